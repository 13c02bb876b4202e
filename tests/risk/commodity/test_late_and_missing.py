"""Late, missing and mistaken messages in the commodity segment. A lot of G is margined at one lakh."""

import numpy as np
import pytest

from risk.commodity.kernel.arithmetic import month_of
from tests.support.day import Day, codes, gold_day, types


def crude_day(start="2020-05-18T09:00:00"):
    day = Day(start)
    for name, expiry in (("MAY", "2020-05-18"), ("JUN", "2020-06-19"), ("JUL", "2020-07-20")):
        day.future(name, "CRUDEOIL", 2_000, expiry=expiry, lot_units=100)
    day.member(cash=10**9)
    return day


def component(day, name):
    return day.statement()["components"][name]


def test_a_block_must_be_covered_even_with_no_margin():
    day = gold_day()
    day.send("opening", member="CM1", concentration=60_00_000)
    events = day.deposit(-50_00_000)
    assert types(events) == ["alert", "risk_reduction", "breach", "suspend"]
    assert (events[2]["shortage"], events[2]["utilisation_pct"]) == ("1000000.00", None)
    assert types(day.deposit(10_00_000)) == ["risk_reduction", "breach_cleared", "resume"]


@pytest.mark.parametrize(("seconds", "margin"), [(3_600, "0.00"), (3_601, "500000.00")])
def test_a_held_cancel_takes_only_a_trade_within_the_hour(seconds, margin):
    day = gold_day()
    day.send("trade_cancel", id="T", member="CM1", contract="G", side="buy")
    cancel = day.lines[-1]
    assert codes(day.trade(5, id="T", after=seconds)) == ["correction_not_applied"] * (seconds > 3_600)
    day.raw(cancel)
    assert day.statement()["margin"] == margin
    day.send("trade_cancel", id="T", member="CM1", contract="G", side="buy")
    assert day.statement()["margin"] == "0.00"


@pytest.mark.parametrize("is_held", [False, True])
def test_a_price_from_before_the_day_end_does_not_move_a_contract_listed_since(is_held):
    day, tick = gold_day(), {"ts": "2024-09-02T09:00:09", "open_interest": 7}
    if is_held:
        day.price(11_000, "NEW", **tick)
    day.end()
    day.future("NEW")
    if not is_held:
        day.price(11_000, "NEW", **tick)
    day.trade(1, "NEW")
    assert day.statement()["margin"] == "100000.00"


@pytest.mark.parametrize(("newer", "amount"), [({}, "10000000.00"), ({"open_interest": 10**6}, "0.00")])
def test_open_interest_has_its_own_age(newer, amount):
    day = gold_day(cash=10**9)
    day.trade(1_200, client="A")
    day.price(10_000, **newer)
    day.price(10_100, ts="2024-09-02T09:00:00", open_interest=10_000)
    day.end()
    assert day.statement()["blocked_concentration"] == amount


def test_a_future_with_no_open_interest_is_left_out_and_its_holder_is_told():
    day = gold_day(cash=10**9)
    day.future("FAR")
    day.trade(500)
    assert day.end() == []
    day.price(10_000, "FAR", after=86_400, open_interest=300)
    assert [(each["code"], each["member"]) for each in day.end()] == [("no_open_interest", "CM1")]


def test_a_settlement_price_is_the_first_price_of_a_future_and_of_its_option():
    day = gold_day()
    day.future("O", previous_close=None, kind="call", underlying="F", strike=10_000)
    day.future("F", previous_close=None)
    day.trade(10, "F", 11_000)
    day.trade(1, "O", 900, client="A")
    assert codes(day.end(settlement_prices={"O": 300, "F": 10_000})) == []
    statement = day.statement()
    assert (statement["held"], statement["mtm_loss"], statement["margin"]) == (0, "0.00", "1000000.00")


def test_a_slip_that_would_wipe_out_margin_is_refused():
    day = gold_day()
    day.trade(10)
    refusals = day.future(expiry="2024-04-12") + day.send(
        "margin_rates", commodity="GOLD", initial_pct=0, elm_pct=0
    )
    assert [each["detail"].partition(":")[0] for each in refusals] == ["expiry", "initial_pct"]
    day.end()
    assert day.statement()["margin"] == "1000000.00"


def test_an_opening_that_comes_too_late_to_change_anything_says_so():
    day = gold_day()
    day.trade(10)
    day.end()
    (warning,) = day.send("opening", member="CM1", positions=[{"contract": "G", "lots": 10}])
    assert "changes nothing" in warning["detail"]
    old = {"occasions": [{"date": "2024-05-02", "amount": 900_000}]}
    assert codes(day.send("opening", member="CM1", msba=old)) == ["late_opening"]
    assert day.send("opening", member="CM1", positions=[{"client": "A", "contract": "G", "lots": 1}]) == []


def test_the_near_month_is_a_calendar_month():
    day = crude_day()
    day.future("MAY-MINI", "CRUDEOIL", 2_000, expiry="2020-05-29", multiplier=10, lot_units=10)
    day.trade(10, "MAY-MINI", 2_000)
    assert component(day, "additional") == "100000.00"


@pytest.mark.parametrize("is_closed", [False, True])
def test_the_near_month_moves_on_at_the_day_end_or_else_when_the_next_day_opens(is_closed):
    day = crude_day()
    day.trade(1, "MAY", 2_000, client="A")
    day.trade(10, "JUN", 2_000)
    day.at("2020-05-19T08:59:00")
    assert component(day, "additional") == "600000.00"
    if is_closed:
        day.end(date="2020-05-18")
    else:
        day.at("2020-05-19T09:00:00")
    assert component(day, "additional") == ("1000000.00" if is_closed else "1050000.00")


def test_without_a_spread_benefit_each_month_is_margined_alone():
    def initial(*legs):
        day = crude_day()
        day.future(
            "CALL",
            "CRUDEOIL",
            200,
            kind="call",
            underlying="JUL",
            strike=2_000,
            expiry="2020-07-16",
            lot_units=100,
        )
        for contract, lots in legs:
            day.trade(lots, contract, 200)
        return float(component(day, "initial"))

    assert initial(("JUN", 10), ("CALL", -10)) == initial(("JUN", 10)) + initial(("CALL", -10))
    assert initial(("JUL", 10), ("CALL", -10)) < initial(("JUL", 10)) + initial(("CALL", -10))


def test_the_kernels_months_are_the_calendars():
    days = np.arange("1990-01-01", "2200-01-01", dtype="datetime64[D]")
    assert (
        list(map(month_of.py_func, days.astype(int).tolist()))
        == days.astype("datetime64[M]").astype(int).tolist()
    )
