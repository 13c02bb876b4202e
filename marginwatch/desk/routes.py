"""The JSON routes. Each one passes the member that it is about through `Viewer.allow`, or asks for `only`."""

import asyncio
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Annotated, Any, TypeVar

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from marginwatch.desk import feed
from marginwatch.desk.access import Viewer
from marginwatch.desk.state import DeskState
from marginwatch.reports.sentences import in_words
from risk.engine.fork import snapshots_of
from risk.engine.loop import Engine
from risk.engine.snapshot import Snapshot
from risk.queries.curve import CurveView, curve_view
from risk.queries.distance import TICK, distance
from risk.queries.drill import drill
from risk.queries.explain import explain
from risk.queries.overview import Overview, instruments, overview
from risk.queries.paging import Window
from risk.queries.stress import Scenario, stress
from risk.queries.subject import Subject, engine_of
from risk.queries.what_if import members_named, what_if
from schemas.errors import UserError

VIEWER = web.RequestKey("viewer", Viewer)
_TRIALS_PER_VIEWER_MAX = 3
_Parameters = TypeVar("_Parameters", bound=Struct)
_Result = TypeVar("_Result")
_Count = Annotated[int, Meta(ge=0, le=2**62)]


class Busy(UserError):
    """One viewer must not fill the queue of trials."""


class _Query(Struct, forbid_unknown_fields=True):
    """A misspelt parameter would answer another question than the one asked."""


class _Listing(_Query):
    offset: _Count = 0
    limit: Annotated[int, Meta(ge=1, le=1_000)] = 50
    search: str = ""

    @property
    def window(self) -> Window:
        return Window(self.offset, self.limit, self.search)


class _Drill(_Listing):
    member: str | None = None
    tm: str | None = None
    client: str | None = None


class _Explain(_Query):
    member: str | None = None
    tm: str | None = None
    client: str | None = None
    figure: str | None = None
    contract: str | None = None
    commodity: str | None = None


class _Distance(_Query):
    member: str | None = None
    tm: str | None = None
    contract: str | None = None
    commodity: str | None = None
    tick: Decimal = TICK


class _Stress(_Query):
    move: list[str] = []
    yield_bp: float = 0


class _WhatIf(_Query):
    messages: list[dict[str, Any]]


class _Feed(_Query):
    member: str | None = None
    after: _Count = 0


class Routes:
    def __init__(self, state: DeskState) -> None:
        self._state = state
        self._trials: list[Viewer] = []
        self._turn = asyncio.Lock()

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/api/overview", self.overview),
            web.get("/api/drill", self.drill),
            web.get("/api/explain", self.explain),
            web.get("/api/instruments", self.instruments),
            web.post("/api/what-if", self.what_if),
            web.get("/api/stress", self.stress),
            web.get("/api/distance", self.distance),
            web.get("/api/feed", self.feed, allow_head=False),
        ]

    async def overview(self, request: web.Request) -> web.Response:
        asked, only, state = _parameters(request, _Listing), request[VIEWER].member, self._state
        curve = state.recent_events.curve

        def read(engines: Sequence[Engine]) -> tuple[Overview, CurveView | None]:
            drawn = curve_view(curve, engines[0].view.reference) if curve and engines else None
            return overview(engines, asked.window, only), drawn

        view, drawn = await state.read(read)
        return await self._with_doubts(
            request,
            view,
            viewer=only,
            live=state.is_live,
            curve=drawn,
            events=list(map(in_words, state.recent_events.newest_first(only))),
        )

    async def drill(self, request: web.Request) -> web.Response:
        asked = _parameters(request, _Drill)
        subject = Subject(request[VIEWER].allow(asked.member), asked.tm, asked.client)
        view = await self._state.read(
            lambda engines: drill(engine_of(engines, subject.member), subject, asked.window)
        )
        return await self._with_doubts(
            request, view, events=list(map(in_words, self._state.recent_events.newest_first(subject.member)))
        )

    async def explain(self, request: web.Request) -> web.Response:
        asked = _parameters(request, _Explain)
        member = request[VIEWER].allow(asked.member)
        subject = Subject(member, asked.tm, asked.client, asked.contract, asked.commodity)
        history = self._state.recent_events.after(member)
        return await self._with_doubts(
            request,
            await self._state.read(
                lambda all_: explain(engine_of(all_, member), subject, asked.figure, history)
            ),
        )

    async def instruments(self, request: web.Request) -> web.Response:
        window = _parameters(request, _Listing).window
        return _answer(await self._state.read(lambda engines: instruments(engines, window)))

    async def what_if(self, request: web.Request) -> web.Response:
        if request.content_type != "application/json":
            raise UserError("Content-Type: must be application/json")
        try:
            messages = msgspec.json.decode(await request.read(), type=_WhatIf).messages
        except (ValueError, RecursionError) as error:
            raise UserError(f"body: {error}") from None
        viewer = request[VIEWER]
        for member in members_named(messages):
            viewer.allow(member)
        result = await self._try(viewer, lambda snapshots: what_if(snapshots, messages, viewer.member))
        return await self._with_doubts(request, result, events=list(map(in_words, result.events)))

    async def stress(self, request: web.Request) -> web.Response:
        asked, viewer = _parameters(request, _Stress, move=request.query.getall("move", [])), request[VIEWER]
        scenario = Scenario.parse(asked.move, asked.yield_bp)
        return await self._with_doubts(
            request, await self._try(viewer, lambda snapshots: stress(snapshots, scenario, viewer.member))
        )

    async def distance(self, request: web.Request) -> web.Response:
        asked, viewer = _parameters(request, _Distance), request[VIEWER]
        subject = Subject(viewer.allow(asked.member), asked.tm, None, asked.contract, asked.commodity)
        return await self._with_doubts(
            request, await self._try(viewer, lambda snapshots: distance(snapshots, subject, asked.tick))
        )

    async def feed(self, request: web.Request) -> web.StreamResponse:
        resumed = {"after": seq} if (seq := request.headers.get("Last-Event-ID")) else {}
        asked = _parameters(request, _Feed, **resumed)
        return await feed.stream(request, self._state, request[VIEWER].allow(asked.member), asked.after)

    async def _try(self, viewer: Viewer, trial: Callable[[Sequence[Snapshot]], _Result]) -> _Result:
        if viewer.member is not None and self._trials.count(viewer) >= _TRIALS_PER_VIEWER_MAX:
            raise Busy(
                f"{_TRIALS_PER_VIEWER_MAX} of your questions are still being worked out; ask again after"
            )
        self._trials.append(viewer)
        try:
            # The snapshots are taken when its turn comes: they are large, and should be fresh.
            async with self._turn:
                snapshots = await self._state.read(snapshots_of)
                return await self._state.try_out(lambda: trial(snapshots))
        finally:
            self._trials.remove(viewer)

    async def _with_doubts(self, request: web.Request, result: Struct, **more: object) -> web.Response:
        missing = await self._state.incomplete(request[VIEWER].member)
        return _answer(result, stale=await self._state.troubles(), incomplete=missing, **more)


def _parameters(request: web.Request, kind: type[_Parameters], **others: object) -> _Parameters:
    try:
        return msgspec.convert({**request.query, **others}, kind, strict=False)
    except msgspec.ValidationError as error:
        reason, _, name = str(error).partition(" - at `$.")
        raise UserError(f"{name.rstrip('`') or 'query'}: {reason}") from None


def _answer(result: Struct, **more: object) -> web.Response:
    return json_response(msgspec.to_builtins(result) | more)


def json_response(body: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(body), status=status, content_type="application/json")
