"""The demo's commodity segment: clients buy crude all the way down, as the slabs come in one by one."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from itertools import count
from math import hypot
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from marginwatch.generate.draws import by_rank, weighted
from marginwatch.importers.names import contract_name
from risk.rulebook.files import crude_2020
from schemas import messages as m

_CRORE, _LAKH = 10**7, 10**5
_CLIENTS_PER_TM = 12
_EARLY_TRADES = 14  # a minute
_OPTION_VOLATILITY_PCT = 120


class _Future(NamedTuple):
    commodity: str
    days: int
    multiplier: int
    lot_units: int
    open_interest: int
    lot_margin: int  # roughly, at the close; it only sizes the books
    path: dict[int, int]  # prices by minute


_CRUDE_PATH = {0: 1300, 35: 1130, 70: 760, 85: 630, 120: 470, 145: 310, 190: 200, 215: 110, 265: 0}
_FUTURES = (
    _Future("CRUDEOIL", 9, 100, 100, 9_000, 231_625, _CRUDE_PATH | {330: -420, 390: -380}),
    _Future("CRUDEOIL", 41, 100, 100, 3_500, 196_812, {0: 1450, 145: 980, 265: 760, 330: 660, 390: 690}),
    _Future("GOLD", 24, 100, 1, 9_000, 800_000, {0: 100_000, 145: 100_900, 390: 102_400}),
    _Future("GOLD", 87, 100, 1, 3_000, 808_000, {0: 101_000, 145: 101_950, 390: 103_500}),
    _Future("NATURALGAS", 16, 1250, 1250, 30_000, 60_000, {0: 300, 145: 291, 390: 282}),
)
_RATES_PCT = {"GOLD": (7, 1), "NATURALGAS": (15, 1)}
_PUT_STRIKE, _PUT_DAYS = 900, 7


class _Member(NamedTuple):
    name: str
    collateral_crore: int
    utilisation: float  # at the open
    crude_share: float  # of its margin
    trading_members: int = 2
    limit_use: float = 0.4  # of its first trading member, at the open


_MEMBERS = (
    _Member("DEMO-ALPHA", 90, 0.84, 0.97, 3),
    _Member("DEMO-BRAVO", 32, 0.775, 0.80),
    _Member("DEMO-CHARLIE", 20, 0.72, 0.90, limit_use=0.85),
    _Member("DEMO-DELTA", 45, 0.66, 0.60),
    _Member("DEMO-ECHO", 12, 0.64, 0.45),
    _Member("DEMO-FOXTROT", 240, 0.45, 0.04, 3),
    _Member("DEMO-GOLF", 60, 0.32, 0.20),
    _Member("DEMO-HOTEL", 25, 0.22, 0.10),
)
_FALSE_TICK, _BUYING_ENDS, _TOP_UP, _SQUARE_OFF, _HALT = 25, 110, 170, 290, 345
_NEAR_GOLD = 2  # its place among the futures
_NEWS = {
    0: "The market opens. Crude closed at ₹1,300 a barrel.",
    _FALSE_TICK: "The feed sends gold with a digit too many. It is held back, and no margin moves.",
    _TOP_UP: "DEMO-ALPHA deposits ₹25 crore.",
    _SQUARE_OFF: "DEMO-BRAVO squares off half of its clients' crude.",
}
_MILESTONES = {
    650: "Crude is down 50%, through ₹650: margin now adds half of the move.",
    325: "Crude is down 75%, through ₹325: margin now adds all of the move.",
    130: "Crude is down 90%, through ₹130: margin now adds 125% of the move.",
    -1: "Crude trades below zero. Margin goes on rising as it falls.",
    -400: "Crude is at −₹400: sellers pay to be rid of it.",
}
_Account = tuple[str, str, str]


class CommodityDay:
    def __init__(self, random: Generator, day: date) -> None:
        self._random, self._day, self._ids = random, day, count(1)
        self._names = [contract_name(each.commodity, self._after(each.days)) for each in _FUTURES]
        self._put = contract_name("CRUDEOIL", self._after(_PUT_DAYS), "put", Decimal(_PUT_STRIKE))
        self._crude_lots: dict[_Account, int] = {}
        self._milestones = dict(_MILESTONES)

    def eve(self, ts: str) -> Iterator[m.Message]:
        yield m.RulesChange(ts=ts, rules=crude_2020())
        for commodity, (initial, elm) in _RATES_PCT.items():
            yield m.MarginRates(
                ts=ts, commodity=commodity, initial_pct=Decimal(initial), elm_pct=Decimal(elm)
            )
        for name, future in zip(self._names, _FUTURES, strict=True):
            yield self._listing(ts, name, future)
            yield m.Price(ts=ts, contract=name, price=future.path[0], open_interest=future.open_interest)
        put = self._listing(ts, self._put, _FUTURES[0]._replace(days=_PUT_DAYS))
        put.kind, put.underlying, put.strike = "put", self._names[0], _PUT_STRIKE
        put.previous_close, put.volatility_pct = _put_price(_CRUDE_PATH[0]), _OPTION_VOLATILITY_PCT
        yield put
        for member in _MEMBERS:
            yield from self._member(ts, member)
        yield m.DayEnd(ts=ts, segment="commodity", date=self._after(-1))

    def minute(self, minute: int, ts: str) -> Iterator[m.Message | str]:
        """Messages, and news for whoever is monitor."""
        prices = [self._price(future, minute) for future in _FUTURES]
        yield from (self._milestones.pop(level) for level in list(self._milestones) if prices[0] <= level)
        if minute in _NEWS:
            yield _NEWS[minute]
        for name, price in zip([*self._names, self._put], [*prices, _put_price(prices[0])], strict=True):
            yield m.Price(ts=ts, contract=name, price=price)
        if minute == _FALSE_TICK:
            yield m.Price(ts=ts, contract=self._names[_NEAR_GOLD], price=10 * prices[_NEAR_GOLD])
        if minute == _TOP_UP:
            yield m.Collateral(ts=ts, id="TOP-UP", member="DEMO-ALPHA", amount=Decimal(25 * _CRORE))
        if minute == _HALT:
            yield m.Halt(ts=ts, member="DEMO-DELTA", tm="TM-D2", by="the demo's risk desk")
        if minute == _SQUARE_OFF:
            for account, lots in list(self._crude_lots.items()):
                if account[0] == "DEMO-BRAVO" and lots > 1:
                    yield self._trade(ts, account, -(lots // 2), prices[0])
        yield from self._client_trades(ts, minute, prices[0])

    def _client_trades(self, ts: str, minute: int, price: float) -> Iterator[m.Trade]:
        """Mostly buying at first. Later only squaring off, which a suspended member may do too."""
        accounts, is_early = list(self._crude_lots), minute < _BUYING_ENDS
        for place in self._random.integers(len(accounts), size=_EARLY_TRADES if is_early else 1).tolist():
            if is_early:
                yield self._trade(ts, accounts[place], 1 if self._random.random() < 0.7 else -1, price)
            elif lots := self._crude_lots[accounts[place]]:
                yield self._trade(ts, accounts[place], -1 if lots > 0 else 1, price)

    def _trade(self, ts: str, account: _Account, lots: int, price: float) -> m.Trade:
        self._crude_lots[account] += lots
        return m.Trade(
            ts=ts,
            id=f"T{next(self._ids)}",
            member=account[0],
            tm=account[1],
            client=account[2],
            contract=self._names[0],
            side="buy" if lots > 0 else "sell",
            lots=abs(lots),
            price=price,
        )

    def _member(self, ts: str, member: _Member) -> Iterator[m.Message]:
        name, collateral = member.name, member.collateral_crore * _CRORE
        yield m.Member(ts=ts, member=name, segment="commodity")
        yield m.Collateral(ts=ts, id=f"CASH-{name}", member=name, amount=Decimal(collateral))
        positions = []
        for number, weight in enumerate(weights := by_rank(member.trading_members), 1):
            tm, margin = f"TM-{name[5]}{number}", collateral * member.utilisation * weight / weights.sum()
            limit = round(margin / (member.limit_use if number == 1 else 0.3) / _LAKH) * _LAKH
            yield m.Limit(ts=ts, member=name, tm=tm, amount=Decimal(limit))
            clients = [f"{name[5]}{number}-{client:03}" for client in range(1, _CLIENTS_PER_TM + 1)]
            for client in (clients[1], None):
                repledge = Decimal(round(margin / 50 / _LAKH) * _LAKH)
                yield m.Collateral(
                    ts=ts, id=f"REPLEDGE-{client or tm}", member=name, tm=tm, client=client, amount=repledge
                )
            positions += self._book(member, tm, clients, 1.04 * margin)
        yield m.Opening(ts=ts, member=name, positions=positions, msba=self._shortfalls(name))

    def _book(self, member: _Member, tm: str, clients: list[str], margin: float) -> list[m.OpeningPosition]:
        crude, rest = member.crude_share, 1 - member.crude_share
        # By contract: its share of the margin, and how many of its holders are long.
        mix = (
            (0.85 * crude, 0.7),
            (0.15 * crude, 0.5),
            (0.55 * rest, 0.8),
            (0.25 * rest, 0.3),
            (0.3 * rest, 0.5),
        )
        positions = [m.OpeningPosition(tm=tm, client=clients[2], contract=self._put, lots=-2)]
        for name, future, (share, long_share) in zip(self._names, _FUTURES, mix, strict=True):
            holders = weighted(self._random, by_rank(len(clients)), round(margin * share / future.lot_margin))
            for rank, lots in enumerate(np.bincount(holders, minlength=len(clients)).tolist()):
                signed = lots if rank == 0 or self._random.random() < long_share else -lots
                positions.append(m.OpeningPosition(tm=tm, client=clients[rank], contract=name, lots=signed))
                if name == self._names[0]:
                    self._crude_lots[member.name, tm, clients[rank]] = signed
        return [position for position in positions if position.lots]

    def _shortfalls(self, member: str) -> m.OpeningMsba | None:
        """One member's block falls due today, and another had its third occasion yesterday."""

        def occasions(lakhs_by_day: dict[int, int]) -> list[m.DatedAmount]:
            return [m.DatedAmount(self._after(days), Decimal(n * _LAKH)) for days, n in lakhs_by_day.items()]

        if member == "DEMO-ECHO":
            return m.OpeningMsba(occasions=occasions({-20: 35, -12: 62, -5: 48}), notices=occasions({0: 145}))
        return m.OpeningMsba(occasions=occasions({-18: 12, -7: 9, -1: 27})) if member == "DEMO-GOLF" else None

    def _listing(self, ts: str, name: str, future: _Future) -> m.Contract:
        return m.Contract(
            ts=ts,
            contract=name,
            commodity=future.commodity,
            kind="future",
            expiry=self._after(future.days),
            multiplier=Decimal(future.multiplier),
            lot_units=Decimal(future.lot_units),
            previous_close=future.path[0],
        )

    def _price(self, future: _Future, minute: int) -> float:
        trend = np.interp(minute, list(future.path), list(future.path.values()))
        return round(float(trend + self._random.normal(0, future.path[0] / 2000)))

    def _after(self, days: int) -> date:
        return self._day + timedelta(days=days)


def _put_price(crude: float) -> float:
    """Its intrinsic value, with the corner at the strike smoothed."""
    gain = _PUT_STRIKE - crude
    return round((gain + hypot(gain, _PUT_STRIKE / 8)) / 2, 1)
