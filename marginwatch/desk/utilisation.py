"""One member's utilisation through today: what the desk sampled, and what the member's events stated."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from math import inf
from typing import Literal

from msgspec import Struct

from marginwatch.desk.event_log import Line
from marginwatch.desk.samples import Samples
from marginwatch.desk.told import height
from risk.engine.day_view import DayView
from risk.engine.loop import Engine
from risk.queries.subject import engine_of
from schemas.money import rupees
from schemas.time import date_of, format_instant

EVENTS_MARKED_MAX = 200


class Point(Struct):
    ts: str
    utilisation_pct: str | None
    source: Literal["sample", "event"]


class Span(Struct):
    start: str
    end: str


class DayOfUtilisation(Struct, kw_only=True):
    """Outside `watched` only events are known. `highest_margin` is the engine's, after every message."""

    member: str
    clock: str
    watched: list[Span]
    points: list[Point]
    highest_margin: str | None
    peak: Point | None = None
    events: list[Line] = []
    left_out: list[str] = []


def sampled(engines: Sequence[Engine], samples: Samples, member: str) -> DayOfUtilisation:
    """On the engine thread. It takes a sample, so that the line ends at the figure shown beside it."""
    samples.take(engines)
    engine, clock = engine_of(engines, member), min(each.clock for each in engines)
    day, margin = date_of(clock), DayView(engine).highest_margin(member)
    watched, changes = samples.watched(day), dict(samples.of(member, day))
    # A figure that has not changed is stored once, and holds at both ends of each span since.
    clocks, values = list(changes), list(changes.values())
    for edge in (edge for span in watched for edge in span if clocks and edge > clocks[0]):
        changes.setdefault(edge, values[bisect_right(clocks, edge) - 1])
    highest = [(at, value) for at, value in samples.of(member, day) if value != changes[at]]
    return DayOfUtilisation(
        member=member,
        clock=format_instant(clock),
        watched=[Span(*map(format_instant, span)) for span in watched],
        points=[
            Point(format_instant(at), None if value == inf else f"{value:.2f}", "sample")
            for at, value in sorted([*highest, *changes.items()], key=lambda each: each[0])
        ],
        highest_margin=None if margin is None else rupees(margin),
    )


def add_events(day: DayOfUtilisation, told: Iterable[tuple[str, str | None]], lines: list[Line]) -> None:
    """Where an event and a sample share a time, the sample was taken after it."""
    stated = [Point(ts, pct, "event") for ts, pct in told]
    day.points = sorted([*stated, *day.points], key=lambda point: point.ts)
    day.peak = max(day.points, key=lambda point: height(point.utilisation_pct), default=None)
    own = [line for line in lines if line.seq and line.tm is None and line.type != "statement"]
    day.events = own[-EVENTS_MARKED_MAX:]
    if len(own) > EVENTS_MARKED_MAX:
        day.left_out.append(f"Only the last {EVENTS_MARKED_MAX} of {len(own):,} events are marked.")
