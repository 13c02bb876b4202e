"""A day_end that is corrected or missing, and an assessment when the market is shut."""

import pytest

from tests.risk.securities.test_intraday_mtm import Bank
from tests.support.day import types
from tests.support.figures import CRORE, text
from tests.support.market import Trading


def codes(events):
    return [event["code"] for event in events if event["type"] == "warning"]


def closed_bank(close):
    bank = Bank()
    bank.deal(100, settles="2025-10-10")
    bank.pledge(10, "A")
    bank.end("securities", settlement_prices={"A": close, "B": 99})
    return bank


def figures(bank):
    statement = bank.statement()
    return statement["components"], statement["collateral"]


@pytest.mark.parametrize("when", ["2025-10-06T20:00:00", "2025-10-07T09:30:00"])
def test_a_second_day_end_leaves_what_the_right_one_would_have(when):
    wrong, right = closed_bank(97), closed_bank(99)
    first = wrong.lines[-1]
    for bank in (wrong, right):
        bank.at(when)
    again = {"date": "2025-10-06", "settlement_prices": {"A": 99}}
    assert codes(wrong.end("securities", **again)) == ["settlement_corrected"]
    assert wrong.end("securities", **again) == wrong.raw(first) == []
    components, collateral = figures(wrong)
    assert (components["mtm"], collateral) == (text(CRORE), text(10 * CRORE + 9_50_40_000))
    for bank in (wrong, right):
        bank.at("2025-10-07T12:00:00")
    assert wrong.of("curve")[-1]["prices"] == right.of("curve")[-1]["prices"]
    assert figures(wrong) == figures(right)


def test_todays_trades_prices_and_calls_outlast_a_correction():
    bank = closed_bank(100)
    bank.at("2025-10-07T09:00:00")
    bank.deal(-10, settles="2025-10-08")
    bank.market(A=97)
    bank.until("13:30")
    before, _ = figures(bank)
    bank.end("securities", date="2025-10-06", settlement_prices={"A": 99.5})
    assert float(before["intraday_mtm"]) > 2 * CRORE
    assert figures(bank)[0] == before | {"mtm": text(CRORE // 2)}
    assert bank.replay.engine.view.securities.price("A") == 97


def test_the_intake_and_the_engine_take_the_same_day_ends_as_corrections():
    day = Trading()
    stale = [("18:30", "07", 99), ("18:10", "07", 98), ("19:00", "06", 97)]
    for time, date, close in [("18:00", "07", 99), *stale, ("19:00", "07", 96)]:
        closing = {"date": f"2025-10-{date}", "settlement_prices": {"GS10": close}}
        day.end("securities", ts=f"2025-10-07T{time}:00", **closing)
        day.restart()
        expected = 96 if close == 96 else 99
        assert day.replay.engine.view.reference.listed("GS10").previous_close == expected
        assert float(day.curve().prices["GS10"].price) == expected


def test_a_call_stays_until_its_own_date_or_a_later_one_is_closed():
    bank = Bank()
    bank.deal(100, settles="2025-10-17")
    bank.at("2025-10-07T09:00:00")
    bank.market(A=98)
    bank.at("2025-10-08T09:00:00")
    bank.end("securities", date="2025-10-06", settlement_prices={"A": 100})
    bank.market(A=96)
    bank.until("14:00")
    bank.market(A=100)
    (release,) = bank.until("16:00")
    assert (release["type"], release["amount"]) == ("mtm_release", text(2 * CRORE))
    assert figures(bank)[0]["intraday_mtm"] == text(2 * CRORE)
    bank.end("securities", date="2025-10-07", settlement_prices={"A": 98})
    assert [figures(bank)[0][key] for key in ("mtm", "intraday_mtm")] == [text(2 * CRORE), "0.00"]


@pytest.mark.parametrize("date", ["2025-10-07", "2025-10-11"])
def test_a_shut_market_is_assessed_only_once_it_has_a_traded_price(date):
    bank = Bank()
    bank.send("holiday", segment="securities", date="2025-10-07")
    bank.at(f"{date}T10:00:00")
    bank.deal(100, price=103, settles="2025-10-14")
    bank.send("ndsom_tick", id="small", security="A", price=100, face_value=CRORE)
    events = bank.send("assess")
    assert (codes(events), "mtm_call" in types(events)) == (["no_assessment"], False)
    bank.market(A=100)
    events = bank.send("assess")
    assert (codes(events), "mtm_call" in types(events)) == ([], True)
