"""Something that changes only on certain dates."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Generic, TypeVar

from risk.rulebook.entries import Provenance
from schemas.limits import YEAR_MAX, YEAR_MIN

FIRST_DAY = date(YEAR_MIN, 1, 1)
_T = TypeVar("_T")


@dataclass(frozen=True)
class Timeline(Generic[_T]):
    starts: list[date]
    values: list[_T]

    def on(self, day: date) -> _T:
        return self.values[max(bisect_right(self.starts, day) - 1, 0)]

    def starts_within(self, span: Provenance) -> list[date]:
        first = bisect_left(self.starts, span.start or date.min)
        return self.starts[first : bisect_right(self.starts, span.until or date.max)]

    def days_changed_by(self, spans: Iterable[Provenance]) -> set[date]:
        """Those that begin a period once these have begun and ended, and are within one or just after it."""
        return {day for span in spans for day in (*dates_of_change(span), *self.starts_within(span))}

    def changed(self, days: Iterable[date], value_on: Callable[[date], _T]) -> "Timeline[_T]":
        """A copy in which each of these days begins a period."""
        starts, values = self.starts.copy(), self.values.copy()
        for day in sorted(days):
            place = bisect_left(starts, day)
            end = bisect_right(starts, day, place)
            starts[place:end], values[place:end] = [day], [value_on(day)]
        return Timeline(starts, values)


def dates_of_change(span: Provenance) -> list[date]:
    days = [span.start]
    if span.until and span.until.year <= YEAR_MAX:
        days.append(span.until + timedelta(days=1))
    return [day for day in days if day and day >= FIRST_DAY]
