"""What-if, and the distance to a breach."""

from decimal import Decimal
from functools import partial
from typing import Any

import msgspec
from aiohttp import web

from marginwatch.desk.routes.answers import VIEWER, Query, answer, parameters
from marginwatch.desk.routes.turns import take_turn
from marginwatch.desk.state import DeskState
from marginwatch.reports.sentences import in_words
from risk.queries.distance import TICK, distance
from risk.queries.subject import Subject
from risk.queries.what_if import members_named, what_if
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
        messages = msgspec.json.decode(await request.read(), type=_WhatIf).messages
    except (ValueError, RecursionError) as error:
        raise UserError(f"body: {error}") from None
    viewer = request[VIEWER]
    for member in members_named(messages):
        viewer.allow(member)
    result = await take_turn(state, request, lambda snapshots: what_if(snapshots, messages, viewer.member))
    return await answer(state, request, result, events=list(map(in_words, result.events)))


async def _distance(state: DeskState, request: web.Request) -> web.Response:
    asked, viewer = parameters(request, _Distance), request[VIEWER]
    subject = Subject(viewer.allow(asked.member), asked.tm, None, asked.contract, asked.commodity)
    return await answer(
        state,
        request,
        await take_turn(state, request, lambda snapshots: distance(snapshots, subject, asked.tick)),
    )
