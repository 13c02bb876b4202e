"""Keeps the tokens file in force while the desk runs, for those who are already inside too."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

import msgspec
from aiohttp import web

from marginwatch.desk.access import NoToken, Shut, Tokens, Viewer, warn
from marginwatch.desk.state import DeskState
from schemas.errors import UserError

STREAM = web.RequestKey("stream", web.StreamResponse)
_LOOK_SECONDS = 0.5


async def watch_tokens(state: DeskState, tokens: Tokens, warnings: list[str]) -> None:
    """Until cancelled. Keeps `warnings` up to date, and logs each when it arises."""
    while True:
        tokens.refresh()
        members = await state.glance(lambda engines: {name for each in engines for name in each.view.members})
        found = tokens.warnings(members)
        for warning in found:
            if warning not in warnings:
                warn(warning)
        warnings[:] = found
        await asyncio.sleep(_LOOK_SECONDS)


async def while_admitted(
    request: web.Request,
    tokens: Tokens,
    viewer: Viewer,
    handler: Callable[[web.Request], Awaitable[web.StreamResponse]],
) -> web.StreamResponse:
    """Runs a feed until its token no longer lets in the same viewer, and then tells it why it ends."""
    feed = asyncio.ensure_future(handler(request))
    try:
        while not (await asyncio.wait([feed], timeout=_LOOK_SECONDS))[0]:
            if tokens.admit(request.headers["Authorization"]) != viewer:
                raise NoToken("this token now stands for someone else")
    except (NoToken, Shut) as refusal:
        feed.cancel()
        await asyncio.wait([feed])
        if STREAM not in request:
            raise
        return await _end(request[STREAM], refusal)
    finally:
        feed.cancel()
    return feed.result()


async def _end(stream: web.StreamResponse, refusal: UserError) -> web.StreamResponse:
    data = msgspec.json.encode({"type": "refused", "error": str(refusal)})
    with suppress(ConnectionError):
        await stream.write(b"event: refused\ndata: %s\n\n" % data)
    return stream
