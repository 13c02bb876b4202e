"""What has happened: the day's events, a member's utilisation through it, and the member feed."""

import datetime
import re
from collections.abc import Sequence
from functools import partial
from typing import get_args

from aiohttp import web
from msgspec import Struct

from marginwatch.desk import feed, utilisation
from marginwatch.desk.event_log import Filter, Line
from marginwatch.desk.routes.answers import VIEWER, Count, Listing, Query, answer, parameters
from marginwatch.desk.samples import Samples
from marginwatch.desk.state import DeskState
from risk.engine.loop import Engine
from risk.queries.overview import clock_of, last_seq
from risk.queries.paging import Page
from risk.queries.subject import Subject, known_name, resolved
from schemas.errors import UserError
from schemas.events import AnyEvent, Curve, Heartbeat

_TYPES = [kind.__struct_config__.tag for kind in get_args(AnyEvent) if kind not in (Curve, Heartbeat)]
_TIME = re.compile(r"([01]?[0-9]|2[0-3])((?::[0-5][0-9]){1,2})")


class _Feed(Query):
    member: str | None = None
    after: Count = 0


class _Events(Listing):
    date: datetime.date | None = None
    member: str | None = None
    tm: str | None = None
    type: tuple[str, ...] = ()
    since: str = ""
    until: str = ""


class _Utilisation(Query):
    member: str | None = None


class _Day(Struct):
    date: str | None
    dates: list[str]
    types: list[str]
    events: Page[Line]
    left_out: list[str]


def table(state: DeskState) -> list[web.RouteDef]:
    return [
        web.get("/api/events", partial(_events, state)),
        web.get("/api/utilisation", partial(_utilisation, state, state.samples)),
        web.get("/api/feed", partial(_feed, state), allow_head=False),
    ]


async def _events(state: DeskState, request: web.Request) -> web.Response:
    asked, viewer = parameters(request, _Events, type=request.query.getall("type", [])), request[VIEWER]
    member = viewer.allow(asked.member) if asked.member or viewer.member else None
    types = frozenset(known_name(_TYPES, each, f"type: {each} is no type of event") for each in asked.type)
    since, until = _time(asked.since, "since"), _time(asked.until, "until")
    if until and since[: len(until)] > until:
        raise UserError(f"until: {until} is before {since}")
    log, tm = state.recent_events.log, asked.tm or None

    def read(engines: Sequence[Engine]) -> tuple[str | None, dict[str, int], set[str]]:
        members = {name: each for engine in engines for name, each in engine.view.members.items()}
        seen = [each for name, each in members.items() if viewer.member in (None, name)]
        tms = {name for each in seen for name in each.trading_members} if tm else set()
        return clock_of(engines), {each.name: each.seq for each in seen}, tms

    clock, seqs, tms = await state.read(read)
    # A misspelt member has events too: those of its held messages.
    if member is not None and not state.recent_events.newest_first(member):
        member = known_name(seqs, member, f"member: {member} is not known")
    if tm is not None:
        tm = known_name(tms, tm, f"tm: {tm} is not a known trading member")
    day = str(asked.date) if asked.date else clock[:10] if clock else max(log.dates, default=None)
    lines = log.lines(day or "", Filter(member, tm, types, since, until))[::-1]
    page = asked.window.page(lines, lambda line: line.sentence, lambda line: line)
    left_out = _left_out(state, day or "", member, seqs)
    dates = sorted({*log.dates, *filter(None, [day, clock and clock[:10]])})
    # A download warns of whatever is in `incomplete`.
    incomplete = [*left_out, *await state.incomplete(viewer.member)]
    return await answer(state, request, _Day(day, dates, _TYPES, page, left_out), incomplete=incomplete)


async def _utilisation(state: DeskState, samples: Samples, request: web.Request) -> web.Response:
    viewer, recent = request[VIEWER], state.recent_events
    typed = Subject(viewer.allow(parameters(request, _Utilisation).member))

    def read(engines: Sequence[Engine]) -> tuple[utilisation.DayOfUtilisation, int]:
        member = resolved(engines, typed, viewer.member).member
        return utilisation.sampled(engines, samples, member), last_seq(engines, member)

    found, seq = await state.read(read)
    member, day = found.member, found.clock[:10]
    found.left_out = _left_out(state, day, member, {member: seq})
    utilisation.add_events(found, recent.told.of(member, day), recent.log.lines(day, Filter(member)))
    return await answer(state, request, found)


async def _feed(state: DeskState, request: web.Request) -> web.StreamResponse:
    resumed = {"after": seq} if (seq := request.headers.get("Last-Event-ID")) else {}
    asked = parameters(request, _Feed, **resumed)
    return await feed.stream(request, state, request[VIEWER].allow(asked.member), asked.after)


def _left_out(state: DeskState, day: str, member: str | None, last_seqs: dict[str, int]) -> list[str]:
    recent, wanted = state.recent_events, {name: n for name, n in last_seqs.items() if member in (None, name)}
    cut = state.events_cut if day <= recent.loaded_until else []
    return [*recent.log.omissions(day, member), *recent.never_seen(day, wanted), *cut]


def _time(typed: str, field: str) -> str:
    if not typed:
        return ""
    if not (found := _TIME.fullmatch(typed.strip())):
        raise UserError(f"{field}: give a time of day, such as 09:15 or 14:30:05")
    return found[1].zfill(2) + found[2]
