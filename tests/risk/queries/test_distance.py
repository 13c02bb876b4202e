from decimal import Decimal

import pytest

from risk.queries.distance import distance
from risk.queries.stress import Scenario, stress
from risk.queries.subject import Subject
from schemas.errors import UserError
from schemas.events import Suspend
from tests.support.chaos import chaotic_days
from tests.support.day import Day, gold_day
from tests.support.desk import House, demo_house

PAISA = Decimal("0.01")


def suspended_for(house, key):
    return [reason for reason in house.rows[key].reasons if reason != "manual"]


def check_every_distance(house, commodity=None):
    """Gives the triggers that were checked."""
    triggers = []
    for key, row in house.rows.items():
        if row.segment == "securities":
            continue
        for each in distance(house.snapshots, Subject(*key, commodity=commodity)).prices:
            if trigger := each.trigger:
                there, nearly = house.copy(), house.copy()
                there.send_prices(trigger.prices)
                nearly.send_prices(trigger.safe_prices)
                assert suspended_for(there, key) == trigger.reasons != []
                assert suspended_for(nearly, key) == []
                assert Decimal(trigger.price) == Decimal(each.mark) + Decimal(trigger.move)
                assert abs(Decimal(trigger.price) - Decimal(trigger.safe_prices[each.contract])) == PAISA
                triggers.append(trigger)
    return triggers


@pytest.mark.parametrize("seed", range(3))
def test_the_reported_move_suspends_and_one_tick_less_does_not(seed):
    house = House(chaotic_days(seed, 250))
    for member in {member for member, _ in house.rows}:
        house.send({"type": "collateral", "id": f"MORE-{member}", "member": member, "amount": 10**7})
    assert len(check_every_distance(house)) >= 5


def test_so_it_does_where_slabs_jump_and_a_block_lowers_the_level():
    triggers = check_every_distance(demo_house(70), "CRUDEOIL")
    assert sum(trigger.at_slab_boundary for trigger in triggers) >= 3
    assert {reason for trigger in triggers for reason in trigger.reasons} == {"margin", "tm_limit", "msba"}


def crude_day(cash):
    day = Day().crude_measures()
    day.future("CRUDE", "CRUDEOIL", 6_000, lot_units=100)
    day.member(cash=cash)
    day.trade(1, "CRUDE", 6_000)
    return day


def falling(day, **options):
    found = distance(House(day.lines).snapshots, Subject("CM1"), **options)
    return next(each.trigger for each in found.prices if each.direction == "fall")


def test_a_slab_is_found_though_a_further_fall_would_let_go():
    # A lot needs 5,53,750 at a fall of 50%, and less both just before and for some way after.
    day = crude_day(cash=10_00_000)
    day.price(3_500, "CRUDE")
    day.deposit(-4_47_000)
    assert day.statement()["mode"] != "suspended"
    trigger = falling(day, tick=Decimal(1))
    assert (trigger.price, trigger.at_slab_boundary) == ("3000.00", True)
    assert trigger.safe_prices == {"CRUDE": "3001.00"}
    day.price(2_900, "CRUDE")
    assert day.statement()["mode"] != "suspended"


def test_the_search_goes_on_below_zero():
    # At −x a lot needs 100x + 1,00,000 + 125 (6,000 + x) + 1.25x, which passes 13,02,500 beyond x = 2,000.
    assert falling(crude_day(cash=13_02_500)).price == "-2000.01"


def test_no_nearer_price_suspends():
    house = demo_house(70)
    for member in ("DEMO-ALPHA", "DEMO-ECHO", "DEMO-DELTA"):
        subject = Subject(member, contract="CRUDEOIL-19MAR2026")
        found = distance(house.snapshots, subject, Decimal(1))
        fall = next(each for each in found.prices if each.direction == "fall")
        prices = range(int(float(fall.mark)), int(float(fall.trigger.price)) - 1, -1)
        walked = house.copy()
        events = walked.send(
            *(
                message
                for price in prices
                for message in (
                    {"type": "price", "contract": subject.contract, "price": price},
                    {"type": "report", "member": member},
                )
            )
        )
        own = [e for e in events if getattr(e, "member", None) == member and e.scope == "member"]
        modes = [event.mode for event in own if hasattr(event, "mode")]
        assert modes.index("suspended") == len(prices) - 1
        assert sum(isinstance(event, Suspend) for event in own) == 1


def test_the_reported_deposit_lifts_a_suspension_and_a_paisa_less_does_not():
    house, checked = demo_house(), set()
    for (member, tm), row in house.rows.items():
        if row.mode == "normal" and not row.breaches:
            continue
        found = distance(house.snapshots, Subject(member, tm))

        def after(amount, member=member, tm=tm, row=row):
            branch = house.copy()
            raised = {"type": "limit", "tm": tm, "amount": str(Decimal(row.available) + amount)}
            paid = {"type": "collateral", "id": "CURE", "amount": str(amount)}
            branch.send({"member": member} | (raised if tm else paid))
            return branch.rows[member, tm]

        if deposit := Decimal(found.deposit):
            assert set(after(deposit).reasons) <= {"manual"}
            assert not after(deposit).breaches
            short = after(deposit - PAISA)
            assert set(short.reasons + short.breaches) - {"manual"}
            checked.add((row.segment, *row.reasons))
        if (deposit := Decimal(found.deposit_for_normal)) and row.segment == "commodity":
            assert (after(deposit).mode, after(deposit - PAISA).mode != "normal") == ("normal", True)
    assert checked >= {("securities",), ("commodity", "margin", "msba"), ("commodity", "tm_limit")}


def test_the_reported_rise_in_yields_calls_or_breaches_and_a_step_less_does_not():
    house, bank = demo_house(70), "DEMO-BANK-1"
    rise = next(each for each in distance(house.snapshots, Subject(bank)).yields if each.direction == "rise")

    def outcome(bp):
        found = stress(house.snapshots, Scenario({}, round(bp, 1)), bank).outcomes
        return (bool(found[0].mtm_call), bool(found[0].after.breaches)) if found else (False, False)

    assert [outcome(rise.call_bp - 0.1), outcome(rise.call_bp)] == [(False, False), (True, False)]
    assert [outcome(rise.breach_bp - 0.1), outcome(rise.breach_bp)] == [(True, False), (True, True)]


@pytest.mark.parametrize(
    ("subject", "tick", "complaint"),
    [
        (Subject("X"), "1", "member: X is not known"),
        (Subject("CM1", "X"), "1", "tm: CM1 has no trading member X"),
        (Subject("CM1", commodity="X"), "1", "commodity: X is not listed"),
        (Subject("CM1"), "0", "tick"),
        (Subject("CM1"), "NaN", "tick"),
    ],
)
def test_a_bad_question_is_refused_by_name(subject, tick, complaint):
    with pytest.raises(UserError, match=complaint):
        distance(House(gold_day().lines).snapshots, subject, Decimal(tick))
