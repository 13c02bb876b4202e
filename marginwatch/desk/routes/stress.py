"""Stress tests."""

from functools import partial

from aiohttp import web

from marginwatch.desk.routes.answers import VIEWER, Query, answer, parameters
from marginwatch.desk.routes.turns import take_turn
from marginwatch.desk.state import DeskState
from risk.queries.stress import Scenario, stress


class _Stress(Query):
    move: tuple[str, ...] = ()
    yield_bp: float = 0


def table(state: DeskState) -> list[web.RouteDef]:
    return [web.get("/api/stress", partial(_stress, state))]


async def _stress(state: DeskState, request: web.Request) -> web.Response:
    asked, viewer = parameters(request, _Stress, move=request.query.getall("move", [])), request[VIEWER]
    scenario = Scenario.parse(asked.move, asked.yield_bp)
    return await answer(
        state,
        request,
        await take_turn(state, request, lambda snapshots: stress(snapshots, scenario, viewer.member)),
    )
