"""Whose messages were rejected."""

from collections.abc import Container, Iterable

from marginwatch.desk.recent_events import RecentEvents
from risk.queries.attention import Rejections
from schemas.events import Event, Rejected


def rejections_by_member(
    events: RecentEvents, members: Iterable[str], only: str | None, day: str | None
) -> list[Rejections]:
    """On one date or on all. They add up to what `only`, or the house, is told is incomplete."""
    counts = {name: events.rejections(name, day) for name in (members if only is None else [only])}
    found = [
        Rejections(name, count, _latest(events.newest_first(name), ()))
        for name, count in counts.items()
        if count
    ]
    if only is None and (others := events.rejections(None, day) - sum(counts.values())):
        found.append(Rejections(None, others, _latest(events.newest_first(None), counts)))
    return found


def _latest(newest_first: Iterable[Event], not_of: Container[object]) -> str | None:
    details = (
        each.detail for each in newest_first if isinstance(each, Rejected) and each.member not in not_of
    )
    return next(details, None)
