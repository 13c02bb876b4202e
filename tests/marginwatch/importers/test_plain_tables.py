"""Members, limits, collateral, holidays and trades, as CSV and as workbooks."""

import csv
import io
from datetime import date, datetime

import openpyxl
import pytest

from schemas.errors import UserError
from tests.support.importing import SAMPLES, replayed, run, sample, text_of


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "old" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "kind", "fields", "expected"),
    [
        ("members", "member", "member segment", ("007", "commodity")),
        ("limits", "limit", "member tm amount", ("007", "TM2", "1500000.50")),
        ("collateral", "collateral", "id tm client amount", ("D2", "TM1", "André", "100000.25")),
        ("holidays", "holiday", "segment date", ("securities", "2026-01-26")),
        ("trades", "trade", "ts client side lots", ("2026-01-13T21:05:00+05:30", None, "sell", 2)),
        ("security_trades", "security_trade", "face_value settlement_date", ("50000000.00", "2026-01-15")),
    ],
)
def test_each_table_gives_a_message_a_row(name, kind, fields, expected):
    output = run("import", sample(name), "--date", "2026-01-13")
    assert (output.status, output.told) == (0, "")
    assert len(output.of(kind)) == len(text_of(name).splitlines()) - 1
    assert output.pick(kind, *fields.split())[1] == expected


def test_every_sample_together_replays_with_nothing_rejected_or_held(saved):
    files = [path for path in sorted(SAMPLES.iterdir()) if path.stem != "market_watch_saved"]
    output = run("import", *files)
    assert output.status == 0
    assert set(run("import", *reversed(files)).stdout.splitlines()) == set(output.stdout.splitlines())
    report = b'{"type":"report","ts":"2026-01-14T18:00:00","member":"CM1"}\n'
    events = run("replay", "-", stdin=output.stdout + report)
    assert not events.of("rejected", "held")
    assert events.pick("statement", "collateral") == [("47500000.00",)]


@pytest.mark.parametrize(
    ("content", "rupees"),
    [
        ('limit\nCM1,TM1,"1,00,000"', "100000.00"),
        ('limit\nCM1,TM1,"₹ 12,50,000.50"', "1250000.50"),
        ("limit\nCM1,TM1,Rs. 500/-", "500.00"),
        ("limit\nCM1,TM1,2.5 lakh", "250000.00"),
        ("Limit (Rs. crore)\nCM1,TM1,1.25", "12500000.00"),
    ],
)
def test_amounts_as_they_are_written_in_india(imported, content, rupees):
    assert imported(f"member,tm,{content}\n").pick("limit", "amount") == [(rupees,)]


@pytest.mark.parametrize(
    "written",
    ["31DEC2025", "31-Dec-25", "31/12/2025", "31.12.25", "20251231", '"Dec 31, 2025"', "31st December 2025"],
)
def test_dates_as_they_are_written(imported, written):
    assert imported(f"date,segment\n{written},mcx\n").pick("holiday", "date") == [("2025-12-31",)]


