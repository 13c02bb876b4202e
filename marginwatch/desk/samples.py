"""Each member's utilisation as the desk has seen it, and when it was looking. For the engine thread only."""

import time
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

from marginwatch.desk.event_log import DATES_KEPT
from marginwatch.desk.told import height
from risk.engine.loop import Engine
from schemas.time import BEFORE_ALL, SECOND, date_of

_MINUTE = 60 * SECOND
_EVERY_SECONDS = 1.0
# If the clock moves further between two samples, nothing is claimed of the time between.
_UNBROKEN = 5 * _MINUTE


class _Series:
    """Only changes are kept, and of a minute only its highest and its last."""

    def __init__(self) -> None:
        self.clocks, self.heights = array("q"), array("d")

    def add(self, clock: int, value: float) -> None:
        clocks, heights = self.clocks, self.heights
        if heights and heights[-1] == value:
            return
        this_minute = []
        while clocks and clocks[-1] // _MINUTE == clock // _MINUTE:
            this_minute.append((heights.pop(), clocks.pop()))
        if this_minute and (highest := max(this_minute))[0] > value:
            heights.append(highest[0])
            clocks.append(highest[1])
        heights.append(value)
        clocks.append(clock)


@dataclass
class _Date:
    watched: list[tuple[int, int]] = field(default_factory=list)
    series: defaultdict[str, _Series] = field(default_factory=lambda: defaultdict(_Series))


class Samples:
    def __init__(self) -> None:
        self._dates: dict[date, _Date] = {}
        self._minute, self._due = 0, 0.0

    def take_if_due(self, engines: Sequence[Engine]) -> None:
        """Each second and, where the engines' clock runs faster than that, each of its minutes."""
        minute, now = min((engine.clock for engine in engines), default=0) // _MINUTE, time.monotonic()
        if minute != self._minute or now >= self._due:
            self._minute, self._due = minute, now + _EVERY_SECONDS
            self.take(engines)

    def take(self, engines: Sequence[Engine]) -> None:
        if (clock := min((engine.clock for engine in engines), default=BEFORE_ALL)) == BEFORE_ALL:
            return
        today = self._dates.setdefault(date_of(clock), _Date())
        for day in sorted(self._dates)[:-DATES_KEPT]:
            del self._dates[day]
        is_unbroken = today.watched and clock - today.watched[-1][1] <= _UNBROKEN
        today.watched.append((today.watched.pop()[0] if is_unbroken else clock, clock))
        for view in (engine.view for engine in engines):
            for name, member in view.members.items():
                today.series[name].add(clock, height(view.utilisation(member).pct))

    def watched(self, day: date) -> list[tuple[int, int]]:
        return list(self._dates.get(day, _Date()).watched)

    def of(self, member: str, day: date) -> Iterable[tuple[int, float]]:
        series = self._dates.get(day, _Date()).series.get(member, _Series())
        return list(zip(series.clocks, series.heights, strict=True))
