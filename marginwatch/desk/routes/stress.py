"""Stress tests: one move, or named scenarios together."""

from functools import partial

import msgspec
from aiohttp import web

from marginwatch.desk.routes.answers import VIEWER, Query, answer, parameters
from marginwatch.desk.routes.turns import take_turn
from marginwatch.desk.state import DeskState
from risk.queries.scenarios.files import NamedScenario, parse_scenarios, shipped_scenarios
from risk.queries.scenarios.model import Scenario, read_yield_bp
from risk.queries.scenarios.together import run_together
from risk.queries.stress import stress
from schemas.errors import UserError


class _Stress(Query):
    move: tuple[str, ...] = ()
    yield_bp: str = "0"


class _OwnScenarios(Query):
    toml: str


def table(state: DeskState) -> list[web.RouteDef]:
    return [
        web.get("/api/stress", partial(_stress, state)),
        web.get("/api/scenarios", partial(_shipped_scenarios, state)),
        web.post("/api/scenarios", partial(_own_scenarios, state)),
    ]


async def _stress(state: DeskState, request: web.Request) -> web.Response:
    asked, viewer = parameters(request, _Stress, move=request.query.getall("move", [])), request[VIEWER]
    scenario = Scenario.parse(asked.move, read_yield_bp(asked.yield_bp))
    return await answer(
        state,
        request,
        await take_turn(state, request, lambda snapshots: stress(snapshots, scenario, viewer.member)),
    )


async def _shipped_scenarios(state: DeskState, request: web.Request) -> web.Response:
    return await _together(state, request, shipped_scenarios())


async def _own_scenarios(state: DeskState, request: web.Request) -> web.Response:
    if request.content_type != "application/json":
        raise UserError("Content-Type: must be application/json")
    try:
        text = msgspec.json.decode(await request.read(), type=_OwnScenarios).toml
    except (ValueError, RecursionError):
        raise UserError('body: expected {"toml": "the text of a file of scenarios"}') from None
    return await _together(state, request, parse_scenarios(text))


async def _together(state: DeskState, request: web.Request, named: list[NamedScenario]) -> web.Response:
    parameters(request, Query)
    trial = partial(run_together, scenarios=named, only=request[VIEWER].member)
    return await answer(state, request, await take_turn(state, request, trial))
