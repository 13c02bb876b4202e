"""Seeded weeks of futures trading: the engine's statements and notices equal the oracle's, to the paisa."""

import json
import os
from collections import Counter
from datetime import date, timedelta
from random import Random

import pytest

from tests.support.commodity_oracle import CommodityOracle
from tests.support.day import Day
from tests.support.figures import CRORE, LAKH

SEEDS = range(int(os.environ.get("MARGINWATCH_ORACLE_SEEDS", "3")))
FIRST_DAY = date(2024, 9, 2)
# Commodity, days to expiry, multiplier, lot units, close, and the most open interest.
FUTURES = {
    "CRUDE-NEAR": ("CRUDEOIL", 3, 100, 100, 1300, 300),
    "CRUDE-MINI": ("CRUDEOIL", 3, 10, 10, 1301, 300),
    "CRUDE-NEXT": ("CRUDEOIL", 31, 100, 100, 2100, 300),
    "CRUDE-FAR": ("CRUDEOIL", 200, 100, 100, 2400, 100),
    "GOLD-FAR": ("GOLD", 200, 100, 1, 72_000, 100),
    "GOLD-NEAR": ("GOLD", 2, 100, 1, 71_000, 100),
    "GOLD-MINI": ("GOLD", 200, 10, "0.1", 71_900, 100),
    "GOLD-GUINEA": ("GOLD", 24, 1, "0.008", 57_000, 100),
    "MENTHA": ("MENTHAOIL", 200, 3600, 3600, 95, 260),
    "UNRATED-NEAR": ("STEEL", 9, 5, 5, 45_000, 200),
    "UNRATED-FAR": ("STEEL", 200, 5, 5, 46_000, 200),
}
ACCOUNTS = [{}, {"client": "A"}, {"tm": "T1"}, *({"tm": t, "client": c} for t in ("T1", "T2") for c in "AB")]
DETAILS = {
    "breach": "reason",
    "concentration_margin": "member_amount",
    "msba_notice": "block_date",
    "msba_block": "release_date",
    "msba_release": "retained",
}


class Market:
    def __init__(self, seed):
        method = ("marginal", "whole")[seed % 2]
        self.random, self.oracle, self.told = Random(seed), CommodityOracle(method), 0
        self.day = Day(
            f"{FIRST_DAY}T09:00:00", f'[[concentration]]\nslab_method = "{method}"'
        ).crude_measures()
        for name, (commodity, days, multiplier, units, close, _) in FUTURES.items():
            expiry = FIRST_DAY + timedelta(days=days)
            self.day.future(name, commodity, close, expiry=expiry, multiplier=multiplier, lot_units=units)
        for member in ("CM1", "CM2"):
            self.day.member(member, cash=CRORE)
        for ahead in self.random.sample(range(70), 8):
            self.day.send("holiday", segment="commodity", date=FIRST_DAY + timedelta(days=ahead))
        self.set_rates("GOLD")
        self.set_rates("MENTHAOIL")

    def tell_oracle(self):
        for line in self.day.lines[self.told :]:
            self.oracle.apply(json.loads(line))
        self.told = len(self.day.lines)

    def compare(self, member):
        statement = self.day.statement(member)
        self.tell_oracle()
        expected = self.oracle.statement(member)
        assert {key: statement[key] for key in expected} == expected
        for tm, line in statement["trading_members"].items():
            found = (line["margin"], line["limit"], line["mode"] == "suspended")
            assert found == self.oracle.trading_member(member, tm)
        return statement

    def set_rates(self, commodity):
        random, most = self.random, 130 if commodity == "CRUDEOIL" else 15
        initial, elm, additional = (f"{random.uniform(0.5, top):.2f}" for top in (most, 2, 3))
        self.day.send(
            "margin_rates", commodity=commodity, initial_pct=initial, elm_pct=elm, additional_pct=additional
        )

    def price_of(self, name):
        """Crude lands on slab boundaries, on zero and below it."""
        future, random = self.oracle.futures[name], self.random
        if future.commodity == "CRUDEOIL" and random.random() < 0.6:
            share = random.choice([0.5, 0.25, 0.1, 0, random.uniform(-1.5, 1.5)])
            return round(float(future.close) * share + random.choice([0, 0, 0.01, -0.01]), 2)
        return round(FUTURES[name][4] * random.uniform(0.93, 1.07), 2)

    def step(self):
        self.tell_oracle()
        random, day = self.random, self.day
        name, member = random.choice(list(self.oracle.futures)), random.choice(["CM1", "CM2"])
        account, roll = random.choice(ACCOUNTS), random.random()
        if roll < 0.55:
            day.trade(
                random.choice([1, -1]) * random.randint(1, 30), name, self.price_of(name), member, **account
            )
        elif roll < 0.8:
            day.price(
                self.price_of(name), name, confirmed=True, open_interest=random.randint(0, FUTURES[name][5])
            )
        elif roll < 0.85:
            day.send("reference_price", contract=name, price=random.randint(-10, 25), previous_close=20)
        elif roll < 0.91:
            day.deposit(f"{random.uniform(1, 40 * LAKH):.2f}", member, **account)
        elif roll < 0.94:
            day.send(
                "limit", member=member, tm=random.choice(["T1", "T2"]), amount=random.randint(0, 9 * CRORE)
            )
        elif roll < 0.97:
            day.send("hedge_code", member=member, active=random.random() < 0.6, **account)
        else:
            self.set_rates(random.choice(["GOLD", "CRUDEOIL"]))
        return member

    def fund(self, member):
        """Leaves the member a little over or under its margin, so that it goes on crossing 100%."""
        statement = self.compare(member)
        gap = float(statement["margin"]) * self.random.uniform(1, 1.2) - float(statement["available"])
        self.day.deposit(int(max(gap, -float(statement["collateral"]))), member)

    def play(self, days, steps):
        for ahead in days:
            self.day.at(f"{FIRST_DAY + timedelta(days=ahead)}T09:30:00")
            self.fund("CM1")
            self.fund("CM2")
            for _ in range(steps):
                self.compare(self.step())
            names = self.random.sample(list(self.oracle.futures), 3)
            self.day.end(settlement_prices={name: self.price_of(name) for name in names}, confirmed=True)
            self.compare("CM1")
        assert not self.day.of("rejected", "held")
        sent = [
            (
                event["member"],
                event["type"],
                event.get("amount") or event["shortage"],
                event[DETAILS[event["type"]]],
            )
            for event in self.day.of(*DETAILS)
            if event.get("reason", "margin") == "margin"
        ]
        assert sorted(sent, key=lambda notice: notice[0]) == sorted(self.oracle.notices, key=lambda n: n[0])
        return Counter(notice[1] for notice in sent)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_busy_week_through_two_expiries(seed):
    seen = Market(seed).play(days=range(5), steps=22)
    assert seen["breach"]
    assert seen["concentration_margin"]


@pytest.mark.parametrize("seed", SEEDS)
def test_three_months_of_shortfalls_blocks_and_releases(seed):
    days = sorted({0, 1, 2, 3, 9, 24, 31, 70, 110, *Random(seed).sample(range(4, 66), 9)})
    seen = Market(seed).play(days, steps=5)
    assert seen["msba_block"]
    assert seen["msba_release"]
