"""Workbooks are read as Excel shows them."""

import openpyxl
import pytest
from openpyxl.styles import Font

from marginwatch.importers.findings import Findings
from marginwatch.importers.sheets import read_sheets
from schemas.errors import UserError


@pytest.fixture
def shown(tmp_path):
    def read(rows, merges=(), change=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for each in merges:
            book.active.merge_cells(each)
        change(book.active)
        book.save(tmp_path / "book.xlsx")
        findings = Findings()
        for sheet in read_sheets(tmp_path / "book.xlsx", len, findings):
            return [cells for _, cells in sheet.rows], sheet, "\n".join(findings.lines())
        raise AssertionError("no sheet")

    return read


def test_number_formats(shown):
    cases = [
        (42, "00000", "00042"),
        (7, '"C"000', "C007"),
        (0.07, "0%", "7%"),
        (0.0125, "0.0%", "1.25%"),
        (7, '0"%"', "7"),
        (2_500_400, "#,##0,", "2500.4 thousand"),
        (2_500_000, '0.0,,"M"', "2.5 million"),
        (2.5, '0.00" lakh"', "2.5 lakh"),
        (500, '0.00" Dr"', "500 Dr"),
        (-500, '0" Cr";0" Dr"', "-500"),
        (1234.567, "#,##0.00", "1234.567"),
    ]

    def change(sheet):
        for cell, case in zip(sheet[1], cases, strict=True):
            cell.number_format = case[1]

    assert shown([[case[0] for case in cases]], change=change)[0] == [[case[2] for case in cases]]


def test_merged_codes_are_repeated_but_no_figure_or_title_is(shown):
    rows = [["Deposits"], ["Member", "Client", "Amount"], [101, "C1", 5], [None, "C2"], [102, "C3", 7], []]
    read, _, _ = shown([*rows, [103, None, 1]], ["A1:C1", "A3:A4", "C3:C4", "A5:A6", "B5:B6", "C5:C6"])
    assert read[0] == ["Deposits", "", ""]
    assert read[2:6] == [["101", "C1", "5"], ["101", "C2", ""], ["102", "C3", "7"], ["", "", ""]]


@pytest.mark.parametrize("amount", [500, "Rs. 500"])
def test_a_merged_amount_counts_once_under_a_title_with_a_number(shown, amount):
    rows = [["Report", 17], ["Member", "Client", "Amount"], ["CM1", "C1", amount], [None, "C2"]]
    assert shown(rows, ["A3:A4", "C3:C4"])[0][3] == ["CM1", "C2", ""]


def test_a_header_in_two_tiers_becomes_one(shown):
    rows = [["Member", "Client", None, "Amount"], [None, "Code", "Name"], ["CM1", "C1", "First", 5]]
    read, _, _ = shown(rows, ["A1:A2", "B1:C1", "D1:D2"])
    assert read[:2] == [[""] * 4, ["Member", "Client Code", "Client Name", "Amount"]]


def test_a_hidden_row_is_read_and_a_struck_one_is_not(shown):
    def change(sheet):
        sheet.row_dimensions[2].hidden = True
        for cell in sheet[3]:
            cell.font = Font(strike=True)

    read, _, told = shown([["member", "amount"], ["CM1", 1], ["CM2", 2]], change=change)
    assert read[1:] == [["CM1", "1"], []]
    assert "row 2: hidden or filtered out" in told
    assert "row 3: is struck through" in told


@pytest.mark.parametrize(
    ("name", "footnote", "unit"),
    [
        ("Limits lakhs", "", 10**5),
        ("Dr Cr", "All figures in Rs. crore", 10**7),
        ("Over 50 lakh", "The least deposit is Rs. 50 lakh", None),
    ],
)
def test_a_unit_outside_the_table(shown, name, footnote, unit):
    rows = [["member", "amount"], ["CM1", 1], [footnote]]
    assert shown(rows, change=lambda sheet: setattr(sheet, "title", name))[1].unit == unit


def test_two_units_are_refused(shown):
    _, sheet, _ = shown([["Rs. in lakh"], ["member", "amount"], ["CM1", 1], ["(crore)"]])
    with pytest.raises(UserError, match="--unit"):
        _ = sheet.unit


def test_a_far_off_cell_is_named(shown):
    with pytest.raises(UserError, match="stray cell XFD1048576 lies far"):
        shown([["member", "amount"]], change=lambda sheet: sheet.cell(1_048_576, 16_384, "x"))
