from decimal import Decimal

import pytest

from risk.queries.stress import MovedPrice, Scenario, stress
from schemas.errors import UserError
from tests.risk.securities.test_intraday_mtm import losing_bank
from tests.support.day import Day, gold_day
from tests.support.desk import House, demo_house


def test_it_names_who_would_breach_and_by_how_much():
    day = Day().crude_measures()
    day.future("CRUDE", "CRUDEOIL", 1_000, lot_units=100)
    for member, cash in (("THIN", 21_00_000), ("RICH", 90_00_000), ("IDLE", 1)):
        day.member(member, cash)
    day.trade(10, "CRUDE", 1_000, "THIN")
    day.trade(-10, "CRUDE", 1_000, "RICH")
    found = stress(House(day.lines, shards=2).snapshots, Scenario.parse(["crudeoil=−60%"], 0))
    # A lot at 400: 95,000 + 1,00,000 + 50% × 600 × 100 + 1.25% × 40,000 = 2,25,500.
    assert found.prices == {"CRUDE": "400.00"}
    assert [(o.after.member, o.after.margin, o.after.shortage) for o in found.outcomes] == [
        ("THIN", "2255000.00", "155000.00"),
        ("RICH", "2255000.00", "0.00"),
    ]
    assert (found.in_breach, found.newly_in_breach, found.shortage) == (1, 1, "155000.00")


def test_it_equals_really_sending_the_prices_of_futures():
    house = demo_house(70)
    found = stress(house.snapshots, Scenario.parse(["GOLD=400", "NATURALGAS=-120"], 0))
    house.send_prices(found.prices)
    assert found.newly_in_breach > 0
    rows = house.rows
    for stressed in (each.after for each in found.outcomes):
        sent = rows[stressed.member, stressed.tm]
        # Breaches stand in the order in which they began, and a stress moves every price at once.
        stressed.breaches.sort()
        sent.breaches.sort()
        assert stressed == sent
    assert found.in_breach == sum("margin" in row.breaches for row in house.rows.values())


def test_options_are_repriced_with_their_future():
    day = gold_day()
    day.future("PUT", kind="put", underlying="G", strike=10_000, previous_close=300, expiry="2024-10-01")
    day.trade(-1, "PUT", 300)
    (outcome,) = stress(House(day.lines).snapshots, Scenario.parse(["GOLD=-40"], 0)).outcomes
    # Sold at 300, it is now worth what it is in the money: 4,000 a unit.
    assert float(outcome.after.mtm_loss) == pytest.approx((4_000 - 300) * 100, rel=0.001)


def test_an_options_book_is_margined_as_if_its_stressed_prices_had_been_sent():
    day = gold_day()
    day.future("PUT", kind="put", underlying="G", strike=10_000, previous_close=300, expiry="2024-10-01")
    day.price(300, "PUT", volatility_pct=30)
    day.trade(-1, "PUT", 300)
    (outcome,) = stress(House(day.lines).snapshots, Scenario.parse(["GOLD=-5"], 0)).outcomes
    day.price(9_500)
    day.price(str(300 + Decimal(outcome.loss) / 100), "PUT", volatility_pct=30)
    assert Decimal(outcome.loss) > 0
    assert day.statement()["margin"] == outcome.after.margin


def test_a_rise_in_yields_calls_those_who_are_long_and_the_call_joins_their_margin():
    house = demo_house(70)
    digests = [engine.digest() for engine in house.engines]
    found = stress(house.snapshots, Scenario({}, 50))
    changed = [each for each in found.outcomes if each.after != each.before]
    assert {each.member for each in changed} == {"DEMO-BANK-1", "DEMO-BANK-2", "DEMO-BANK-3"}
    for each in changed:
        assert Decimal(each.after.margin) == Decimal(each.before.margin) + Decimal(each.mtm_call)
    # 400 crore of a seven-year bond, whose duration is about 5.7; yields have already risen by 3 bp.
    call = next(each.mtm_call for each in found.outcomes if each.after.member == "DEMO-BANK-3")
    assert float(call) == pytest.approx(400e7 * 5.7 * 0.0053, rel=0.05)
    assert [engine.digest() for engine in house.engines] == digests


