"""Seeded days in the securities segment: margins, calls, releases, penalties and peaks equal the oracle's."""

import os
from dataclasses import astuple
from datetime import date, datetime, timedelta
from random import Random

import pytest

from risk.engine.loop import Engine
from tests.support.day import Day
from tests.support.figures import CRORE, exact, pct
from tests.support.securities_oracle import SecuritiesOracle

SEEDS = range(int(os.environ.get("MARGINWATCH_ORACLE_SEEDS", "6")))
ORDERS = ("lowest_haircut_first", "highest_haircut_first", "cash_first")
_TERMS = ("kind", "coupon_pct", "maturity", "previous_close", "haircut_pct", "margin_factor_pct")
SECURITIES = {
    name: dict(zip(_TERMS, terms, strict=True))
    for name, terms in {
        "BILL": ("bill", 0, "2026-06-04", "96.4012", "0.5", "0.1"),
        "GS29": ("bond", "7.04", "2029-10-09", "103.105", "2", "0.25"),
        "GS35": ("bond", "6.33", "2035-03-31", "98.6675", "3.25", "0.35"),
        "GS54": ("bond", "7.09", "2054-08-05", "99.0133", "6", "0.55"),
        "SDL33": ("sdl", "7.42", "2033-11-22", "101.97", "3.25", "0.4"),
    }.items()
}


class Desk:
    def __init__(self, seed, constituents):
        order, offset = ORDERS[seed % 3], seed % 2 == 0
        rules = f'[[intraday_mtm]]\ncharge_order = "{order}"\ngains_offset_losses = {str(offset).lower()}'
        # Each price wanders alone, so that the closes lie on no curve.
        rules += "\n[[screening]]\nsuspect_close_bp = 10000"
        self.random, self.day = Random(f"bank {seed}"), Day("2025-10-06T08:00:00", rules)
        self.oracle = SecuritiesOracle(constituents, SECURITIES, order, offset)
        for name, terms in SECURITIES.items():
            self.day.send("security", security=name, **terms)
        self.day.member("BANK", segment="securities")

    def prices(self):
        return {name: exact(each["price"]) for name, each in self.day.of("curve")[-1]["prices"].items()}

    def step(self, key):
        random, day, oracle = self.random, self.day, self.oracle
        name, roll = random.choice(list(SECURITIES)), random.random()
        client, holders = random.choice(list(oracle.books)), oracle.holders()
        book, account = oracle.books[client], {"member": "BANK", "client": client}
        move = random.uniform(-0.001, 0.001) if roll < 0.45 else random.uniform(-0.02, 0.008)
        price = f"{float(book.closes[name]) * (1 + move):.4f}"
        if roll < 0.45:
            face, side = random.randint(1, 4000) * 1_00_000, random.choice([1, 1, 1, -1])
            settles = day.now.date() + timedelta(days=random.choice([0, 1, 3, 3]))
            deal = {"security": name, "side": "buy" if side > 0 else "sell", "settlement_date": settles}
            day.send("security_trade", id=key, face_value=face, price=price, **deal, **account)
            oracle.trade(client, key, (name, settles, side * face, exact(price)))
        elif roll < 0.48 and holders:
            self.cancel(*random.choice(list(holders.items())))
        elif roll < 0.56 and holders:
            self.amend(*random.choice(list(holders.items())), client)
        elif roll < 0.72:
            for again in "ab":
                day.send("ndsom_tick", id=key + again, security=name, price=price, face_value=5 * CRORE)
        elif roll < 0.82:
            face = random.randint(1, 700) * 10_000
            day.send("collateral", id=key, security=name, face_value=face, **account)
            book.pledged[name] += face
        elif roll < 0.86:
            book.cash += exact(amount := f"{random.uniform(1, CRORE / 2):.2f}")
            day.deposit(amount, **account)
        else:
            self.move_market(roll)

    def move_market(self, roll):
        random, day, oracle = self.random, self.day, self.oracle
        if roll < 0.89:
            day.send("volatility_margin", pct=(rate := random.choice([0, 12.5, 33])))
            for book in oracle.books.values():
                book.volatility = pct(rate)
        elif roll < 0.92:
            holiday = date(2025, 10, random.choice([9, 10]))
            for book in oracle.books.values():
                book.toggle_holiday(holiday)
            day.send("holiday", segment="securities", date=holiday, active=holiday in oracle.own.holidays)
        elif roll < 0.95:
            day.send("snapshot")
            oracle.snapshot()
        else:
            day.send("assess")
            oracle.assess(day.now, self.prices(), is_scheduled=False)

    def named(self, key, client):
        name, _, face, _ = self.oracle.books[client].trades[key]
        trade = {"id": key, "security": name, "side": "buy" if face > 0 else "sell", "trade_date": key[:10]}
        return trade | {"member": "BANK", "client": client}

    def cancel(self, key, client):
        self.day.send("trade_cancel", **self.named(key, client))
        self.oracle.books[client].cancel(key)

    def amend(self, key, client, new_client):
        _, _, face, price = self.oracle.books[client].trades[key]
        new = {"face_value": self.random.randint(1, 4000) * 1_00_000, "price": f"{float(price) + 0.07:.4f}"}
        self.day.send("trade_amend", new=new | {"client": new_client}, **self.named(key, client))
        self.oracle.books[client].amend(key, new["face_value"] * (1 if face > 0 else -1), exact(new["price"]))
        self.oracle.move(key, new_client)

    def restore(self):
        self.day.replay.engine = Engine.restore(self.day.replay.engine.snapshot().encode())

    def compare(self):
        statement, expected = self.day.statement("BANK"), self.oracle.statement()
        assert {key: statement[key] for key in expected} == expected
        # The running totals behind a warning must agree with the assessment, which the oracle checks.
        engine = self.day.replay.engine
        assessor, member = engine.securities.assessor, engine.house.members["BANK"]
        for account in engine.securities.accounts["BANK"]:
            found = assessor.finding(member, account, engine.house.rules.intraday_mtm)
            assert astuple(found) == astuple(assessor.assessment(member, account))[:-1]

    def play(self, today):
        self.oracle.highest = self.oracle.margin()
        # Off the hour's rhythm, so that no call falls due in the middle of a step.
        for number in range(10 * 60 + 30, 16 * 60 + 30, 9):
            now = datetime.fromisoformat(today) + timedelta(minutes=number)
            self.day.at(now.isoformat())
            self.oracle.collect(now)
            if number in (12 * 60, 15 * 60):
                self.oracle.assess(now, self.prices(), is_scheduled=True)
            self.step(f"{today}/{number}")
            if number % 7 == 0:
                self.restore()
            self.compare()
        self.day.end("securities")
        self.oracle.end_day(self.day.now.date(), self.prices())
        self.compare()


@pytest.mark.parametrize("constituents", ["", "ABC"])
@pytest.mark.parametrize("seed", SEEDS)
def test_three_days_of_trades_ticks_and_calls(seed, constituents):
    desk = Desk(seed, constituents)
    for day in ("2025-10-06", "2025-10-07", "2025-10-08"):
        desk.play(day)
    sent = desk.day.of("mtm_call", "mtm_release", "mtm_collected", "penalty", "peak_margin")
    expected = desk.oracle.events
    assert [
        {key: event.get(key) for key in like} for event, like in zip(sent, expected, strict=True)
    ] == expected
    assert expected
    assert not desk.day.of("rejected", "held")
