"""MCXCCL/RISK/094/2020, clause by clause. Its options are in test_options.py."""

import pytest

from tests.support.day import Day
from tests.support.figures import CRORE, pick


def crude_day(close=1300, start="2020-04-30T09:00:00", rules=None):
    day = Day(start, rules)
    day.future("MAY", "CRUDEOIL", close, expiry="2020-05-18", lot_units=100)
    day.future("JUN", "CRUDEOIL", close, expiry="2020-06-19", lot_units=100)
    day.member(cash=10 * CRORE)
    return day


def one_lot(day, contract="MAY", lots=1):
    day.trade(lots, contract, 1300)
    components = day.statement()["components"]
    assert {components.pop(name) for name in ("special", "tender", "delivery", "premium")} == {"0.00"}
    return components


@pytest.mark.parametrize(("close", "initial"), [(1300, "130000.00"), (950, "95000.00"), (949, "95000.00")])
def test_initial_margin_is_the_whole_value_and_at_least_95000(close, initial):
    assert one_lot(crude_day(close))["initial"] == initial


def test_a_contract_launched_later_pays_the_same_and_a_mini_its_share():
    day = crude_day()
    day.at("2020-05-05T10:00:00")
    day.future("MINI", "CRUDEOIL", 900, expiry="2020-10-19", multiplier=10, lot_units=10)
    expected = {"initial": "9500.00", "additional": "5000.00", "price_move": "0.00", "elm": "112.50"}
    assert one_lot(day, "MINI") == expected


@pytest.mark.parametrize("lots", [1, -1])
def test_additional_margin_is_a_lakh_in_the_near_month_and_half_in_others(lots):
    assert one_lot(crude_day(), "MAY", lots)["additional"] == "100000.00"
    assert one_lot(crude_day(), "JUN", lots)["additional"] == "50000.00"


def test_the_next_month_becomes_near_when_the_first_has_expired():
    day = crude_day(start="2020-05-18T09:00:00")
    assert one_lot(day, "JUN")["additional"] == "50000.00"
    day.end()
    assert day.statement()["components"]["additional"] == "100000.00"


@pytest.mark.parametrize("lots", [1, -1])
@pytest.mark.parametrize(
    ("price", "price_move", "elm", "total"),
    [
        (900, "0.00", "1125.00", "196125.00"),
        (650, "32500.00", "812.50", "228312.50"),
        (325, "97500.00", "406.25", "292906.25"),
        (130, "146250.00", "162.50", "341412.50"),
    ],
)
def test_the_four_rows_of_annexure_1(lots, price, price_move, elm, total):
    day = crude_day()
    day.price(price, "MAY")
    expected = {"initial": "95000.00", "additional": "100000.00", "price_move": price_move, "elm": elm}
    assert one_lot(day, lots=lots) == expected
    assert day.statement()["margin"] == total


@pytest.mark.parametrize(
    ("price", "price_move"), [(650.01, "0.00"), (325.01, "48749.50"), (130.01, "116999.00"), (2600, "0.00")]
)
def test_a_paisa_short_of_a_slab_or_a_rise_stays_below_it(price, price_move):
    day = crude_day()
    day.price(price, "MAY")
    assert one_lot(day)["price_move"] == price_move


def test_a_fall_at_nymex_sets_the_slab_until_the_day_ends():
    day = crude_day()
    day.price(1000, "MAY")
    day.send("reference_price", contract="MAY", price="-37.63", previous_close="18.27")
    assert one_lot(day)["price_move"] == "37500.00"
    day.end()
    day.price(900, "MAY")
    assert day.statement()["components"]["price_move"] == "0.00"


def test_additional_margin_can_be_raised_during_the_day():
    day = crude_day()
    one_lot(day)
    day.at("2020-04-30T14:00:00")
    day.send("rules", commodity={"CRUDEOIL": {"additional_near_month": 2_00_000}})
    assert day.statement()["components"]["additional"] == "200000.00"
    day.send("margin_rates", commodity="CRUDEOIL", initial_pct=100, elm_pct=1.25, additional_pct=10)
    assert day.statement()["components"]["additional"] == "213000.00"


def test_crude_gets_no_spread_benefit():
    day = crude_day()
    one_lot(day)
    assert one_lot(day, "JUN", -1)["initial"] == "260000.00"


def test_margin_rates_never_take_crude_below_the_circular():
    day = crude_day()
    day.send("margin_rates", commodity="CRUDEOIL", initial_pct=10, elm_pct=1)
    assert pick([one_lot(day)], "initial", "elm") == [("130000.00", "1625.00")]


def test_the_measures_start_at_the_beginning_of_30_april_2020():
    day = crude_day(start="2020-04-29T23:00:00")
    day.send("margin_rates", commodity="CRUDEOIL", initial_pct=10, elm_pct=1.25)
    day.trade(500, "MAY", 1300)
    assert day.statement()["margin"] == "7312500.00"
    day.at("2020-04-30T09:00:00")
    assert pick(day.of("breach"), "ts", "shortage") == [("2020-04-30T00:00:00+05:30", "15812500.00")]


def test_a_rulebook_can_end_the_measures():
    ended = """
    [[commodity.CRUDEOIL]]
    from = 2020-05-04
    unset = ["initial_pct", "initial_minimum", "additional_near_month", "additional_other_months",
             "price_move_slabs", "spread_benefit_pct", "volatility_scan_pct", "short_option_minimum"]
    """
    day = crude_day(rules=ended)
    assert one_lot(day)["initial"] == "130000.00"
    day.end()
    assert pick(day.at("2020-05-04T09:00:00"), "type", "code") == [("warning", "fallback_rates")]
    assert day.statement()["margin"] == "27625.00"


@pytest.mark.parametrize("lots", [1, -1])
@pytest.mark.parametrize(
    ("close", "price", "total"),
    [(965, -2884, "873130.00"), (965, 0, "315625.00"), (0, -10, "195012.50"), (-2884, -5000, "606250.00")],
)
def test_a_negative_price_raises_no_error_and_never_gives_a_negative_margin(lots, close, price, total):
    day = crude_day(close)
    day.price(price, "MAY")
    day.trade(lots, "MAY", price)
    assert day.statement()["margin"] == total
    assert not day.of("rejected")
