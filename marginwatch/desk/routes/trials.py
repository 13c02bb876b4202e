"""What-if, and the distance to a breach."""

from decimal import Decimal
from functools import partial
from typing import Any

import msgspec
from aiohttp import web

from marginwatch.desk.access import Viewer
from marginwatch.desk.routes.answers import VIEWER, Query, answer, parameters
from marginwatch.desk.routes.complaints import plain_complaint
from marginwatch.desk.routes.turns import take_turn
from marginwatch.desk.state import DeskState
from marginwatch.reports.sentences import in_words
from risk.queries.distance import TICK, distance
from risk.queries.subject import Subject, resolved
from risk.queries.what_if import members_copied, members_named, what_if, with_members_spelt
from schemas.errors import UserError


class _WhatIf(Query):
    messages: list[dict[str, Any]]


class _Distance(Query):
    member: str | None = None
    tm: str | None = None
    contract: str | None = None
    commodity: str | None = None
    tick: Decimal = TICK


def table(state: DeskState) -> list[web.RouteDef]:
    return [
        web.post("/api/what-if", partial(_what_if, state)),
        web.get("/api/distance", partial(_distance, state)),
    ]


async def _what_if(state: DeskState, request: web.Request) -> web.Response:
    if request.content_type != "application/json":
        raise UserError("Content-Type: must be application/json")
    try:
        typed = msgspec.json.decode(await request.read(), type=_WhatIf).messages
    except (ValueError, RecursionError) as error:
        raise UserError(plain_complaint(error, "body")) from None
    viewer = request[VIEWER]
    for member in members_named(typed):
        _allowed(viewer, member)
    messages = await state.read(lambda engines: with_members_spelt(engines, typed, viewer.member))
    trial = partial(what_if, messages=messages, only=viewer.member)
    result = await take_turn(state, request, trial, members_copied(messages, viewer.member))
    return await answer(state, request, result, events=list(map(in_words, result.events)))


async def _distance(state: DeskState, request: web.Request) -> web.Response:
    asked, viewer = parameters(request, _Distance), request[VIEWER]
    typed = Subject(_allowed(viewer, asked.member), asked.tm, None, asked.contract, asked.commodity)
    subject = await state.read(lambda engines: resolved(engines, typed, viewer.member))
    trial = partial(distance, subject=subject, tick=asked.tick)
    return await answer(state, request, await take_turn(state, request, trial, {subject.member}))


def _allowed(viewer: Viewer, typed: str | None) -> str:
    """A member may type its own name in any case."""
    is_own = typed and viewer.member and typed.casefold() == viewer.member.casefold()
    return viewer.allow(None if is_own else typed)
