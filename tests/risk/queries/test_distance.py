from decimal import Decimal

import pytest

from risk.commodity.views import PRICE_SCALE
from risk.engine.fork import Fork, snapshots_of
from risk.members.routing import shard_of
from risk.queries.distance import distance, distance_in
from risk.queries.standings import all_rows
from risk.queries.stress import Scenario, stress
from risk.queries.subject import Subject
from risk.queries.what_if import what_if
from schemas.errors import UserError
from schemas.events import Suspend
from tests.support.chaos import chaotic_days
from tests.support.day import Day, gold_day
from tests.support.desk import House, demo_house

PAISA = Decimal("0.01")


def reasons_at(house, key, prices):
    """On a fresh copy, so that nothing is left of the prices that the search went through."""
    trial = Fork(snapshots_of(house.engines, {key[0]})[shard_of(key[0], len(house.engines))])
    trial.move_futures({name: int(Decimal(at) * PRICE_SCALE) for name, at in prices.items()}, True)
    return [reason for reason in all_rows(trial.view)[key].reasons if reason != "manual"]


def stressed(house, member, commodity, pct):
    return stress(house.snapshots, Scenario.parse([f"{commodity}={pct}"], 0), member).outcomes


def check_every_distance(house, commodity=None):
    """Gives the triggers that were checked."""
    triggers = []
    for key, row in house.rows.items():
        if row.segment == "securities":
            continue
        for each in distance(house.snapshots, Subject(*key, commodity=commodity)).prices:
            if trigger := each.trigger:
                assert reasons_at(house, key, trigger.prices) == trigger.reasons != []
                assert reasons_at(house, key, trigger.safe_prices) == []
                assert "suspended" in [
                    outcome.after.mode
                    for outcome in stressed(house, key[0], each.commodity, trigger.move_pct)
                    if outcome.tm == key[1]
                ]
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
            if row.segment == "securities":  # Its open calls fall due.
                branch.send({"type": "clock", "ts": "2026-03-10T16:00:00"})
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


def test_a_move_gets_more_decimals_where_two_would_step_over_the_suspension():
    # The lot needs 5,53,750 at 3,000 exactly, and less from 2,999.95 down.
    day = crude_day(cash=10_00_000)
    day.price(3_500, "CRUDE")
    day.deposit(-4_46_251)
    trigger = falling(day)
    assert (trigger.price, trigger.move_pct) == ("3000.00", "-14.286")
    (outcome,) = stressed(House(day.lines), "CM1", "CRUDEOIL", trigger.move_pct)
    assert outcome.after.mode == "suspended"


def test_the_move_that_uses_up_the_collateral_is_given_for_a_suspended_member_too():
    day = gold_day()
    day.trade(300)
    house = House(day.lines)
    fall, rise = distance_in(house.engines, Subject("cm1")).losses
    # 300 lots lose 30,000 for each rupee, and a crore is gone at 333.34.
    assert (fall.price, fall.move_pct, fall.loss, rise.price) == ("9666.66", "-3.34", "10000200.00", None)
    assert stressed(house, "CM1", "GOLD", "-3.34")[0].uncovered_loss == "20000.00"
    house.send_prices({"G": 9_600})
    found = distance(house.snapshots, Subject("CM1"))
    assert (found.uncovered_loss, found.losses) == ("2000000.00", [])


def test_a_trading_member_is_already_stopped_when_its_clearing_member_is():
    day = gold_day()
    day.send("limit", member="CM1", tm="TM1", amount=50_00_000)
    day.trade(1, tm="TM1")
    day.trade(100)
    found = distance(House(day.lines).snapshots, Subject("CM1", "TM1"))
    assert (found.stopped.startswith("CM1 is suspended"), found.prices) == (True, [])


def test_an_open_call_counts_as_collected_here_as_in_a_stress_and_a_what_if(closing_house):
    house, bank = closing_house.copy(), "DEMO-BANK-1"
    row, call = house.rows[bank, None], distance(house.snapshots, Subject(bank)).open_calls
    spare = Decimal(row.available) - Decimal(row.margin)
    house.send({"type": "collateral", "id": "OUT", "member": bank, "amount": str(-spare)})
    assert Decimal(call) > 0
    assert distance(house.snapshots, Subject(bank)).deposit == call
    tried = what_if(house.snapshots, [{"type": "collateral", "member": bank, "amount": 1}])
    assert Decimal(tried.changes[0].after.shortage) == Decimal(call) - 1
    assert any("counted as collected" in note for note in tried.notes)
