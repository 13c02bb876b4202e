"""Futures in any commodity: rates, calendar spreads, the MTM loss and the session."""

import pytest

from tests.support.day import Day, gold_day, types
from tests.support.figures import CRORE, pick


def spread_day(**settings):
    """A lot of G, NEAR or MID has an initial margin of 90,000; ten of MINI make one."""
    day = gold_day(**settings)
    day.future("MID", expiry="2024-12-05")
    day.future("NEAR", expiry="2024-09-03")
    day.future("MINI", expiry="2026-12-04", multiplier=10, lot_units="0.1")
    return day


def initial(day):
    return day.statement()["components"]["initial"]


def test_the_multiplier_and_not_the_lot_size_gives_the_value():
    day = gold_day()
    day.future("KILO", previous_close=1_30_000, multiplier=100, lot_units=1)  # quoted per 10 g
    day.trade(1, "KILO", 1_30_000)
    day.price(1_29_990, "KILO")
    assert pick([day.statement()], "margin", "mtm_loss") == [("1299900.00", "1000.00")]


def test_each_component_is_rounded_for_one_lot_and_then_multiplied():
    day = gold_day()
    day.future("ODD", previous_close="100.5", multiplier=1)
    day.trade(1000, "ODD", "100.5")
    assert pick([day.statement()["components"]], "initial", "elm") == [("9050.00", "1010.00")]


def test_a_commodity_without_rates_pays_the_fallback_with_a_warning():
    day = Day()
    day.future()
    day.member(cash=CRORE)
    assert pick(day.trade(1), "type", "code") == [("warning", "fallback_rates")]
    assert day.statement()["margin"] == "212500.00"


def test_a_spread_takes_three_quarters_off_initial_margin_and_nothing_else():
    day = spread_day()
    day.trade(10)
    day.trade(-4, "MID")
    assert pick([day.statement()["components"]], "initial", "elm") == [("720000.00", "140000.00")]


def test_variants_are_matched_by_quantity():
    day = spread_day()
    day.trade(1)
    day.trade(-5, "MINI")
    assert initial(day) == "67500.00"


def test_the_nearest_expiry_is_matched_first():
    day = spread_day()
    day.price(20_000, confirmed=True)
    for lots, contract in ((1, "G"), (1, "MID"), (-1, "NEAR")):
        day.trade(lots, contract)
    assert initial(day) == "225000.00"


def test_no_spread_across_accounts_or_commodities():
    day = spread_day()
    day.future("S", "SILVER")
    day.send("margin_rates", commodity="SILVER", initial_pct=9, elm_pct=1)
    day.trade(1, client="A")
    day.trade(-1, "S", client="A")
    day.trade(-1, "MID", client="B")
    assert initial(day) == "270000.00"


def test_a_spread_loses_its_benefit_on_a_legs_expiry_day_and_the_leg_then_drops_out():
    day = spread_day()
    day.trade(1)
    day.trade(-1, "NEAR")
    day.end()
    assert initial(day) == "45000.00"
    day.at("2024-09-03T00:00:00")
    assert initial(day) == "180000.00"
    day.at("2024-09-03T23:55:00")
    day.end()
    assert initial(day) == "90000.00"


def test_a_change_of_benefit_reaches_spreads_already_held():
    day = spread_day()
    day.trade(1)
    day.trade(-1, "MID")
    for benefit, expected in ((0, "180000.00"), (50, "90000.00")):
        day.send("rules", commodity={"GOLD": {"spread_benefit_pct": benefit}})
        assert initial(day) == expected


@pytest.mark.parametrize("suspends", [False, True])
def test_an_mtm_loss_is_a_breach_that_suspends_only_if_set_to(suspends):
    day = gold_day(rules=f"[[levels]]\nmtm_loss_suspends = {str(suspends).lower()}")
    day.trade(20, client="LOSER")
    day.trade(-20, client="WINNER")
    assert day.price(6250, confirmed=True) == []
    events = day.price(6249)
    assert types(events) == ["breach"] + ["suspend"] * suspends
    assert pick(events[:1], "reason", "shortage") == [("mtm_loss", "2000.00")]
    assert types(day.end()) == ["breach_cleared"] + ["resume"] * suspends


def test_the_evening_session_is_not_cut_off_at_15_30():
    day = spread_day(start="2024-09-03T09:00:00")
    day.trade(50, "NEAR")
    day.at("2024-09-03T23:29:00")  # the contract's last evening
    day.trade(50, "NEAR")
    day.at("2024-09-03T23:54:00")
    assert "suspend" in types(day.price(10_100, "NEAR"))
    assert day.statement()["margin"] == "10100000.00"
