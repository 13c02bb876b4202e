import random
from itertools import product

import pytest

from risk.engine.fork import Fork
from risk.queries.distance_closing import closing
from tests.support.day import gold_day
from tests.support.desk import House


def closed(day, tm=None):
    """What was found, once its trades have really been sent and have lifted the suspension."""
    house = House(day.lines)
    assert house.rows["CM1", tm].mode == "suspended"
    found = closing(Fork(house.snapshots[0]), "CM1", tm)
    for number, each in enumerate(found.trades):
        assert 0 < each.lots <= (each.held if each.side == "sell" else -each.held)
        trade = {"type": "trade", "id": f"X{number}", "member": "CM1", "tm": each.tm, "client": each.client}
        mark = house.engines[0].view.commodity.contract(each.contract).mark / 10**4
        house.send(trade | {"contract": each.contract, "side": each.side, "lots": each.lots, "price": mark})
    assert found.obstacle or (house.rows["CM1", tm] == found.after and not found.after.reasons)
    return found


@pytest.mark.parametrize("seed", range(6))
def test_without_spreads_or_options_no_fewer_lots_would_do(seed):
    draw, day = random.Random(seed), gold_day(cash=None)
    day.future("BIG", multiplier=270)
    charges, accounts = {"G": 1_00_000, "BIG": 2_70_000}, [("TM1", "A"), ("TM1", "B"), (None, "C")]
    held = {(account, name): draw.randint(1, 3) for account in accounts for name in charges}
    repledges = {account: draw.randint(1, 30) * 10_000 for account in [*accounts, ("TM1", None)]}
    for (tm, client), amount in repledges.items():
        day.deposit(amount, tm=tm, client=client)
    for ((tm, client), name), lots in held.items():
        day.trade(lots, name, tm=tm, client=client)

    def margin(closings):
        left = {key: lots - closing for (key, lots), closing in zip(held.items(), closings, strict=True)}
        a, b, c = (
            max(sum(left[account, name] * charges[name] for name in charges) - repledges[account], 0)
            for account in accounts
        )
        return max(a + b - repledges["TM1", None], 0) + c

    day.deposit(cash := draw.randint(1, margin([0] * len(held)) - 1))
    every = product(*(range(lots + 1) for lots in held.values()))
    found = closed(day)
    assert (found.lots, found.is_fewest) == (min(sum(each) for each in every if margin(each) <= cash), True)


def test_both_legs_of_a_spread_are_closed_where_one_alone_would_raise_the_margin():
    day = gold_day(cash=None)
    day.send("rules", rules={"commodity": {"GOLD": [{"spread_benefit_pct": 75, "spread_expiries": 3}]}})
    day.future("FAR", expiry="2027-02-05")
    day.trade(100)
    day.trade(-100, "FAR")
    # A pair pays a quarter of two initial margins of 90,000, and two ELMs of 10,000.
    day.deposit(90 * 65_000)
    found = closed(day)
    assert ({each.contract: each.lots for each in found.trades}, found.is_fewest) == (
        {"G": 10, "FAR": 10},
        False,
    )


def test_a_trading_member_closes_only_its_own_accounts_and_options_among_them():
    day = gold_day()
    day.future("PUT", kind="put", underlying="G", strike=10_000, previous_close=300, expiry="2024-10-01")
    day.send("limit", member="CM1", tm="TM1", amount=5_00_000)
    day.trade(50)
    day.trade(-20, "PUT", 300, tm="TM1", client="A")
    assert {(each.tm, each.contract, each.side) for each in closed(day, "TM1").trades} == {
        ("TM1", "PUT", "buy")
    }


def test_no_closing_undoes_a_loss():
    day = gold_day()
    day.send("rules", rules={"levels": [{"mtm_loss_suspends": True}]})
    day.trade(90)
    day.price(9_000, confirmed=True)
    found = closed(day)
    assert (found.lots, found.trades, "a loss stays" in found.obstacle) == (None, [], True)
