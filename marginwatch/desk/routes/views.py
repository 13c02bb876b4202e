"""The house, its members and their accounts, as they stand."""

from collections.abc import Sequence
from functools import partial

from aiohttp import web

from marginwatch.desk.routes.answers import VIEWER, Listing, answer, json_response, parameters
from marginwatch.desk.state import DeskState
from marginwatch.reports.sentences import in_words
from risk.engine.loop import Engine
from risk.queries.curve import CurveView, curve_view
from risk.queries.drill import drill
from risk.queries.overview import Overview, instruments, overview
from risk.queries.subject import Subject, engine_of


class _Drill(Listing):
    member: str | None = None
    tm: str | None = None
    client: str | None = None


def table(state: DeskState) -> list[web.RouteDef]:
    return [
        web.get("/api/overview", partial(_overview, state)),
        web.get("/api/drill", partial(_drill, state)),
        web.get("/api/instruments", partial(_instruments, state)),
    ]


async def _overview(state: DeskState, request: web.Request) -> web.Response:
    asked, only = parameters(request, Listing), request[VIEWER].member
    curve = state.recent_events.curve

    def read(engines: Sequence[Engine]) -> tuple[Overview, CurveView | None]:
        drawn = curve_view(curve, engines[0].view.reference) if curve and engines else None
        return overview(engines, asked.window, only), drawn

    view, drawn = await state.read(read)
    return await answer(
        state,
        request,
        view,
        viewer=only,
        live=state.is_live,
        curve=drawn,
        events=list(map(in_words, state.recent_events.newest_first(only))),
    )


async def _drill(state: DeskState, request: web.Request) -> web.Response:
    asked = parameters(request, _Drill)
    subject = Subject(request[VIEWER].allow(asked.member), asked.tm, asked.client)
    view = await state.read(lambda engines: drill(engine_of(engines, subject.member), subject, asked.window))
    return await answer(
        state, request, view, events=list(map(in_words, state.recent_events.newest_first(subject.member)))
    )


async def _instruments(state: DeskState, request: web.Request) -> web.Response:
    window = parameters(request, Listing).window
    return json_response(await state.read(lambda engines: instruments(engines, window)))
