"""A commodity's daily moves, each within one contract: the nearest that has both prices."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import groupby

import numpy as np

from marginwatch.rate_setting.history import Close, Days

HOLIDAY_WEEKDAYS_MAX = 3
_EXTREME_RATIO = 10
_DATES_SHOWN_MAX = 3
_SATURDAY = 5

_ROLL = "a roll to a contract with no earlier price, so no return is taken"
_PREVIOUS = "the previous close is not the last price, as at a roll or a missing day; it gives the return"
_GAP = (
    f"more than {HOLIDAY_WEEKDAYS_MAX} weekdays in a row are missing before it; "
    "a return across them is scaled to one day"
)
_HOLIDAY = "weekdays just before it have no price, and are taken for holidays"
_STALE = "the price is stale, and is left out"
_WEEKEND = "a price at a weekend is counted as a trading day's"
_EXTREME = (
    "a move to or from a price at or below zero, or of more than tenfold, counts as tenfold in the "
    "volatility; check that the price is final"
)
_Seen = defaultdict[str, list[date]]


@dataclass(frozen=True)
class Move:
    since: date | None  # None on a history's first day
    day: date
    before: Decimal
    after: Decimal
    days: int = 1  # more only across a gap
    is_joined: bool = True  # whether it follows the move before with nothing missing
    is_one_day: bool = False  # from a previous close, so whatever the gap before it
    is_copy: bool = False  # whether the high and low are the day before's too

    @property
    def is_after_gap(self) -> bool:
        return _missing(self.since, self.day) > 0

    @property
    def is_extreme(self) -> bool:
        low, high = sorted((self.before, self.after))
        return low <= 0 or high > _EXTREME_RATIO * low

    @property
    def squared_return(self) -> float:
        """A price at or below zero has no logarithm, and a token ₹1 has one that means nothing."""
        if self.is_extreme:
            return math.log(_EXTREME_RATIO) ** 2
        return math.log(self.after / self.before) ** 2 / self.days


def weekdays_between(earlier: date, later: date) -> int:
    """Neither end is counted."""
    return max(0, int(np.busday_count(np.datetime64(earlier) + 1, later)))


def moves_of(days: Days, until: date | None) -> tuple[list[Move], list[str]]:
    """The moves in order, and what was assumed."""
    days = {day: days[day] for day in sorted(days) if until is None or day <= until}
    seen: _Seen = defaultdict(list)
    moves = _without_stale(_front_month(days, seen), seen)
    seen[_WEEKEND] = [move.day for move in moves if move.day.weekday() >= _SATURDAY]
    seen[_EXTREME] = [move.day for move in moves if move.is_extreme]
    notes = [f"{_listed(dates)}: {text}" for text, dates in seen.items() if dates]
    if any("" in closes and not closes[""].previous for closes in list(days.values())[1:]):
        notes.insert(0, "with no expiry or previous close, rolls cannot be seen, and count as price moves")
    return moves, notes


def _front_month(days: Days, seen: _Seen) -> list[Move]:
    # Contracts that have only a name are taken to expire in the order in which their prices end.
    ends = {
        contract: close.expiry or day for day, closes in days.items() for contract, close in closes.items()
    }
    moves: list[Move] = []
    since: date | None = None
    for day, closes in days.items():
        earlier = days[since] if since else {}
        priced = [name for name, close in closes.items() if close.previous or name in earlier]
        live = [name for name in priced if ends[name] >= day]
        if priced:
            contract = min(live or priced, key=ends.__getitem__)
            move = _move(since, day, earlier.get(contract), closes[contract], seen)
            moves.append(move if moves and moves[-1].day == since else replace(move, is_joined=False))
        elif since:
            seen[_ROLL].append(day)
        since = day
    return moves


def _move(since: date | None, day: date, last: Close | None, close: Close, seen: _Seen) -> Move:
    if close.previous and (last is None or close.previous != last.price):
        if last:
            seen[_PREVIOUS].append(day)
        return Move(since, day, close.previous, close.price, is_one_day=True)
    assert last
    is_copy = all(close.day_range) and close.day_range == last.day_range
    return Move(since, day, last.price, close.price, is_copy=is_copy)


def _missing(since: date | None, day: date) -> int:
    """The weekdays of a gap. Holidays are none."""
    weekdays = weekdays_between(since, day) if since else 0
    return weekdays if weekdays > HOLIDAY_WEEKDAYS_MAX else 0


def _without_stale(moves: list[Move], seen: _Seen) -> list[Move]:
    """Prices that were only copied forward would lower the volatility."""
    kept: list[Move] = []
    is_joined = True
    for is_flat, group in groupby(moves, lambda move: move.before == move.after and move.after > 0):
        run = list(group)
        for move in run:
            is_joined &= move.is_joined
            if is_flat and (len(run) > 1 or move.is_copy or move.day.weekday() >= _SATURDAY):
                seen[_STALE].append(move.day)
                continue
            since = kept[-1].day if kept and is_joined else move.since
            if missing := _missing(since, move.day):
                seen[_GAP].append(move.day)
            elif since and weekdays_between(since, move.day):
                seen[_HOLIDAY].append(move.day)
            days = 1 if move.is_one_day else missing + 1
            kept.append(replace(move, since=since, days=days, is_joined=is_joined and not missing))
            is_joined = True
    return kept


def _listed(dates: list[date]) -> str:
    more = len(dates) - _DATES_SHOWN_MAX
    return ", ".join(map(str, dates[:_DATES_SHOWN_MAX])) + (f" and {more:,} more" if more > 0 else "")
