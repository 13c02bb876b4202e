"""The figure that was clicked is the one explained, and its working multiplies out."""

import re
from datetime import timedelta
from decimal import Decimal

import pytest

from risk.queries.drill import drill
from risk.queries.explain import explain, figures_of
from risk.queries.explain.calls import CallHistory
from risk.queries.explain.model import Which
from risk.queries.paging import Window
from risk.queries.subject import Subject, engine_of
from schemas.errors import UserError
from schemas.events import Curve, MtmCall
from tests.support.chaos import chaotic_days
from tests.support.day import gold_day
from tests.support.desk import House, demo_house

BANK = Subject("DEMO-BANK-1")


def number(text):
    return Decimal(text.replace("₹", "").replace(",", ""))


def test_a_members_components_less_the_repledges_used_make_its_margin():
    used = []
    for seed in range(3):
        house = House(chaotic_days(seed, 700))
        for name, member in house.engines[0].view.members.items():
            if member.segment == "commodity":
                tiles = {each.figure: each.value for each in figures_of(house.engines[0], Subject(name))}
                components = sum(Decimal(tiles[key]) for key in house.engines[0].view.components(member))
                used.append(Decimal(tiles["repledge_used"]))
                assert components - used[-1] == Decimal(tiles["margin"])
    assert max(used) > 0


def test_a_positions_cost_is_shown_trade_by_trade():
    day = gold_day()
    for lots, price in ((2, 10_000), (3, 10_000), (-1, 10_100)):
        day.trade(lots, price=price, client="A")
    found = explain(day.replay.engine, Subject("CM1", None, "A", "G"), "profit")
    assert [(each.label, each.amount, each.working) for each in found.lines] == [
        ("Value at the mark", "4000000.00", "4 lots × ₹10,000.00 × 100"),
        ("Less bought", "-5000000.00", "5 lots × ₹10,000.00 × 100"),
        ("Plus sold", "1010000.00", "1 lot × ₹10,100.00 × 100"),
    ]


@pytest.mark.parametrize("figure", ["profit", "initial"])
def test_one_securitys_figure_is_explained_alone(closing_house, figure):
    engine = engine_of(closing_house.engines, BANK.member)
    rows = drill(engine, BANK, Window()).securities.rows
    assert len(rows) > 1
    for row in rows:
        found = explain(engine, BANK, figure, which=Which(row.security, row.settlement_date))
        assert (found.value, row.security in found.title) == (getattr(row, figure), True)


def test_a_bonds_working_multiplies_out(closing_house):
    lines = explain(engine_of(closing_house.engines, BANK.member), BANK, "profit").lines
    assert lines
    for each in lines:
        side, face, cost, now = re.fullmatch(r"(\w+) (\S+) at (\S+), now (\S+)", each.working).groups()
        profit = number(face) * (number(now) - number(cost)) / 100 * (1 if side == "long" else -1)
        assert abs(profit - Decimal(each.amount)) <= Decimal("0.01")


def test_one_of_two_notices_is_explained_alone():
    house = demo_house()
    name = next(
        name for name, tm in house.rows if engine_of(house.engines, name).view.members[name].msba.notices
    )
    engine = engine_of(house.engines, name)
    notices = engine.view.members[name].msba.notices
    earlier = min(notices) - timedelta(days=1)
    notices[earlier] = 100
    assert explain(engine, Subject(name), "msba_notice", which=Which(date=earlier)).value == "1.00"


def test_a_call_leads_to_the_prices_of_its_own_assessment(closing_house):
    history = CallHistory()
    for event in closing_house.events:
        history.take(event)
    *_, call = (each for each in history.of(BANK.member) if isinstance(each, MtmCall))
    curves = [each for each in closing_house.events if isinstance(each, Curve)]
    [then] = [each for each in curves if (each.ts, each.cause) == (call.ts, call.cause)]
    engine = engine_of(closing_house.engines, BANK.member)
    found = explain(engine, BANK, "open_calls", history.of(BANK.member), Which(due=call.due))
    shown = {each.security: each.price for each in found.assessed.prices}
    assert (found.value, shown) == (call.amount, {name: each.price for name, each in then.prices.items()})
    assert shown != {name: each.price for name, each in curves[-1].prices.items()}
    assert found.assessed.prices[0].is_held


@pytest.mark.parametrize(
    ("figure", "which", "complaint"),
    [
        ("margin", Which(security="X"), "security: the figure margin of DEMO-BANK-1 is not divided by it"),
        ("profit", Which(security="X"), "no such open trades"),
        ("open_calls", Which(due="2026-03-10T13:00:00"), "no open call due"),
        ("open_calls", Which(due="soon"), "expected the time"),
    ],
)
def test_a_part_that_is_not_there_is_refused(closing_house, figure, which, complaint):
    with pytest.raises(UserError, match=complaint):
        explain(engine_of(closing_house.engines, BANK.member), BANK, figure, which=which)
