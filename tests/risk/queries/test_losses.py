"""A stress's losses, against a slow count that is made from the messages and shares no code with it."""

import math
import random
from bisect import bisect_left
from collections import Counter
from fractions import Fraction
from statistics import NormalDist

import orjson
import pytest

from risk.queries.losses import loss_of
from risk.queries.stress import Scenario, stress
from tests.risk.securities.test_intraday_mtm import Bank
from tests.support.day import gold_day
from tests.support.desk import House
from tests.support.figures import CRORE, LAKH

FUTURES = {"G1": ("GOLD", 10_000), "G2": ("GOLD", 10_200), "S": ("SILVER", 7_000), "Z": ("ZINC", 3_000)}
MARKS = {"G1": 9_900, "G2": 10_150, "S": 7_100, "Z": 2_900, "PUT": 420}
BONDS = {"A": (10, 4), "B": (11, 20), "C": (9, 50)}  # years left and haircut, as `Bank` lists them
FIELDS = ("loss", "covered_by_accounts", "covered_by_trading_members", "covered_by_member", "uncovered_loss")


@pytest.fixture(scope="module")
def day():
    day, draw = Bank(cash=LAKH), random.Random(15)
    for name, (commodity, close) in FUTURES.items():
        day.future(name, commodity, close)
    day.future("PUT", kind="put", underlying="G1", strike=10_000, previous_close=400, expiry="2025-12-18")
    brokers, banks = ["K1", "K2", "K3", "K4"], ["CM1", "CM2", "CM3"]
    for member in brokers + banks[1:]:
        day.member(member, draw.randrange(1, 60) * LAKH, "commodity" if member in brokers else "securities")
    for number in range(240):
        member = draw.choice(brokers + banks)
        tm = draw.choice([None, "T1", "T2"]) if member in brokers else None
        account = {"member": member, "tm": tm, "client": draw.choice([None, "P", "Q", "R"])}
        account = {key: name for key, name in account.items() if name}
        lots, bond = draw.choice([-9, -4, -1, 2, 5, 8]), draw.choice(list(BONDS))
        if number % 8 == 0:
            day.deposit(draw.randrange(1, 12) * LAKH, **account)
        elif number % 8 == 1:
            day.send("collateral", id=number, security=bond, face_value=abs(lots) * LAKH, **account)
        elif member in brokers:
            contract = draw.choice(list(MARKS))
            day.trade(lots, contract, MARKS[contract] + draw.randrange(-50, 50), **account)
        else:
            terms = {"security": bond, "side": "buy" if lots > 0 else "sell", "face_value": abs(lots) * CRORE}
            terms["settlement_date"] = draw.choice(["2025-10-07", "2025-10-08"])
            day.send("security_trade", id=number, price=draw.choice([99.5, 100, 101]), **terms, **account)
    for contract, mark in MARKS.items():
        day.price(mark, contract, **({"volatility_pct": 25} if contract == "PUT" else {}))
    assert day.of("rejected", "held") == []
    return day


def put_value(forward):
    deviation, cdf = 0.25 * math.sqrt(73 / 365), NormalDist().cdf
    d1 = math.log(forward / 10_000) / deviation + deviation / 2
    return 10_000 * cdf(deviation - d1) - forward * cdf(-d1)


def bond_price(years, now, yield_bp):
    """Each pays 7.2%, and settles on a coupon date."""

    def price_at(rate):
        factors = [(1 + rate / 2) ** -half for half in range(1, 2 * years + 1)]
        return 3.6 * sum(factors) + 100 * factors[-1]

    rate = bisect_left(range(10**14), True, key=lambda step: price_at(step / 10**14) <= now) / 10**14
    return price_at(rate + yield_bp / 10_000)


def stressed_prices(day, moves, yield_bp):
    prices = {name: MARKS[name] * (1 + moves.get(of, 0) / 100) for name, (of, _) in FUTURES.items()}
    prices["PUT"] = MARKS["PUT"] + put_value(prices["G1"]) - put_value(MARKS["G1"])
    for name, published in day.of("curve")[-1]["prices"].items():
        prices[name] = bond_price(BONDS[name][0], float(published["price"]), yield_bp)
    return {name: Fraction(f"{price:.4f}") for name, price in prices.items()}


