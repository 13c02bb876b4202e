"""The house, its members and their accounts, as they stand."""

from collections.abc import Sequence
from functools import partial

from aiohttp import web

from marginwatch.desk.rejections import rejections_by_member
from marginwatch.desk.routes.answers import VIEWER, Listing, answer, json_response, parameters
from marginwatch.desk.state import DeskState
from marginwatch.reports.sentences import in_words
from risk.engine.loop import Engine
from risk.queries.attention import Kind, Rejections, attention
from risk.queries.curve import CurveView, curve_view
from risk.queries.drill import Drill, drill
from risk.queries.holders import contracts, holders
from risk.queries.overview import Overview, clock_of, instruments, overview
from risk.queries.prices import prices
from risk.queries.search import search
from risk.queries.subject import Subject, engine_of, resolved
from risk.queries.why import add_times


class _Drill(Listing):
    member: str | None = None
    tm: str | None = None
    client: str | None = None


class _Attention(Listing):
    kind: Kind | None = None


class _Holders(Listing, kw_only=True):
    contract: str


def table(state: DeskState) -> list[web.RouteDef]:
    return [
        web.get("/api/overview", partial(_overview, state)),
        web.get("/api/attention", partial(_attention, state)),
        web.get("/api/drill", partial(_drill, state)),
        web.get("/api/search", partial(_search, state)),
        web.get("/api/contracts", partial(_contracts, state)),
        web.get("/api/holders", partial(_holders, state)),
        web.get("/api/prices", partial(_prices, state)),
        web.get("/api/instruments", partial(_instruments, state)),
    ]


async def _overview(state: DeskState, request: web.Request) -> web.Response:
    asked, only = parameters(request, Listing), request[VIEWER].member
    curve = state.recent_events.curve

    def read(engines: Sequence[Engine]) -> tuple[Overview, CurveView | None]:
        drawn = curve_view(curve, engines[0].view.reference) if curve and engines else None
        return overview(engines, asked.window, only), drawn

    view, drawn = await state.read(read)
    rejected = {each.member: each.messages for each in await _rejections(state, only) if each.member}
    return await answer(
        state,
        request,
        view,
        viewer=only,
        live=state.is_live,
        curve=drawn,
        rejected_by_member=rejected,
        events=list(map(in_words, state.recent_events.newest_first(only))),
    )


async def _attention(state: DeskState, request: web.Request) -> web.Response:
    asked, only = parameters(request, _Attention), request[VIEWER].member
    rejected = await _rejections(state, only)
    view = await state.read(lambda engines: attention(engines, asked.window, rejected, asked.kind, only))
    return await answer(state, request, view)


async def _drill(state: DeskState, request: web.Request) -> web.Response:
    asked, viewer = parameters(request, _Drill), request[VIEWER]
    typed = Subject(viewer.allow(asked.member), asked.tm, asked.client)
    curve = state.recent_events.curve

    def read(engines: Sequence[Engine]) -> Drill:
        subject = resolved(engines, typed, viewer.member)
        return drill(engine_of(engines, subject.member), subject, asked.window, curve)

    view = await state.read(read)
    member = view.subject.member
    history = [event for event in state.recent_events.after(member) if event.seq <= view.seq]
    for each in view.why:
        add_times(each, history)
    return await answer(
        state,
        request,
        view,
        events=list(map(in_words, state.recent_events.newest_first(member))),
        member_incomplete=await state.incomplete(member),
    )


async def _search(state: DeskState, request: web.Request) -> web.Response:
    window, only = parameters(request, Listing).window, request[VIEWER].member
    return await answer(state, request, await state.read(lambda engines: search(engines, window, only)))


async def _contracts(state: DeskState, request: web.Request) -> web.Response:
    window, only = parameters(request, Listing).window, request[VIEWER].member
    return await answer(state, request, await state.read(lambda engines: contracts(engines, window, only)))


async def _holders(state: DeskState, request: web.Request) -> web.Response:
    asked, only = parameters(request, _Holders), request[VIEWER].member
    view = await state.read(lambda engines: holders(engines, asked.contract, asked.window, only))
    return await answer(state, request, view)


async def _prices(state: DeskState, request: web.Request) -> web.Response:
    return await answer(
        state, request, prices(state.recent_events.curve, parameters(request, Listing).window)
    )


async def _instruments(state: DeskState, request: web.Request) -> web.Response:
    window = parameters(request, Listing).window
    return json_response(await state.read(lambda engines: instruments(engines, window)))


async def _rejections(state: DeskState, only: str | None) -> list[Rejections]:
    """Over the same days as `DeskState.incomplete` counts them."""
    members, clock = await state.read(
        lambda engines: ([name for each in engines for name in each.view.members], clock_of(engines))
    )
    day = clock[:10] if clock and state.is_live else None
    return rejections_by_member(state.recent_events, members, only, day)
