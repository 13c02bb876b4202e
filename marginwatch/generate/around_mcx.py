"""Generated members around real MCX sessions: at each close they hold the real open interest between them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time
from decimal import Decimal

import msgspec
import numpy as np
from numpy.random import Generator

from marginwatch.generate.accounts import Accounts, draw_accounts, member_name, tm_name
from marginwatch.generate.draws import Floats, Integers
from marginwatch.generate.funding import Mix, draw_utilisations, round_up
from marginwatch.importers.commodity_days import Session
from marginwatch.importers.gathered import Bar
from marginwatch.importers.importing import Imported
from marginwatch.importers.timeline import Timeline
from risk.engine.replay import Replay
from risk.rulebook.files import layers_of
from schemas import messages as m
from schemas.events import Statement

_MEMBERS, _TRADING_MEMBERS, _CLIENTS = 40, 120, 3_000
# Against the margin on the opening positions: nobody starts in breach, and a few start close to it.
_AT_THE_START: Mix = ((0.08, 0.93, 0.99), (0.12, 0.7, 0.88), (0.8, 0.25, 0.55))
# 100,000 lots have 100 holders a side.
_HOLDERS_EXPONENT = 0.4
_STAKE_SPREAD = 1.1
_DAILY_CHANGE = 0.05
_POSITIONS_PER_OPENING = 4_000  # to stay under Kafka's limit for a record
_OPENS_SECONDS, _SHUTS_SECONDS = 9 * 3600, 23 * 3600 + 30 * 60
_PATH_STEPS = 58  # a price each quarter of an hour
_REPORTED = time(23, 59, 30)
# Generated, near those of December 2025. Gas's gives about 27%; most others leave the floor to bind.
_DAILY_VOLATILITY_PCT = {"NATURALGAS": "4.2", "CRUDEOIL": "2", "SILVER": "1.8"}
_OTHER_DAILY_VOLATILITY_PCT = "1.1"
_ELM_PCT = Decimal("1.25")
_TENDER_DAYS, _TENDER_STEP_PCT = 5, Decimal(5)


@dataclass
class _Holders:
    """Of one contract: row 0 are its longs and row 1 its shorts."""

    accounts: Integers
    stakes: Floats
    lots: Integers


class _Market:
    def __init__(self, random: Generator, timeline: Timeline) -> None:
        self._random, self._timeline = random, timeline
        self.accounts = draw_accounts(random, _MEMBERS, _TRADING_MEMBERS, _CLIENTS)
        self._holders: dict[str, _Holders] = {}
        self._is_long: dict[str, Floats] = defaultdict(lambda: random.random(len(self.accounts)).round())
        self._trades = 0

    def openings(self, session: Session) -> Iterator[m.Opening]:
        """A bhavcopy does not say what was open in the morning, so it is taken to be what was at night."""
        positions = defaultdict(list)
        for contract, bar in session.bars:
            for row, lots in self._move_to(contract, bar.open_interest, bar.open_interest):
                names = self.accounts.names(row)
                member = names.pop("member")
                positions[member].append(m.OpeningPosition(contract=contract.contract, lots=lots, **names))
        for member, own in sorted(positions.items()):
            for first in range(0, len(own), _POSITIONS_PER_OPENING):
                yield m.Opening(ts="", member=member, positions=own[first : first + _POSITIONS_PER_OPENING])

    def play(self, session: Session) -> None:
        turns = {name: self._draw_turns() for name in sorted({each.commodity for each, _ in session.bars})}
        for contract, bar in session.bars:
            path = _path(contract, bar, turns[contract.commodity])
            if bar.volume and contract.kind == "future":
                for step, price in enumerate(path[:-1]):
                    tick = m.Price(ts="", contract=contract.contract, price=price)
                    self._timeline.add(session.day, _time_of(step), tick)
            changes = self._move_to(contract, bar.open_interest, bar.volume)
            for (row, lots), step in zip(
                changes, self._random.random(len(changes)) * _PATH_STEPS, strict=True
            ):
                self._trades += 1
                trade = m.Trade(
                    ts="",
                    id=str(self._trades),
                    contract=contract.contract,
                    side="buy" if lots > 0 else "sell",
                    lots=abs(lots),
                    price=path[int(step)],
                    **self.accounts.names(row),
                )
                self._timeline.add(session.day, _time_of(step), trade)

    def _draw_turns(self) -> Integers:
        """The steps of the day's two extremes. A commodity's contracts turn together."""
        return np.sort(self._random.choice(np.arange(4, _PATH_STEPS - 4), 2, replace=False))

    def _move_to(self, contract: m.Contract, open_interest: int, volume: int) -> list[tuple[int, int]]:
        """Each account, and the signed lots that bring it to its new share of the open interest."""
        holders = self._holders.get(contract.contract)
        if holders is None:
            if not open_interest:
                return []
            holders = self._holders[contract.contract] = self._draw_holders(contract, open_interest)
        elif volume:
            holders.stakes *= self._random.lognormal(0, _DAILY_CHANGE, holders.stakes.shape)
        edges = holders.stakes.cumsum(axis=1)
        lots = np.diff(np.rint(edges / edges[:, -1:] * open_interest).astype(np.int64), prepend=0) * [
            [1],
            [-1],
        ]
        change, holders.lots = lots - holders.lots, lots
        return list(zip(holders.accounts[change != 0].tolist(), change[change != 0].tolist(), strict=True))

    def _draw_holders(self, contract: m.Contract, open_interest: int) -> _Holders:
        """An account keeps to one side of a commodity, so that its variants add up."""
        count, is_long = int(open_interest**_HOLDERS_EXPONENT), self._is_long[contract.commodity]
        weights = [self.accounts.activity * side for side in (is_long, 1 - is_long)]
        rows = [self._random.choice(len(each), count, replace=False, p=each / each.sum()) for each in weights]
        accounts = np.array(rows)
        stakes = self.accounts.activity[accounts] ** 0.5 * self._random.lognormal(
            0, _STAKE_SPREAD, accounts.shape
        )
        return _Holders(accounts, stakes, np.zeros_like(accounts))


def add_commodity_members(imported: Imported, random: Generator) -> None:
    if not imported.sessions:
        return
    timeline, first = imported.timeline, imported.sessions[0]
    market = _Market(random, timeline)
    members = [m.Member(ts="", member=member_name(each), segment="commodity") for each in range(_MEMBERS)]
    published = {rates.contract for rates in _keep_published_rates(imported)}
    for session in imported.sessions:
        timeline.add(session.day, time.min, *_tender_rates(session, published))
    by_contract = [rates for rates in timeline.of(m.MarginRates) if rates.ts.startswith(str(first.day))]
    setup: list[m.Message] = [*members, *_usual_rates(imported.sessions), *market.openings(first)]
    timeline.add(first.day, time.min, *setup)
    setup = [*by_contract, *setup]
    timeline.add(first.day, time.min, *_funding(random, market.accounts, _statements(first, setup)))
    for session in imported.sessions:
        market.play(session)
    timeline.add(imported.sessions[-1].day, _REPORTED, *_reports())
    # After an earlier expiry, the trades that reach the next day's open interest hold what devolved.
    imported.devolve(since=imported.sessions[-1].day)


def _keep_published_rates(imported: Imported) -> list[m.MarginRates]:
    """A margin table may run past the last session, and name futures that no session has."""
    timeline, last = imported.timeline, str(imported.sessions[-1].day)
    listed = {each.contract for each in timeline.of(m.Contract)}
    timeline.discard(
        lambda each: isinstance(each, m.MarginRates) and (each.ts[:10] > last or each.contract not in listed)
    )
    return timeline.of(m.MarginRates)


def _usual_rates(sessions: list[Session]) -> Iterator[m.MarginRates]:
    """From a volatility, the engine sets the initial rate as the clearing corporation does."""
    for name in sorted({contract.commodity for session in sessions for contract, _ in session.bars}):
        yield m.MarginRates(ts="", commodity=name, daily_volatility_pct=_volatility(name), elm_pct=_ELM_PCT)


def _tender_rates(session: Session, published: set[str | None]) -> Iterator[m.MarginRates]:
    """Tender margin rises by a step on each of a future's last weekdays."""
    for each, _ in session.bars:
        if each.kind == "future" and each.contract not in published:
            steps = _TENDER_DAYS - int(np.busday_count(session.day, each.expiry))
            if steps > 0:
                yield m.MarginRates(
                    ts="",
                    contract=each.contract,
                    daily_volatility_pct=_volatility(each.commodity),
                    elm_pct=_ELM_PCT,
                    tender_pct=steps * _TENDER_STEP_PCT,
                )


