"""Collateral, limits and holidays as a back office keeps them. Every figure is made up."""

import pytest

from schemas.errors import UserError
from tests.support.importing import run


def held(*outputs):
    member = b'{"type":"member","ts":"2026-01-13T00:00:00","member":"M","segment":"commodity"}\n'
    report = b'{"type":"report","ts":"2026-01-14T23:59:59","member":"M"}\n'
    events = run("replay", "-", stdin=member + b"".join(each.stdout for each in outputs) + report)
    assert not events.of("rejected", "held")
    return float(events.of("statement")[0]["collateral"])


@pytest.mark.parametrize(
    ("table", "rupees"),
    [
        ("Member,Debit,Credit,Balance\nM,,90,90\nM,20,,70", 70),
        ("Member,Particulars,Debit,Credit,Balance\nM,Opening Balance,,,50\nM,NEFT 12,,9,59", 59),
        ("Member,Amount,D/C\nM,90,C\nM,20,D", 70),
        ("Member,Amount\nM,90 Cr\nM,20 Dr\nM,5-\nM,(5)", 60),
        ("Member,Amount,Status\nM,90,Cleared\nM,20,Pending approval\nM,7,Bounced", 90),
        ("Member,Cash Deposit,Fixed Deposits,Bank Guarantee,Total\nM,10,20,40,70", 70),
        ("Member,Opening Balance,Deposits,Withdrawals,Closing Balance\nM,50,30,10,70", 70),
        ("Member,Asset Type,Amount\nM,Cash,10\nM,Shares,90", 20),
        ("Member,Form,Amount,Haircut %,Valid Till\nM,FDR,80,10,\nM,BG,50,,2026-01-12", 72),
        ("Member,Form,Market Value,Haircut %,Value after Haircut\nM,FDR,80,10,72", 72),
    ],
)
def test_a_table_counts_for_what_it_says_however_often_it_is_imported(imported, table, rupees):
    output = imported(table)
    assert (output.status, held(output, output)) == (0, rupees)


def test_the_later_balance_stands_in_either_order_without_the_form_that_it_dropped(imported):
    first = imported("As At,Member,Form,Amount\n2026-01-13,M,Cash,50\n2026-01-13,M,BG,30")
    second = imported("As At,Member,Form,Amount\n2026-01-14,M,Cash,20", day="2026-01-14")
    assert held(first) == 80
    assert held(first, second) == held(second, first) == 20


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("Member,Amount,Status\nM,9,Parked", "not a known status"),
        ("Member,Cash,FDR,Total\nM,10,20,45", "not the sum of Cash, FDR"),
        ("Member,Amount,Market Value\nM,10,20", "may be the same money"),
        ("Member,Form,Amount,Haircut\nM,Shares,10,0.2", "--percent"),
        ("Date,Member,Collateral\n2026-01-13,M,1\n2026-01-14,M,2", "--movements or --balances"),
        ("Member,Form,Balance\nM,Cash,1\nM,Paintings,2", "not a known form"),
        ("Member,TM,Revised Limit\nM,T,5", "--time"),
        ("Date,Holiday,Morning Session\n2026-01-14,A,Maybe", "morning session"),
    ],
)
def test_a_table_in_doubt_is_refused(imported, table, cause):
    with pytest.raises(UserError, match=cause):
        imported(table)


def test_a_limit_takes_effect_at_its_time(imported):
    output = imported("Date,Effective Time,Member,TM,Revised Limit\n2026-01-13,14:10,M,T,5")
    assert output.pick("limit", "ts") == [("2026-01-13T14:10:00+05:30",)]


@pytest.mark.parametrize(
    ("heading", "open_by_day", "closed"),
    [
        ("Morning Session,Evening Session", "Open,Closed", "Closed,Open"),
        ("Session", "Evening closed", "Both"),
    ],
)
def test_a_day_that_is_open_in_the_morning_is_no_holiday(imported, heading, open_by_day, closed):
    output = imported(f"Date,Segment,{heading}\n2026-01-14,MCX,{open_by_day}\n2026-01-15,MCX,{closed}")
    assert output.pick("holiday", "date") == [("2026-01-15",)]


@pytest.mark.parametrize(("nil", "missing"), [("-", "n/a"), ("Nil", "NaN"), ("none", "NA")])
def test_a_balance_that_is_missing_is_not_taken_for_nothing(imported, nil, missing):
    table = "As At,Member,Form,Balance\n2026-01-13,M,Cash,{}\n2026-01-13,M,BG,30"
    assert held(imported(table.format(nil))) == 30
    with pytest.raises(UserError, match="the balance would be wrong"):
        imported(table.format(missing))