@pytest.mark.parametrize(
    ("moves", "yield_bp", "complaint"),
    [
        ([], 0, "give a commodity's move"),
        (["GOLD"], 0, "expected COMMODITY=PERCENT"),
        (["GOLD=NaN"], 0, "GOLD: expected a percentage, such as -60"),
        (["GOLD=1e99"], 0, "GOLD: no price can move by so much"),
        (["GOLD=1", "gold=2"], 0, "named twice"),
        (["CRUDE=-60"], 0, "CRUDE is not listed; there are: GOLD"),
        ([], float("nan"), "yield_bp"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(moves, yield_bp, complaint):
    with pytest.raises(UserError, match=complaint):
        stress(House(gold_day().lines).snapshots, Scenario.parse(moves, yield_bp))


def test_a_fall_that_lowers_utilisation_shows_as_the_loss_that_it_is():
    day = gold_day()
    day.trade(46)
    found = stress(House(day.lines).snapshots, Scenario.parse(["GOLD=-30"], 0))
    (outcome,) = found.outcomes
    assert (outcome.before.utilisation_pct, outcome.after.utilisation_pct) == ("46.00", "32.20")
    assert (outcome.loss, outcome.uncovered_loss, found.cover_2) == (
        "13800000.00",
        "3800000.00",
        "3800000.00",
    )
    assert found.moved == [MovedPrice("G", "10000.00", "7000.00", "-30.00")]


def test_cover_2_is_of_the_two_worst_members_and_counts_no_trading_member_again():
    day = gold_day(cash=10_00_000)
    day.trade(50, tm="T", client="A")
    for member, lots, cash in (("CM2", 20, 10_00_000), ("CM3", 15, 10_00_000), ("RICH", 90, 5_00_00_000)):
        day.member(member, cash)
        day.trade(lots, member=member)
    found = stress(House(day.lines, shards=2).snapshots, Scenario.parse(["GOLD=-10"], 0))
    assert [(each.member, each.tm, each.uncovered_loss) for each in found.outcomes] == [
        ("CM1", None, "4000000.00"),
        ("CM1", "T", "4000000.00"),
        ("CM2", None, "1000000.00"),
        ("CM3", None, "500000.00"),
        ("RICH", None, "0.00"),
    ]
    assert (found.cover_2, found.cover_2_members) == ("5000000.00", ["CM1", "CM2"])
    assert (found.loss, found.uncovered_loss) == ("17500000.00", "5500000.00")


def test_the_loss_so_far_counts_even_where_nothing_that_is_held_moves():
    day = gold_day()
    day.future("S", "SILVER")
    day.trade(10)
    day.price(9_900)
    snapshots = House(day.lines).snapshots
    found = [stress(snapshots, Scenario.parse([move], 0)).outcomes[0] for move in ("SILVER=5", "GOLD=-10")]
    assert [(each.loss_so_far, each.loss) for each in found] == [
        ("100000.00", "100000.00"),
        ("100000.00", "1090000.00"),
    ]


def test_a_move_goes_as_far_as_a_price_can_and_says_where_it_stopped():
    snapshots = House(gold_day().lines).snapshots
    far, beyond = (stress(snapshots, Scenario.parse([move], 0)) for move in ("GOLD=+2500", "GOLD=1e9"))
    assert (far.prices, far.notes) == ({"G": "260000.00"}, [])
    assert beyond.notes == ["G stops at ₹25,00,000.00, the furthest price that it can have."]


@pytest.mark.parametrize("yield_bp", [0, -1])
def test_an_open_call_is_collected_whatever_the_move_in_yields(yield_bp):
    bank = losing_bank()
    bank.future()
    (call,) = (event for event in bank.send("assess") if event["type"] == "mtm_call")
    (outcome,) = stress(House(bank.lines).snapshots, Scenario({"GOLD": Decimal(1)}, yield_bp)).outcomes
    assert Decimal(outcome.after.margin) - Decimal(outcome.before.margin) == Decimal(call["amount"])
    assert outcome.mtm_call is None


def test_after_the_close_it_says_that_the_days_loss_is_left_out():
    day = gold_day()
    day.trade(1)
    house, scenario = House(day.lines), Scenario.parse(["GOLD=-1"], 0)
    assert stress(house.snapshots, scenario).notes == []
    house.send({"type": "day_end", "segment": "commodity", "date": house.now[:10]})
    assert "taken as paid" in stress(house.snapshots, scenario).notes[0]
