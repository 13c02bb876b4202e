"""Every event of the last few dates, as one line each, and an account of those that are not there."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, count

from msgspec import Struct

from marginwatch.reports.sentences import Tone, sentence, tone_of
from schemas.events import Alert, Event, MemberEvent, Statement

DATES_KEPT = 3
LINES_OF_A_SORT_MAX = 50_000  # on one date
_SORTS = {"routine": "alerts and statements", "rule": "other events of members", "feed": "events about input"}


class Line(Struct, gc=False):
    ts: str
    type: str
    member: str | None
    tm: str | None
    seq: int | None
    sentence: str
    tone: Tone
    id: str


@dataclass(frozen=True)
class Filter:
    """Times are as in 09:15 or 09:15:30, and `until` takes in the whole of its minute or second."""

    member: str | None = None
    tm: str | None = None
    types: frozenset[str] = frozenset()
    since: str = ""
    until: str = ""

    def passes(self, line: Line) -> bool:
        return (
            self.member in (None, line.member)
            and self.tm in (None, line.tm)
            and (not self.types or line.type in self.types)
            and line.ts[11:] >= self.since
            and line.ts[11 : 11 + len(self.until)] <= self.until
        )


@dataclass
class _Date:
    sorts: defaultdict[str, deque[tuple[int, Line]]] = field(default_factory=lambda: defaultdict(deque))
    dropped: Counter[tuple[str, str | None]] = field(default_factory=Counter)  # by sort and member


def sort_of(event: Event) -> str:
    """Sorts are kept apart, so that a flood of alerts or of rejections pushes no suspension out."""
    if isinstance(event, (Alert, Statement)):
        return "routine"
    return "rule" if isinstance(event, MemberEvent) else "feed"


def line_of(event: Event) -> Line:
    member, tm, seq = (getattr(event, name, None) or None for name in ("member", "tm", "seq"))
    kind = str(event.__struct_config__.tag)
    return Line(event.ts, kind, member, tm, seq, sentence(event), tone_of(event), event.id)


class EventLog:
    def __init__(self) -> None:
        self._numbers = count()
        self._dates: dict[str, _Date] = {}
        self.forgotten_until = ""  # the last date that has been let go

    @property
    def dates(self) -> list[str]:
        return sorted(self._dates)

    def add(self, event: Event) -> None:
        day, sort = event.ts[:10], sort_of(event)
        if day <= self.forgotten_until:
            return
        kept = self._dates.get(day) or self._dates.setdefault(day, _Date())
        lines = kept.sorts[sort]
        lines.append((next(self._numbers), line_of(event)))
        if len(lines) > LINES_OF_A_SORT_MAX:
            kept.dropped[sort, lines.popleft()[1].member] += 1
        if len(self._dates) > DATES_KEPT:
            self.forgotten_until = min(self._dates)
            del self._dates[self.forgotten_until]

    def lines(self, day: str, wanted: Filter) -> list[Line]:
        """Oldest first. Shards take turns, so the order of arrival only settles ties."""
        numbered = chain(*self._dates.get(day, _Date()).sorts.values())
        found = sorted((line.ts, number, line) for number, line in numbered if wanted.passes(line))
        return [line for _, _, line in found]

    def omissions(self, day: str, member: str | None) -> Iterator[str]:
        if day <= self.forgotten_until:
            yield f"The desk keeps the events of {DATES_KEPT} dates, and no longer has those of {day}."
        dropped = self._dates.get(day, _Date()).dropped
        for sort, words in _SORTS.items():
            counts = (n for (kind, whose), n in dropped.items() if kind == sort and member in (None, whose))
            if total := sum(counts):
                yield f"The first {total:,} {words} are left out: {LINES_OF_A_SORT_MAX:,} a day are kept."