def counted_slowly(lines, prices):
    profits, collateral = Counter(), Counter()
    for message in map(orjson.loads, lines):
        account = tuple(message.get(key) for key in ("member", "tm", "client"))
        if message["type"] in ("trade", "security_trade"):
            size = 100 * message["lots"] if "lots" in message else Fraction(message["face_value"], 100)
            move = prices[message.get("contract") or message["security"]] - Fraction(message["price"])
            profits[account] += size * move * (1 if message["side"] == "buy" else -1)
        elif message["type"] == "collateral" and (bond := message.get("security")):
            collateral[account] += message["face_value"] * prices[bond] * (100 - BONDS[bond][1]) / 10_000
        elif message["type"] == "collateral":
            collateral[account] += message["amount"]
    found = {}
    for (member, tm, client), profit in profits.items():
        figures, left = found.setdefault(member, Counter()), max(-profit, 0)
        figures["loss"] += left
        backers = {
            "covered_by_accounts": client and (member, tm, client),
            "covered_by_trading_members": tm and (member, tm, None),
            "covered_by_member": (member, None, None),
        }
        for field, backer in backers.items():
            taken = min(left, collateral[backer]) if backer else 0
            collateral[backer] -= taken
            figures[field] += taken
            left -= taken
        figures["uncovered_loss"] += left
    return found


@pytest.mark.parametrize(
    ("moves", "yield_bp"), [({"GOLD": -30, "SILVER": 45}, 150), ({"GOLD": 12}, -200), ({"SILVER": -80}, 0)]
)
def test_each_members_waterfall_is_that_of_the_slow_count(day, moves, yield_bp):
    scenario = Scenario.parse([f"{name}={pct}" for name, pct in moves.items()], yield_bp)
    found = stress(House(day.lines, shards=2).snapshots, scenario)
    expected = counted_slowly(day.lines, stressed_prices(day, moves, yield_bp))
    assert all(any(figures[field] for figures in expected.values()) for field in FIELDS)
    members = {each.member: each for each in found.outcomes if each.tm is None}
    for member, figures in expected.items():
        for field in FIELDS:
            # The engine rounds each pledge to the paisa.
            assert abs(Fraction(getattr(members[member], field)) - figures[field]) < 0.1, (member, field)
    two_worst = sorted(figures["uncovered_loss"] for figures in expected.values())[-2:]
    assert abs(Fraction(found.cover_2) - sum(two_worst)) < 0.2


def test_a_winners_gain_and_collateral_cover_nobody_else():
    day = gold_day(cash=LAKH)
    day.trade(10, tm="T", client="LONG")
    day.trade(-10, tm="T", client="SHORT")
    day.deposit(2 * LAKH, tm="T", client="LONG")
    day.deposit(CRORE, tm="T", client="SHORT")
    day.deposit(3 * LAKH, tm="T")
    day.deposit(CRORE, tm="OTHER")
    day.price(9_000, confirmed=True)
    view = day.replay.engine.view
    lost = loss_of(view, view.members["CM1"])
    in_lakhs = [amount / (100 * LAKH) for amount in (*lost, lost.uncovered)]
    assert in_lakhs == [10, 2, 3, 1, 4]
    assert loss_of(view, view.members["CM1"], "OTHER").loss == 0


def test_a_trading_member_that_a_fall_ruins_is_listed_though_it_stays_within_its_limit():
    day = gold_day(cash=20 * LAKH)
    for tm, lots in {"RUINED": 10, "COVERED": 1}.items():
        day.send("limit", member="CM1", tm=tm, amount=CRORE)
        day.trade(lots, tm=tm, client="LONG")
    found = stress(House(day.lines).snapshots, Scenario.parse(["GOLD=-30"], 0))
    assert [(each.tm, each.uncovered_loss) for each in found.outcomes] == [
        (None, "1300000.00"),
        ("RUINED", "1000000.00"),
    ]
    assert (found.cover_2, found.in_breach) == ("1300000.00", 0)
