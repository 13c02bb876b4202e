"""How a figure is made up."""

from functools import partial

from aiohttp import web

from marginwatch.desk.routes.answers import VIEWER, Query, answer, parameters
from marginwatch.desk.state import DeskState
from risk.queries.explain import explain
from risk.queries.subject import Subject, engine_of


class _Explain(Query):
    member: str | None = None
    tm: str | None = None
    client: str | None = None
    figure: str | None = None
    contract: str | None = None
    commodity: str | None = None


def table(state: DeskState) -> list[web.RouteDef]:
    return [web.get("/api/explain", partial(_explain, state))]


async def _explain(state: DeskState, request: web.Request) -> web.Response:
    asked = parameters(request, _Explain)
    member = request[VIEWER].allow(asked.member)
    subject = Subject(member, asked.tm, asked.client, asked.contract, asked.commodity)
    history = state.recent_events.after(member)
    return await answer(
        state,
        request,
        await state.read(lambda all_: explain(engine_of(all_, member), subject, asked.figure, history)),
    )
