"""When a price takes effect."""

from tests.support.day import gold_day, types


def at_the_edge():
    day = gold_day()
    day.trade(100)
    day.price(10_000)
    return day


def test_a_small_move_waits_for_the_interval_and_carries_its_time():
    day = at_the_edge()
    assert day.price(10_024, after=0.25) == []
    breach, _ = day.send("clock", after=5)
    assert (breach["ts"], breach["cause"]["timer"]) == ("2024-09-02T09:00:13+05:30", "mark_interval")


def test_a_quarter_of_a_percent_takes_effect_at_once():
    assert types(at_the_edge().price(10_025, after=0.25)) == ["breach", "suspend"]


def test_a_waiting_price_that_is_overtaken_never_counts():
    day = at_the_edge()
    day.price(10_024, after=0.25)
    day.price(9_999, after=0.25)
    assert day.send("clock", after=5) == []


def test_a_report_brings_a_waiting_price_into_effect():
    day = at_the_edge()
    day.price(10_024, after=0.25)
    events = day.send("report", member="CM1", after=0.25)
    assert (types(events), events[-1]["margin"]) == (["breach", "suspend", "statement"], "10024000.00")


def test_a_small_move_across_a_slab_takes_effect_at_once():
    day = gold_day(cash=2_10_000).crude_measures()
    day.future("CL", "CRUDEOIL", previous_close=1000, lot_units=100)
    day.trade(-1, "CL", 1000)
    assert "breach" not in types(day.price(500.5, "CL"))
    assert "breach" in types(day.price(500, "CL", after=0.1))


def test_a_trade_does_not_move_the_mark():
    day = gold_day()
    day.trade(1, price=9_000)
    assert day.statement()["margin"] == "100000.00"
