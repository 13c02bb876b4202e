"""What has happened: events, and the member feed."""

from functools import partial

from aiohttp import web

from marginwatch.desk import feed
from marginwatch.desk.routes.answers import VIEWER, Count, Query, parameters
from marginwatch.desk.state import DeskState


class _Feed(Query):
    member: str | None = None
    after: Count = 0


def table(state: DeskState) -> list[web.RouteDef]:
    return [web.get("/api/feed", partial(_feed, state), allow_head=False)]


async def _feed(state: DeskState, request: web.Request) -> web.StreamResponse:
    resumed = {"after": seq} if (seq := request.headers.get("Last-Event-ID")) else {}
    asked = parameters(request, _Feed, **resumed)
    return await feed.stream(request, state, request[VIEWER].allow(asked.member), asked.after)
