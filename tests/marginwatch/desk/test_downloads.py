import csv
import io
import logging
from decimal import Decimal

import openpyxl
import pytest

from marginwatch.desk.access import Tokens
from marginwatch.desk.routes.downloads import ROWS_MAX
from tests.support.day import gold_day
from tests.support.desk import House, desk_of

NAMES = ["=1+1", "007", "1.10", "-5", "@A1", '<r>"a,b"</r>', "राम"]
ACCOUNTS = {"member": "CM1", "table": "accounts"}


@pytest.fixture(scope="module")
def house():
    day = gold_day()
    for lots, client in enumerate([*NAMES, *(f"C{number}" for number in range(60))], 1):
        day.trade(lots, client=client)
    day.member("CM2", 1_00_000)
    day.trade(1, member="CM2", client="1.10")
    return House(day.lines)


@pytest.fixture(scope="module")
def served(house):
    with desk_of(house) as desk:
        yield desk


def download(desk, route, file_format, **query):
    with desk.open(f"/api/{route}", format=file_format, **query) as response:
        content = response.read()
        assert response.status == 200, content
    if file_format == "csv":
        return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
    return list(openpyxl.load_workbook(io.BytesIO(content)).active.iter_rows())


def test_a_download_has_every_row_in_the_order_asked(served):
    rows = served.get("drill", member="CM1", limit=1000, sort="margin")["accounts"]["rows"]
    found = download(served, "drill", "csv", **ACCOUNTS, sort="margin", offset=50, limit=2)
    assert len(found) > 60
    assert [each["margin"] for each in found] == [each["margin"] for each in rows]
    assert [each["margin"] for each in found] == sorted((each["margin"] for each in found), key=Decimal)
    assert {"'=1+1", "007", "'-5", "'@A1", '<r>"a,b"</r>', "राम"} < {each["client"] for each in found}


def test_in_excel_names_are_text_and_amounts_are_numbers(served):
    rows = served.get("drill", member="CM1", limit=1000)["accounts"]["rows"]
    header, *cells = download(served, "drill", "xlsx", **ACCOUNTS)
    client, margin = ([each.value for each in header].index(name) for name in ("client", "margin"))
    assert [(row[client].value, row[client].data_type, row[margin].value) for row in cells] == [
        (each["client"], "s", float(each["margin"])) for each in rows
    ]
    alone = download(served, "drill", "xlsx", member="CM2", table="accounts", search="1.1")
    assert alone[1][client].value == "1.10"


def test_a_file_says_that_it_is_stale_even_with_no_rows(served, house, monkeypatch):
    monkeypatch.setattr(house, "stale", ["The service has stopped."])
    warning = "Stale data. The service has stopped."
    for table in ("members", "calls"):
        assert {each["warning"] for each in download(served, "overview", "csv", table=table)} == {warning}
        assert download(served, "overview", "xlsx", table=table)[0][0].value == warning


def test_a_members_token_downloads_only_its_own_rows(house):
    tokens = Tokens()
    tokens.add("cm2-token-0123456789", "CM2")
    with desk_of(house.copy(), tokens) as desk:
        own = desk.holding("cm2-token-0123456789")
        assert [each["member"] for each in download(own, "overview", "csv", table="members")] == ["CM2"]
        assert own.ask("drill", format="csv", **ACCOUNTS)[0] == 403


def test_a_table_that_is_too_long_is_refused_and_not_cut(served, monkeypatch):
    monkeypatch.setitem(ROWS_MAX, "xlsx", 60)
    status, found = served.ask("drill", format="xlsx", **ACCOUNTS)
    assert status == 400
    assert found["error"].endswith("as xlsx may have 60; narrow it with a search, or take it as CSV")


@pytest.mark.parametrize(
    ("query", "complaint"),
    [
        ({"format": "pdf"}, "format: must be csv or xlsx"),
        ({"format": "csv", "table": "totals.members.x"}, "table: must be one of members, calls"),
        ({"sort": "-colour"}, "sort: the table has no column 'colour'"),
        ({"sort": "__class__"}, "sort: the table has no column '__class__'"),
        ({"limit": "1.5"}, "limit: must be a whole number"),
        ({"limit": "1001"}, "limit: must be 1000 or less"),
        ({"members.offset": "-1"}, "members.offset: must be 0 or more"),
        ({"membr": "CM1"}, "query: 'membr' is not something that can be given here"),
    ],
)
def test_a_bad_parameter_is_named_in_plain_words(served, query, complaint):
    status, found = served.ask("overview", **query)
    assert (status, found["error"][: len(complaint)]) == (400, complaint)


def test_an_address_that_is_too_long_leaves_no_traceback(served, caplog):
    with caplog.at_level(logging.WARNING), served.open("/api/overview", search="x" * 9000) as response:
        assert response.status == 400
    assert caplog.messages == ["A request was refused: its address or a header is too long."]
    assert "Traceback" not in caplog.text
