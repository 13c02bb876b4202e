"""Recent events: the house's, newest first, and each member's in the order of `seq`."""

from bisect import bisect_right
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from itertools import chain, count

from schemas.events import Alert, Curve, Event, MemberEvent, Rejected, Statement

SHOWN_OF_A_SORT = 40
MEMBER_EVENTS_MAX = 2_000


class _Recent:
    """Sorts are kept apart, so that a flood of alerts or of rejections pushes no suspension out of sight."""

    def __init__(self) -> None:
        self._numbers = count()
        self._sorts: defaultdict[str, deque[tuple[int, Event]]] = defaultdict(
            lambda: deque(maxlen=SHOWN_OF_A_SORT)
        )

    def add(self, event: Event) -> None:
        is_routine = isinstance(event, (Alert, Statement))
        sort = "routine" if is_routine else "rule" if isinstance(event, MemberEvent) else "feed"
        self._sorts[sort].append((next(self._numbers), event))

    def newest_first(self) -> list[Event]:
        return [event for _, event in sorted(chain(*self._sorts.values()), reverse=True)]


class RecentEvents:
    def __init__(self) -> None:
        self.curve: Curve | None = None
        self._recent = _Recent()
        self._recent_by_member: defaultdict[str, _Recent] = defaultdict(_Recent)
        self._sequenced: defaultdict[str, list[MemberEvent]] = defaultdict(list)
        self._rejections: defaultdict[str | None, Counter[str]] = defaultdict(Counter)  # by member and date

    def load(self, events: Iterable[Event]) -> None:
        """Events in any order, perhaps with repeats."""
        unique = {event.id: event for event in events}.values()
        self.add(sorted(unique, key=lambda event: (event.ts, getattr(event, "seq", 0))))

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Curve):
                self.curve = event
                continue
            if isinstance(event, MemberEvent):
                own = self._sequenced[event.member]
                if own and event.seq <= own[-1].seq:
                    continue
                own.append(event)
                del own[:-MEMBER_EVENTS_MAX]
            if isinstance(event, Rejected):
                for whose in {None, event.member or None}:
                    self._rejections[whose][event.ts[:10]] += 1
            self._recent.add(event)
            if member := getattr(event, "member", None):
                self._recent_by_member[member].add(event)

    def newest_first(self, member: str | None) -> list[Event]:
        return (
            self._recent if member is None else self._recent_by_member.get(member, _Recent())
        ).newest_first()

    def rejections(self, member: str | None, day: str | None) -> int:
        """Of one member or of all, on one date or on all."""
        counts = self._rejections.get(member, Counter())
        return counts.total() if day is None else counts[day]

    def after(self, member: str, seq: int = 0) -> list[MemberEvent]:
        own = self._sequenced.get(member, [])
        return own[bisect_right(own, seq, key=lambda event: event.seq) :]