def test_a_date_that_reads_both_ways_is_day_first_and_says_so_unless_the_file_settles_it(imported):
    alone = imported("date,segment\n03/04/2026,mcx\n")
    assert alone.pick("holiday", "date") == [("2026-04-03",)]
    assert "row 2: 03/04/2026 is read day first" in alone.told
    assert imported("date,segment\n03/04/2026,mcx\n26/01/2026,mcx\n").told == ""


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("member;tm;limit\nCM1;TM1;5\nCM1;TM2;1.500", "limit: '1.500' could be 1.500 or 1500"),
        ("member,tm,limit\nCM1,TM1,5\nCM1,TM2,1,00,000", "has more cells than the header; put a number"),
        ("member,tm,limit,note\nCM1,TM1,5\nCM1,TM2,25,500", "limit: '25' may be the start of 25,500"),
        ("member,amount,tm,client\nCM1,5\nCM1,1,00,000", "amount: '1' may be the start of 1,00,000"),
        ("member,tm,limit\nCM1,TM1,5\nCM1,TM1,6", "contradicts row 2"),
        ("member,tm,limit\nCM1,TM1,5\nCM1,TM2,-6", "amount: must be a number from 0"),
        ("member,tm,limit\nCM1,TM1,5\nCM1,TM2,", "limit: is empty"),
        ("member,tm,limit\nCM1,TM1,5\nCM1,1.2E+15,6", "tm: '1.2E+15' was spoilt by a spreadsheet"),
        ("member,type,amount\nCM1,deposit,5\nCM1,D,6", "type: 'D' could be deposit or debit"),
        ("member,contract,side,lots,price\nCM1,G,B,1,9\nCM1,G,B,1.5,9", "lots: '1.5' is not a whole number"),
    ],
)
def test_a_doubtful_row_is_left_out_with_its_number_and_cause(imported, rows, cause):
    output = imported(rows)
    assert (output.status, len(output.records)) == (1, 1)
    assert f"file.csv, row 3: {cause}" in output.told


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("date,segment\n03/04/2026,mcx\n01/26/2026,mcx\n", "row 3: date: '01/26/2026' has the month first"),
        (
            "id,time,member,security,face_value,price,settlement_date\n",
            "like trades, but has no column for side",
        ),
        ("member,tm,limit,Limit\nCM1,TM1,5,6\n", "two columns are headed 'limit'"),
        ('member,tm,limit\n"CM1,TM1,5\nCM1,TM2,6\n', "row 2: a quote is opened and not closed"),
        ("open,high,low\n1,2,3\n", "no header of a kind"),
        ('{"type":"clock"}\n', "JSON, not a table"),
        (b"%PDF-1.7\n", "not a table"),
        (b"PK\x03\x04 and no more", "damaged or cut short"),
        (b"", "is empty"),
        pytest.param("member,segment\n" + "x" * 100_000, "row 2: longer than 64 KiB", id="long row"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_whole(imported, content, cause):
    with pytest.raises(UserError, match=cause):
        imported(content)


def test_a_withdrawal_is_negative_however_it_is_written(imported):
    output = imported('member,type,amount\nCM1,Withdrawal,500\nCM1,,"(1,000)"\nCM1,Deposit,7\n')
    assert output.pick("collateral", "amount") == [("-500.00",), ("-1000.00",), ("7.00",)]


def test_rows_without_ids_count_once_each_however_often_they_are_imported(imported):
    output = imported("member,segment,deposit\nCM1,commodity,100\nCM1,commodity,100\n")
    report = b'{"type":"report","ts":"2026-01-13T18:00:00","member":"CM1"}\n'
    assert run("replay", "-", stdin=output.stdout * 2 + report).pick("statement", "collateral") == [
        ("200.00",)
    ]
    assert replayed(output).status == 0


def test_a_column_that_is_not_read_is_named(imported):
    with pytest.raises(UserError, match="--ignore clinet"):
        imported("id,member,clinet,amount\nD1,CM1,A,5\n")


def test_a_workbook_gives_what_its_tables_do_as_csv(imported):
    content = workbook(
        notes=[["Prepared by operations"]],
        members=csv.reader(text_of("members").splitlines()),
        limits=[["Limits"], [], ["Member", "TM", "Limit"], ["CM1", "TM1", 2.5e7], ["007", "TM2", 1500000.5]],
        holidays=[
            ["date", "segment"],
            [date(2026, 1, 26), "commodity"],
            [datetime.fromisoformat("2026-01-26"), "securities"],
            [46115, "securities"],
        ],
        old=[["member", "tm", "limit"], ["CM1", "TM1", 1]],
    )
    output = imported(content, name="book.xlsx")
    plain = run("import", *map(sample, ("members", "limits", "holidays")), "--date", "2026-01-13")
    assert (output.status, output.stdout) == (0, plain.stdout)
    assert "sheet old: hidden, so not read" in output.told


def test_a_workbooks_error_cell_does_not_pass_for_no_client(imported):
    with pytest.raises(UserError, match="cell C2 of sheet1 holds an error"):
        imported(workbook(a=[["id", "member", "client", "amount"], ["D1", "CM1", "#N/A", 5]]), name="b.xlsx")


@pytest.mark.parametrize(
    ("amount", "movements"),
    [
        ("5.00", ["Cash deposit", "Pay-in", "Re-pledge", "Bank Guarantee", "CR", "FixedDeposit"]),
        ("-5.00", ["Cash out", "Cash payout", "De-pledge", "Release of pledge", "CashOut", "WITHDRAWN"]),
        (None, ["Deposit reversal", "Withdrawal reversed", "Bank guarantee expired", "Pledge invocation"]),
    ],
)
def test_a_movement_with_a_word_that_is_not_known_is_never_guessed(imported, amount, movements):
    output = imported("member,type,amount\n" + "".join(f"CM1,{each},5\n" for each in movements))
    assert output.pick("collateral", "amount") == ([(amount,)] * len(movements) if amount else [])
    assert ("is neither deposit nor withdrawal" in output.told) == (amount is None)


@pytest.mark.parametrize(
    ("title", "amount"),
    [
        ("Limits (Rs. in crore)", "20000000.00"),
        ("Limits (in Rs. crore)", "20000000.00"),
        ("Limits in India (₹ in lakhs)", "200000.00"),
        ("Limits in ₹ lakh", "200000.00"),
        ("Limits (Rs.crores)", "20000000.00"),
        ("Limits (crore)", "20000000.00"),
        ("Limits (Rs. in '000)", "2000.00"),
        ("Limits of members above Rs. 5 crore", "2.00"),
    ],
)
def test_a_unit_in_the_title_is_applied_or_else_mentioned(imported, title, amount):
    output = imported(f"{title}\nmember,tm,limit\nCM1,TM1,2\n")
    assert output.pick("limit", "amount") == [(amount,)]
    assert "the title" in output.told
