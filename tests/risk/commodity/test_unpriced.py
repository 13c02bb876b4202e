"""A contract master has no prices. A contract listed from one must never be margined at zero."""

from tests.support.day import Day, gold_day, types


def unpriced_day():
    day = Day()
    day.future(previous_close=None)
    day.send("margin_rates", commodity="GOLD", initial_pct=9, elm_pct=1)
    day.member(cash=1_00_00_000)
    return day


def test_trades_are_held_until_the_first_price_and_then_margined_at_it():
    day = unpriced_day()
    (held,) = day.trade(60)
    assert held["detail"] == "contract: G has no price yet; the trade is held"
    events = day.price(20_000)
    assert (events[0]["code"], types(events)[-1]) == ("no_previous_close", "suspend")
    assert (day.statement()["margin"], day.statement()["held"]) == ("12000000.00", 0)


def test_a_price_that_came_before_the_listing_is_its_first():
    day = Day()
    day.send("margin_rates", commodity="GOLD", initial_pct=9, elm_pct=1)
    day.member(cash=1_00_00_000)
    day.trade(10)
    day.price(20_000)
    day.future(previous_close=None)
    assert day.statement()["margin"] == "2000000.00"


def test_a_later_listing_with_a_close_releases_the_trades():
    day = unpriced_day()
    day.trade(10)
    day.future()
    assert (day.statement()["margin"], day.of("warning")) == ("1000000.00", [])


def test_a_listed_contract_keeps_its_close():
    day = gold_day()
    day.trade(10)
    assert day.future(previous_close=None, multiplier=200) == []
    assert day.statement()["margin"] == "2000000.00"


def test_an_option_waits_for_its_own_price_and_its_futures():
    day = unpriced_day()
    day.future("C", previous_close=None, kind="call", underlying="G", strike=10_000)
    day.trade(-1, "C", 500)
    assert types(day.price(500, "C")) == ["held"]
    assert day.statement()["held"] == 1
    day.price(10_000)

    priced = gold_day()
    priced.future("C", previous_close=500, kind="call", underlying="G", strike=10_000)
    priced.trade(-1, "C", 500)
    assert day.statement()["components"] == priced.statement()["components"]


def test_an_impossible_first_price_is_rejected_and_the_next_one_lists():
    day = unpriced_day()
    day.trade(1)
    (rejected,) = day.price(900_000_000)
    assert (rejected["code"], rejected["detail"][:7]) == ("too_large", "price: ")
    day.price(10_000)
    assert day.statement()["margin"] == "100000.00"


def test_one_that_expires_without_a_price_is_forgotten():
    day = Day()
    day.future(previous_close=None, expiry="2024-09-02")
    day.end()
    assert day.price(10_000)[0]["detail"].startswith("contract: G is not known")
