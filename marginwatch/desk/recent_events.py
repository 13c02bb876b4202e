"""The events that the desk has at hand: the latest, the last few dates', and each member's by `seq`."""

from bisect import bisect_right
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count
from typing import NamedTuple

from marginwatch.desk.event_log import EventLog, sort_of
from marginwatch.desk.told import Told
from schemas.events import Cause, Curve, Event, MemberEvent, Rejected

SHOWN_OF_A_SORT = 40
MEMBER_EVENTS_MAX = 2_000
REJECTED_MAX = 2_000
CURVES_OF_A_CAUSE_MAX = 100
_NAMES_SHOWN = 5


class _Gap(NamedTuple):
    """Events that never reached the desk, and the times of their neighbours that did."""

    events: int
    after: str
    before: str


class _Recent:
    def __init__(self) -> None:
        self._numbers = count()
        self._sorts: defaultdict[str, deque[tuple[int, Event]]] = defaultdict(
            lambda: deque(maxlen=SHOWN_OF_A_SORT)
        )
        self.last_date = ""

    def add(self, event: Event) -> None:
        self._sorts[sort_of(event)].append((next(self._numbers), event))
        self.last_date = event.ts[:10]

    def newest_first(self) -> list[Event]:
        return [event for _, event in sorted(chain(*self._sorts.values()), reverse=True)]


class RecentEvents:
    def __init__(self) -> None:
        self.curve: Curve | None = None
        self.log, self.told = EventLog(), Told()
        self.loaded_until = ""  # the date of the last event from before the desk began
        self._recent = _Recent()
        self._recent_by_member: defaultdict[str, _Recent] = defaultdict(_Recent)
        self._sequenced: defaultdict[str, list[MemberEvent]] = defaultdict(list)
        self._last: dict[str, tuple[int, str]] = {}  # each member's `seq` and its time
        self._gaps: defaultdict[str, list[_Gap]] = defaultdict(list)
        self._rejections: defaultdict[str | None, Counter[str]] = defaultdict(Counter)  # by member and date
        self._rejected: deque[Rejected] = deque(maxlen=REJECTED_MAX)
        # By cause, so that the curves of a busy market push out no assessment's.
        self._curves: defaultdict[tuple[str, str | None], deque[Curve]] = defaultdict(
            lambda: deque(maxlen=CURVES_OF_A_CAUSE_MAX)
        )

    def load(self, events: Iterable[Event]) -> None:
        """Events in any order, perhaps with repeats."""
        unique = {event.id: event for event in events}.values()
        self.loaded_until = max((event.ts[:10] for event in unique), default="")
        self.add(sorted(unique, key=lambda event: (event.ts, getattr(event, "seq", 0))))

    def add(self, events: Iterable[Event]) -> None:
        forgotten_until = self.log.forgotten_until
        for event in events:
            if isinstance(event, Curve):
                self.curve = event
                self._curves[event.cause.type, event.cause.timer].append(event)
                continue
            if isinstance(event, MemberEvent) and not self._take_in_sequence(event):
                continue
            if isinstance(event, Rejected):
                self._rejected.append(event)
                for whose in {None, event.member or None}:
                    self._rejections[whose][event.ts[:10]] += 1
            self.log.add(event)
            self._recent.add(event)
            if member := getattr(event, "member", None):
                self._recent_by_member[member].add(event)
        if self.log.forgotten_until != forgotten_until:
            self._forget(self.log.forgotten_until)

    def newest_first(self, member: str | None) -> list[Event]:
        return (
            self._recent if member is None else self._recent_by_member.get(member, _Recent())
        ).newest_first()

    def rejections(self, member: str | None, day: str | None) -> int:
        """Of one member or of all, on one date or on all."""
        counts = self._rejections.get(member, Counter())
        return counts.total() if day is None else counts[day]

    def rejected(self, member: str | None, day: str | None) -> list[Rejected]:
        """The latest of those that `rejections` counts, oldest first. After a flood they are fewer."""
        return [
            each for each in self._rejected if member in (None, each.member) and day in (None, each.ts[:10])
        ]

    def curves_of(self, cause: Cause) -> list[Curve]:
        """Those that are kept of this kind of cause."""
        return list(self._curves.get((cause.type, cause.timer), ()))

    def after(self, member: str, seq: int = 0) -> list[MemberEvent]:
        own = self._sequenced.get(member, [])
        return own[bisect_right(own, seq, key=lambda event: event.seq) :]

    def never_seen(self, day: str, last_seqs: Mapping[str, int]) -> Iterator[str]:
        """Says which of these members have had events that the desk lacks, and that may be of this date."""
        missing = Counter[str]()
        for member, last_seq in last_seqs.items():
            seq, ts = self._last.get(member, (0, ""))
            for gap in (*self._gaps.get(member, ()), _Gap(max(last_seq - seq, 0), ts, day)):
                if gap.events and gap.after[:10] <= day <= gap.before[:10]:
                    missing[member] += gap.events
        if missing:
            names = ", ".join(sorted(missing)[:_NAMES_SHOWN]) + " and others" * (len(missing) > _NAMES_SHOWN)
            yield f"The desk lacks {missing.total():,} of the events of {names}, which may be of this date."

    def _take_in_sequence(self, event: MemberEvent) -> bool:
        """False for a repeat."""
        seq, ts = self._last.get(event.member, (0, ""))
        if event.seq <= seq:
            return False
        if event.seq > seq + 1:
            self._gaps[event.member].append(_Gap(event.seq - seq - 1, ts, event.ts))
        self._last[event.member] = event.seq, event.ts
        own = self._sequenced[event.member]
        own.append(event)
        del own[:-MEMBER_EVENTS_MAX]
        self.told.add(event)
        return True

    def _forget(self, until: str) -> None:
        """What would grow with the days: misspelt members, and events with a line for each account."""
        self.told.forget(until)
        for member, recent in list(self._recent_by_member.items()):
            if recent.last_date <= until and member not in self._last:
                del self._recent_by_member[member]
        for own in self._sequenced.values():
            own[:] = [each for each in own if each.ts[:10] > until or not hasattr(each, "lines")]
        for gaps in self._gaps.values():
            gaps[:] = [gap for gap in gaps if gap.before[:10] > until]
