"""Tables of positions, as people write them."""

import csv
import json
from datetime import date

import openpyxl
import pytest

import marginwatch
from schemas.errors import UserError
from tests.support.importing import run
from tests.support.span_files import HEADER, POSITIONS, RISK_FILE, changed, element

ROWS = list(csv.DictReader(POSITIONS.read_text().splitlines()))


def accounts(positions):
    return marginwatch.span(RISK_FILE, positions)["accounts"]


def test_a_workbook_and_dicts_give_the_same_as_the_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Open positions"])
    book.active.append(["Client Code", "Symbol", "Option Type", "Expiry Date", "Strike Price", "Net Lots"])
    words = {"future": "FUT", "call": "CE", "put": "P"}
    for account, product, kind, expiry, strike, lots in map(dict.values, ROWS):
        book.active.append(
            [account, product, words[kind], date.fromisoformat(expiry), int(strike or 0), int(lots)]
        )
    book.save(tmp_path / "positions.xlsx")
    from_pandas = [
        row | {"expiry": int(row["expiry"]), "strike": float(row["strike"] or "nan")} for row in ROWS
    ]
    assert accounts(tmp_path / "positions.xlsx") == accounts(from_pandas) == accounts(POSITIONS)
    assert accounts([]) == {}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,SILVER,future,20260219,,1", "has no future of SILVER"),
        ("A,GOLD,future,202604,,1", "in 202604, only 20260402, 20260605"),
        ("A,CRUDEOIL,call,20260217,6050,1", "the nearest strike is 6000.00"),
        ("A,CRUDEOIL,call,20260217,,1", "strike: is empty"),
        ("A,CRUDEOIL,future,20260219,6000,1", "is given for a future"),
        ("A,CRUDEOIL,option,20260217,6000,1", "kind: 'option' is none of"),
        ("A,GOLD,future,20260402,,1.5", "is not a whole number"),
        (",GOLD,future,20260402,,1", "account: is empty"),
    ],
)
def test_one_bad_row_refuses_the_table_and_is_named(saved, row, cause):
    with pytest.raises(marginwatch.Error, match=f"row 3: .*{cause}"):
        accounts(saved(f"{HEADER}A,GOLD,future,20260402,,1\n{row}\n"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("</futPf>", element("fut") + "</futPf>"), "row 2: .* is ambiguous"),
        (("<ra><r>1", "<ra><r>2"), "row 2: .* has no array of class 1"),
        (("<pfId>3</pfId><pfType>FUT", "<pfId>3</pfId><pfType>PHY"), "row 7: .* is in no combined commodity"),
        (("<cvf>100</cvf>\n    <series>", "<cvf>0</cvf><series>"), "row 4: .* no value of a point"),
    ],
)
def test_a_position_that_the_file_cannot_margin_is_refused(saved, change, cause):
    with pytest.raises(marginwatch.Error, match=cause):
        marginwatch.span(saved(changed(*change), "risk.spn"), POSITIONS)


def test_a_column_that_could_change_a_figure_must_be_ignored_by_name(saved):
    path = saved("book,product,kind,expiry,lots,side\nA,GOLD,future,20260402,1,sell\n")
    with pytest.raises(UserError, match="'side' could change a figure"):
        run("span", RISK_FILE, path, "--column", "account=book")
    output = run("span", RISK_FILE, path, "--column", "account=book", "--ignore", "side", "--json")
    assert json.loads(output.stdout)["accounts"]["A"]["requirement"] == "720000.00"
