"""The concentration margin workbooks, read back with another library than wrote them."""

import io
from datetime import date, datetime
from pathlib import Path

import msgspec
import openpyxl
import pytest

from marginwatch.reports.concentration import workbooks
from schemas.events import ConcentrationLine
from scripts.workers import wait_for
from streams.inputs.sender import Sender
from tests.support.day import Day
from tests.support.figures import CRORE, LAKH

FILES = [
    "CM1/CM1_Conc_Margin_02092024.xlsx",
    "CM1/CM1_Conc_Margin_CLI_02092024.xlsx",
    "CM1/CM1/CM1_Conc_Margin_CLI_02092024.xlsx",
    "CM1/TM2/TM2_Conc_Margin_CLI_02092024.xlsx",
]


def concentrated_day():
    """Crude's open interest is 1,000 crore. CM1 also trades under its own ID, as most members do."""
    day = Day()
    day.future("G", "CRUDEOIL", lot_units=100)
    day.price(10_000, open_interest=10_000)
    day.member(cash=10_000 * CRORE)
    day.member("IDLE")
    day.trade(1200, tm="CM1", client="A")
    day.trade(-600, tm="TM2", client="B")
    day.trade(700)
    day.end()
    return day


def sheet_of(content):
    return openpyxl.load_workbook(io.BytesIO(content)).active


def rows_of(path):
    return list(sheet_of(path.read_bytes()).values)


def books(*accounts, amount="1.00", member="CM1"):
    terms = {"level": "client", "commodity": "GOLD", "side": "long", "share_pct": "6.00", "amount": amount}
    terms |= {"open_interest_value": "6.00", "exchange_open_interest_value": "100.00"}
    lines = [
        msgspec.convert(terms | {"tm": tm, "client": client}, ConcentrationLine) for tm, client in accounts
    ]
    return dict(workbooks(date(2024, 9, 2), {member: lines}))


@pytest.fixture
def write(marginwatch, tmp_path):
    def run(lines):
        (tmp_path / "day.jsonl").write_bytes(b"\n".join(lines))
        return marginwatch("workbooks", "day.jsonl", "--out", "out")

    return run


def test_the_three_files_have_the_circulars_names_and_add_up_to_what_is_blocked(write, tmp_path):
    day = concentrated_day()
    run = write(day.lines)
    assert (run.returncode, run.stderr, run.stdout.split()) == (0, "", [f"out/{name}" for name in FILES])
    summary, clients = (rows_of(tmp_path / "out" / name) for name in FILES[:2])
    when = datetime.fromisoformat("2024-09-02")
    position = ("CRUDEOIL", 1000 * CRORE, "Long", 190 * CRORE, 19)
    assert summary[1] == (when, "CM1", *position, 130 * LAKH, 170 * LAKH, 300 * LAKH)
    assert summary[-1][-1] == float(day.statement()["blocked_concentration"])
    assert [(*row[2:5], row[-1]) for row in clients[1:]] == [
        (None, None, "Own book", 30 * LAKH),
        ("CM1", "A", "Client", 125 * LAKH),
        ("TM2", "B", "Client", 15 * LAKH),
        (None, None, None, 170 * LAKH),
    ]


def test_a_trading_members_file_shows_only_its_own_clients():
    files = books(("T1", "A"), ("T2", "B"), ("T1", None), (None, "DIRECT"))
    rows = list(sheet_of(files[Path("CM1/T1/T1_Conc_Margin_CLI_02092024.xlsx")]).values)
    assert [(*row[2:4], row[-1]) for row in rows[1:]] == [("T1", None, 1), ("T1", "A", 1), (None, None, 2)]


@pytest.mark.parametrize("code", ["=1+1", "{=A1}", "+91", "@A1", "007", "1E5", "http://x", "<r>&</r>", "राम"])
def test_a_client_code_stays_text(code):
    cell = sheet_of(list(books(("T", code)).values())[-1])["D2"]
    assert (cell.value, cell.data_type, cell.hyperlink) == (code, "s", None)


@pytest.mark.parametrize(
    ("amount", "commas"), [("999.99", 0), ("1000.00", 1), ("99999.99", 1), ("10000000.00", 3)]
)
def test_amounts_are_numbers_grouped_in_lakhs_and_crores(amount, commas):
    cell = sheet_of(list(books(("T", "A"), amount=amount).values())[-1])["K2"]
    assert (cell.value, cell.number_format.count(",")) == (float(amount), commas)


def test_no_id_leaves_the_folder_or_shares_a_file():
    names = ["../x", ".._x", "..", "a", "A", "nul", "é" * 128, "è" * 128]
    paths = list(books(*((tm, "C") for tm in names), member=".."))
    assert len({str(path).lower() for path in paths}) == 2 + len(names)
    assert all(part[0] != "." and len(part.encode()) < 200 for path in paths for part in path.parts)


def test_messages_left_out_are_reported(write):
    day = concentrated_day()
    day.trade(1, "UNLISTED")
    run = write([*day.lines, b"{"])
    assert run.returncode == 1
    assert "1 message(s) rejected" in run.stderr
    assert "UNLISTED" in run.stderr


def test_input_without_a_days_end_is_an_error(write):
    run = write(concentrated_day().lines[:-1])
    assert run.returncode == 2
    assert "no commodity day_end" in run.stderr


def test_a_running_service_gives_the_same_files_and_its_own_rules(
    kafka_broker, start_worker, write, marginwatch, tmp_path
):
    day = concentrated_day()
    day.send("rules", commodity={"GOLD": {"initial_pct": 17.5, "source": "risk committee"}})
    write(day.lines)
    worker = start_worker(kafka_broker, "--clock", "events", "--shards", "2")
    worker.ready()
    sender = Sender(kafka_broker)
    sender.send(day.lines)
    sender.flush()
    place = ("--broker", kafka_broker.address, "--prefix", kafka_broker.prefix)
    wait_for(lambda: "risk committee" in marginwatch("rules", *place).stdout, "the rules message")
    assert worker.stop() == 0  # leaves a checkpoint, so that the day's events are not replayed
    assert marginwatch("workbooks", *place, "--out", "live").returncode == 0
    for name in FILES:
        assert (tmp_path / "live" / name).read_bytes() == (tmp_path / "out" / name).read_bytes()