def _volatility(commodity: str) -> Decimal:
    return Decimal(_DAILY_VOLATILITY_PCT.get(commodity, _OTHER_DAILY_VOLATILITY_PCT))


def _reports() -> list[m.Report]:
    return [m.Report(ts="", member=member_name(each)) for each in range(_MEMBERS)]


def _statements(session: Session, setup: list[m.Message]) -> list[Statement]:
    """What the engine itself charges for the opening positions."""
    rehearsal = Timeline()
    held = (contract for contract, bar in session.bars if bar.open_interest or contract.kind == "future")
    rehearsal.add(session.day, time.min, *held, *setup, *_reports())
    raws = [msgspec.json.encode(message) for message in rehearsal.in_order()]
    events = Replay(layers_of()).feed(raws, "rehearsal", np.arange(len(raws)))
    return [event for event in events if isinstance(event, Statement)]


def _funding(random: Generator, accounts: Accounts, statements: list[Statement]) -> Iterator[m.Message]:
    """A small book can multiply overnight, so nobody has less than the usual trading member needs."""
    tm_margins = {
        name: float(line.margin) for each in statements for name, line in (each.trading_members or {}).items()
    }
    least = float(np.median([*tm_margins.values(), 0]))
    for each, use in zip(statements, draw_utilisations(random, _MEMBERS, _AT_THE_START), strict=True):
        amount = round_up(max(float(each.margin) / use, least))
        yield m.Collateral(ts="", id=f"DEPOSIT-{each.member}", member=each.member, amount=amount)
    for tm, use in enumerate(draw_utilisations(random, _TRADING_MEMBERS, _AT_THE_START)):
        amount = round_up(max(tm_margins.get(tm_name(tm), 0) / use, least))
        yield m.Limit(ts="", member=member_name(accounts.member_of_tm[tm]), tm=tm_name(tm), amount=amount)


def _path(contract: m.Contract, bar: Bar, turns: Integers) -> list[float]:
    """A future goes from its real open through its real low and high to its close, at generated times."""
    steps, prices = [0, _PATH_STEPS], [bar.open or bar.close, bar.close]
    if contract.kind == "future" and bar.high is not None and bar.low is not None:
        extremes = [bar.low, bar.high] if bar.close >= bar.previous_close else [bar.high, bar.low]
        steps[1:1], prices[1:1] = turns.tolist(), extremes
    path: list[float] = np.interp(range(_PATH_STEPS + 1), steps, np.array(prices, float)).round(2).tolist()
    return path


def _time_of(step: float) -> time:
    minutes, second = divmod(int(_OPENS_SECONDS + step * (_SHUTS_SECONDS - _OPENS_SECONDS) / _PATH_STEPS), 60)
    return time(minutes // 60, minutes % 60, second)
