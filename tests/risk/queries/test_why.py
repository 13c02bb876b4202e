from decimal import Decimal

import pytest

from risk.queries.distance import distance
from risk.queries.subject import Subject, engine_of
from risk.queries.why import add_times, why
from schemas.events import MemberEvent
from tests.support.day import gold_day
from tests.support.desk import House, demo_house

PAISA = Decimal("0.01")


def why_of(house, member="CM1", tm=None):
    view = engine_of(house.engines, member).view
    return why(view, view.members[member], tm)


def timed(house, forgotten=0, tm=None):
    found = why_of(house, tm=tm)
    add_times(found, [event for event in house.events if isinstance(event, MemberEvent)][forgotten:])
    return found


def deposit(house, member, amount):
    house.send({"type": "collateral", "id": f"lift-{amount}", "member": member, "amount": str(amount)})


def test_the_deposits_are_those_of_distance():
    house = demo_house()
    stopped = [key for key, row in house.rows.items() if row.mode == "suspended"]
    assert stopped
    for member, tm in stopped:
        found, far = why_of(house, member, tm), distance(house.snapshots, Subject(member, tm))
        assert (found.deposit, found.deposit_for_normal) == (far.deposit, far.deposit_for_normal)


def after_a_fall(rules=None):
    day = gold_day(rules=rules)
    day.trade(97)
    day.price(9_190.37)
    return House(day.lines), "CM1"


@pytest.mark.parametrize(
    ("start", "reason"),
    [(after_a_fall, "mtm_loss"), (after_a_fall, "risk_reduction")]
    + [(lambda: (demo_house(), "DEMO-ECHO"), reason) for reason in ("margin", "msba")],
)
def test_a_cause_ends_with_its_deposit_and_not_a_paisa_before(start, reason):
    house, member = start()

    def causes():
        return {each.reason: each for each in why_of(house, member).causes}

    deposit(house, member, Decimal(causes()[reason].deposit) - PAISA)
    assert causes()[reason].deposit == "0.01"
    deposit(house, member, PAISA)
    assert reason not in causes()


def test_a_trading_member_is_lifted_by_more_limit():
    day = gold_day()
    day.send("limit", member="CM1", tm="T", amount=5_00_000)
    day.trade(6, tm="T")
    house = House(day.lines)
    found = timed(house, tm="T")
    assert (found.deposit, found.since) == ("100000.00", day.of("suspend")[0]["ts"])
    assert timed(house).causes == []


def test_each_cause_has_its_own_start_and_says_if_that_is_not_at_hand():
    day = gold_day()
    day.trade(101)
    day.deposit(5_00_000)
    day.trade(10)
    day.send("halt", member="CM1", by="night desk")
    house, again, halt = House(day.lines), day.of("suspend")[-1], day.of("suspension_changed")[-1]
    found = timed(house)
    assert found.since == again["ts"]
    assert [(each.reason, each.since, each.by) for each in found.causes] == [
        ("manual", halt["ts"], "night desk"),
        ("margin", again["ts"], None),
        ("risk_reduction", day.of("risk_reduction")[-1]["ts"], None),
    ]
    found = timed(house, forgotten=again["seq"])
    assert [found.since, *(each.since for each in found.causes)] == [None] * 4
