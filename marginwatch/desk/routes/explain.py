"""How a figure is made up."""

import datetime
from collections.abc import Sequence
from functools import partial

from aiohttp import web

from marginwatch.desk.routes.answers import VIEWER, Query, answer, parameters
from marginwatch.desk.state import DeskState
from risk.engine.loop import Engine
from risk.queries.explain import explain
from risk.queries.explain.model import Explanation, Which
from risk.queries.subject import Subject, engine_of, resolved
from schemas.events import MtmCall


class _Explain(Query):
    member: str | None = None
    tm: str | None = None
    client: str | None = None
    figure: str | None = None
    contract: str | None = None
    commodity: str | None = None
    security: str | None = None
    settlement_date: datetime.date | None = None
    due: str | None = None
    date: datetime.date | None = None


def table(state: DeskState) -> list[web.RouteDef]:
    return [web.get("/api/explain", partial(_explain, state))]


async def _explain(state: DeskState, request: web.Request) -> web.Response:
    asked = parameters(request, _Explain)
    viewer = request[VIEWER]
    typed = Subject(viewer.allow(asked.member), asked.tm, asked.client, asked.contract, asked.commodity)
    which = Which(asked.security, asked.settlement_date, asked.due, asked.date)
    subject = await state.read(lambda engines: resolved(engines, typed, viewer.member))
    calls = [each for each in state.recent_events.after(subject.member) if isinstance(each, MtmCall)]
    history = [*calls, *(curve for call in calls for curve in state.recent_events.curves_of(call.cause))]

    def read(engines: Sequence[Engine]) -> Explanation:
        return explain(engine_of(engines, subject.member), subject, asked.figure, history, which)

    return await answer(state, request, await state.read(read))
