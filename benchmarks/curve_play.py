"""Plays real days one after another through `marginwatch.replay`, with some bonds' trades hidden."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, time, timedelta
from itertools import chain
from typing import Any

import msgspec

import marginwatch
from benchmarks.curve_data import Day
from schemas.messages import Assess, DayEnd, Holiday, Message

TIMES = (time(10), time(12), time(15))
Prices = dict[str, dict[str, Any]]  # as in a `curve` event
# An assessment always brings a `curve` event. Those in between would only take time.
_RARE_EVENTS = {"publish_interval_ms": 3_600_000}


def play(
    days: Sequence[Day],
    hidden: Mapping[date, set[str]],
    rules: Mapping[str, Any],
    *,
    gives_closes: bool,
    seed: Sequence[Message] = (),
) -> Iterator[tuple[Day, time, Prices]]:
    """The prices at each of the times. With `gives_closes`, `day_end` reveals the hidden last trades."""
    messages = map(msgspec.to_builtins, chain(seed, _messages(days, hidden, gives_closes)))
    asked = ((day, at) for day in days for at in TIMES)
    for event in marginwatch.replay(messages, {"curve": [{**_RARE_EVENTS, **rules}]}, strict=True):
        if event["type"] == "rejected":
            raise RuntimeError(f"a message was rejected: {event}")
        if event["type"] == "curve" and event["cause"]["type"] == "assess":
            yield *next(asked), event["prices"]
    if next(asked, None):
        raise RuntimeError("an assessment gave no curve")


def _messages(days: Sequence[Day], hidden: Mapping[date, set[str]], gives_closes: bool) -> Iterator[Message]:
    listed: set[str] = set()
    for day in days:
        for ahead in range(1, (day.settlement - day.date).days):
            yield Holiday(ts=f"{day.date}T00:00:00", segment="securities", date=day.date + timedelta(ahead))
        # A security is listed once, so that its later closes come from `day_end` alone.
        yield from (security for name, security in day.securities.items() if name not in listed)
        listed.update(day.securities)
        seen = [tick for tick in day.ticks if tick.security not in hidden.get(day.date, ())]
        assessments = [Assess(ts=f"{day.date}T{at}") for at in TIMES]
        # The sort is stable, so a trade of an assessment's own second comes after it.
        yield from sorted([*assessments, *seen], key=lambda message: message.ts[:19])
        closes = {name: float(price) for name, price in day.last_trades.items()}
        yield DayEnd(
            ts=f"{day.date}T23:59:00",
            segment="securities",
            date=day.date,
            settlement_prices=closes if gives_closes else {},
        )
