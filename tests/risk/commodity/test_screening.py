"""Which prices are believed. In `gold_day` one lot at 10,000 is margined at one lakh."""

from random import Random

import pytest

from risk.rulebook.files import shipped_text
from tests.support.day import Day, codes, gold_day, types

MODE_CHANGES = ("suspend", "resume", "risk_reduction", "breach", "breach_cleared")


def mark(day, contract="G"):
    day.statement()
    return day.replay.engine.view.commodity.contract(contract).mark / 10_000


def suspects(day):
    return [
        (each.contract, each.price / 10_000) for each in day.replay.engine.view.commodity.suspect_prices()
    ]


def option(day, **terms):
    day.future("O", previous_close=300, **{"kind": "call", "underlying": "G", "strike": 10_000} | terms)


@pytest.mark.parametrize("price", [0, -10_000, 100_000.01])
def test_an_impossible_price_is_never_believed_unless_confirmed(price):
    day = gold_day()
    assert codes(day.price(price)) == ["suspect_price"]
    assert day.price(price) == []
    assert (mark(day), suspects(day)) == (10_000, [("G", price)])
    day.price(price, confirmed=True)
    assert (mark(day), suspects(day)) == (price, [])


@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        ([12_500], 12_500),
        ([7_500], 7_500),
        ([12_500.01], 10_000),
        ([13_000, 12_740], 12_740),
        ([13_000, 12_739], 10_000),
        ([13_000, 12_739, 12_739], 12_739),
        ([13_000, 19_000], 19_000),
        ([6_000, 3_000], 3_000),
        ([6_000, 14_000], 10_000),
        ([6_000, 10_010, 6_000], 10_010),
        ([6_000, 0, 5_990], 5_990),
        ([6_000, 0], 10_000),
    ],
)
def test_a_jump_takes_effect_at_the_next_price_near_it_or_beyond_it(prices, expected):
    day = gold_day()
    for price in prices:
        day.price(price)
    assert mark(day) == expected


def test_a_jump_is_not_borne_out_by_its_own_redelivery_nor_forgotten_by_an_older_prices():
    day = gold_day()
    day.price(10_010)
    day.price(6_000)
    good, jump = day.lines[-2:]
    assert day.raw(jump) + day.raw(good) == []
    assert suspects(day) == [("G", 6_000)]
    day.price(6_000)
    assert mark(day) == 6_000


def test_the_exchanges_band_takes_the_place_of_the_percentage_until_the_day_ends():
    day = gold_day()
    day.price(10_300, lower_limit=9_700, upper_limit=10_300)
    assert "limit of 10300.00" in day.price(10_301)[0]["detail"]
    day.price(10_400)
    day.price(10_390)
    assert mark(day) == 10_390
    day.price(15_000, lower_limit=5_000, upper_limit=15_000)
    assert mark(day) == 15_000
    day.end()
    day.price(15_500, lower_limit=0, upper_limit=0)
    assert mark(day) == 15_500


def test_only_a_commodity_with_negative_prices_may_go_below_zero():
    day = gold_day()
    day.future("GAS", "NATURALGAS", 200)
    for price in (-5, -6):
        day.price(price, "GAS")
        day.price(price)
    assert (mark(day, "GAS"), mark(day)) == (-6, 10_000)


def test_under_its_2020_measures_crude_is_not_screened():
    day = gold_day(start="2020-05-04T09:00:00")
    day.future("CL", "CRUDEOIL", 1_000, lot_units=100)
    assert day.price(0, "CL") + day.price(-2_884, "CL") == []
    assert mark(day, "CL") == -2_884


def test_an_option_may_triple_but_not_outrun_its_future():
    day = gold_day()
    option(day)
    assert day.price(900, "O") == []
    assert codes(day.price(9_000, "O") + day.price(0, "O")) == ["suspect_price"] * 2
    day.price(16_000, confirmed=True)
    day.price(6_050, "O")
    assert mark(day, "O") == 6_050


def test_each_bound_is_a_rulebook_figure():
    day = gold_day(rules="[[screening]]\njump_pct = 5\nagreement_pct = 0\nclose_times_max = 2")
    for price in (10_600, 10_599, 20_001, 20_001):
        day.price(price)
    assert mark(day) == 10_000


def test_a_complete_rulebook_from_before_screening_is_screened_all_the_same():
    day = gold_day(rules=shipped_text().partition("# A complete rulebook that lacks")[0])
    assert codes(day.price(0)) == ["suspect_price"]


@pytest.mark.parametrize(
    ("close", "fields", "expected", "warnings"),
    [
        (0, {}, 10_100, 1),
        (-5, {}, 10_100, 1),
        (200_000, {}, 10_100, 1),
        (20_000, {}, 20_000, 1),
        (0, {"confirmed": True}, 0, 0),
    ],
)
def test_a_settlement_price_that_only_jumps_is_used_and_an_impossible_one_is_not(
    close, fields, expected, warnings
):
    day = gold_day()
    day.price(10_100)
    assert codes(day.end(settlement_prices={"G": close}, **fields)) == ["suspect_price"] * warnings
    assert mark(day) == expected


def test_a_future_is_not_listed_at_zero():
    day = gold_day()
    assert codes(day.future("NEW", previous_close=0) + day.future(previous_close=0)) == ["suspect_price"] * 2
    assert types(day.trade(5, "NEW")) == ["held"]
    assert codes(day.price(0, "NEW")) == ["suspect_price"]
    day.price(10_000, "NEW")
    assert (day.statement()["margin"], mark(day)) == ("500000.00", 10_000)


def test_a_zero_does_not_push_out_a_good_price_that_is_held():
    day = gold_day()
    day.price(10_500, "NEW")
    day.price(0, "NEW")
    day.future("NEW")
    assert mark(day, "NEW") == 10_500


@pytest.mark.parametrize("seed", range(25))
def test_no_single_false_price_of_any_size_changes_a_mode(seed):
    """With the exchange's band any price outside it is false; without one, any that is a jump."""
    draw, has_band = Random(seed), seed % 2
    held = [draw.choice([-1, 1]) * draw.randint(70, 115) for _ in range(3)]
    walk = [round(10_000 + draw.uniform(-250, 250), 2) for _ in range(8)]
    factor = draw.choice([0, -1, 1.05 if has_band else 1.31, 0.95 if has_band else 0.7, 10, 0.1])
    sizes = [factor, 10 ** draw.uniform(0.15, 4), 10 ** -draw.uniform(0.15, 9)]

    def modes(false_price):
        day, place = Day(rules="[[levels]]\nmtm_loss_suspends = true"), Random(seed).randrange(1, len(walk))
        day.future()
        option(day)
        day.send("margin_rates", commodity="GOLD", initial_pct=9, elm_pct=1)
        for number, lots in enumerate(held):
            day.member(f"CM{number}", cash=10**7)
            day.trade(lots, member=f"CM{number}")
        day.trade(-10, "O", 300, "CM0")
        for number, price in enumerate(walk):
            if number == place and false_price:
                day.price(*false_price, after=0)
            day.price(price, **({"lower_limit": 9_700, "upper_limit": 10_300} if has_band else {}))
        return [(each["member"], each["type"], each["ts"]) for each in day.of(*MODE_CHANGES)]

    true_modes = modes(None)
    for false_price in [*((10_000 * size, "G") for size in sizes), (draw.uniform(3_000, 10**6), "O")]:
        assert modes(false_price) == true_modes
