"""The demo's day: crude falls through zero and bond yields jump. Every name and number is made up."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import msgspec
from numpy.random import default_rng

from marginwatch.generate.demo_commodity import CommodityDay
from marginwatch.generate.demo_securities import SecuritiesDay
from schemas.messages import Message
from schemas.time import IST

OPEN = datetime(2026, 3, 10, 9, tzinfo=IST)
MINUTES = 390


@dataclass(frozen=True)
class Minute:
    at: datetime
    raws: list[bytes]
    news: list[str]


class DemoDay:
    def __init__(self) -> None:
        random = default_rng(2020)
        self._segments = (CommodityDay(random, OPEN.date()), SecuritiesDay(random, OPEN.date()))

    def eve(self) -> list[bytes]:
        """The night before: listings, members and their books, and that day's end."""
        ts = (OPEN - timedelta(hours=9, minutes=5)).isoformat()
        return _encoded([message for segment in self._segments for message in segment.eve(ts)])

    def minutes(self) -> Iterator[Minute]:
        for minute in range(MINUTES + 1):
            at = OPEN + timedelta(minutes=minute)
            happened = [each for segment in self._segments for each in segment.minute(minute, at.isoformat())]
            messages = [each for each in happened if isinstance(each, Message)]
            yield Minute(at, _encoded(messages), [each for each in happened if isinstance(each, str)])


def _encoded(messages: list[Message]) -> list[bytes]:
    return list(map(msgspec.json.encode, messages))
