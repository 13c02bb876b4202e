from decimal import Decimal

import pytest

from risk.queries.stress import Scenario, stress
from schemas.errors import UserError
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
    assert all(each.after == house.rows[each.after.member, each.after.tm] for each in found.outcomes)
    assert found.in_breach == sum("margin" in row.breaches for row in house.rows.values())


def test_options_are_repriced_with_their_future():
    day = gold_day()
    day.future("PUT", kind="put", underlying="G", strike=10_000, previous_close=300, expiry="2024-10-01")
    day.trade(-1, "PUT", 300)
    (outcome,) = stress(House(day.lines).snapshots, Scenario.parse(["GOLD=-40"], 0)).outcomes
    # Sold at 300, it is now worth what it is in the money: 4,000 a unit.
    assert float(outcome.after.mtm_loss) == pytest.approx((4_000 - 300) * 100, rel=0.001)


def test_a_rise_in_yields_calls_those_who_are_long_and_the_call_joins_their_margin():
    house = demo_house(70)
    digests = [engine.digest() for engine in house.engines]
    found = stress(house.snapshots, Scenario({}, 50))
    assert {each.after.member for each in found.outcomes} == {"DEMO-BANK-1", "DEMO-BANK-2", "DEMO-BANK-3"}
    for each in found.outcomes:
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
        (["GOLD=NaN"], 0, "expected COMMODITY=PERCENT"),
        (["GOLD=1e9"], 0, "expected COMMODITY=PERCENT"),
        (["GOLD=1", "gold=2"], 0, "named twice"),
        (["CRUDE=-60"], 0, "CRUDE is not listed; there are: GOLD"),
        ([], float("nan"), "yield_bp"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(moves, yield_bp, complaint):
    with pytest.raises(UserError, match=complaint):
        stress(House(gold_day().lines).snapshots, Scenario.parse(moves, yield_bp))
