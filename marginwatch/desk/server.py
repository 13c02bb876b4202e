"""The desk's HTTP server: who is let in, the static page, and starting and stopping."""

import asyncio
import errno
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

from marginwatch.desk.access import (
    Forbidden,
    NoToken,
    Revoked,
    Shut,
    Tokens,
    Viewer,
    is_loopback,
    names_loopback,
)
from marginwatch.desk.acting.plans import Conflict
from marginwatch.desk.acting.register import Register
from marginwatch.desk.door import STREAM, watch_tokens, while_admitted
from marginwatch.desk.routes import all_routes
from marginwatch.desk.routes.actions import REGISTER, TOKEN_WARNINGS
from marginwatch.desk.routes.answers import VIEWER, json_response
from marginwatch.desk.routes.turns import TURNS, Busy, Turns
from marginwatch.desk.state import DeskState
from risk.queries.subject import Unknown
from schemas.errors import UserError
from streams.kafka.broker import BrokerTrouble

_BODY_BYTES_MAX = 4 * 1024 * 1024
_STOP_SECONDS = 2
_STATUSES = {Unknown: 404, Forbidden: 403, Conflict: 409, Busy: 429, Shut: 503, BrokerTrouble: 503}
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "marginwatch",
}


class PortInUse(UserError):
    pass


def listen(host: str, port: int, tokens: Tokens | None) -> socket.socket:
    """Before any slow work, so that a mistake is reported at once."""
    if tokens is None and not is_loopback(host):
        raise UserError(f"{host} is not loopback, so the desk needs --tokens")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        kind = PortInUse if error.errno == errno.EADDRINUSE else UserError
        raise kind(f"cannot listen on {host}, port {port}: {reason}") from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


@asynccontextmanager
async def serving(
    state: DeskState, listener: socket.socket, tokens: Tokens | None = None, register: Register | None = None
) -> AsyncIterator[asyncio.Task[None]]:
    """Gives the task that follows the source, which ends only by failing."""
    app = application(state, tokens, register)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_STOP_SECONDS)
    await runner.setup()
    watching = [watch_tokens(state, tokens, app[TOKEN_WARNINGS]), app[REGISTER].listen()] if tokens else []
    following = asyncio.create_task(_all_of(state.follow(), *watching))
    try:
        await web.SockSite(runner, listener).start()
        yield following
    finally:
        following.cancel()
        state.end_feeds()
        await runner.cleanup()
        await asyncio.wait([following])
        state.close()


async def _all_of(*jobs: Coroutine[None, None, None]) -> None:
    """The first to fail ends the others, and its error is raised as it is."""
    tasks = list(map(asyncio.create_task, jobs))
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


def application(state: DeskState, tokens: Tokens | None, register: Register | None = None) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if tokens is None and not names_loopback(request.headers.get("Host", "")):
            return json_response({"error": "Host: without tokens, the desk answers only to localhost"}, 403)
        try:
            request[VIEWER] = tokens.admit(request.headers.get("Authorization", "")) if tokens else Viewer()
            if tokens and request.path == "/api/feed":
                return await while_admitted(request, tokens, request[VIEWER], handler)
            return await handler(request)
        except NoToken as error:
            return _turned_away(request, error)
        except UserError as error:
            return json_response({"error": str(error)}, _STATUSES.get(type(error), 400))
        except web.HTTPClientError as error:
            return json_response({"error": error.text}, error.status)

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        request[STREAM] = response
        response.headers.update(_HEADERS)

    app = web.Application(middlewares=[guard], client_max_size=_BODY_BYTES_MAX)
    app.on_response_prepare.append(add_headers)
    app[TURNS] = Turns()
    app[REGISTER], app[TOKEN_WARNINGS] = register or Register(state, tokens), []
    app.add_routes(all_routes(state))
    for file in (files(__package__) / "static").iterdir():
        if media_type := _MEDIA_TYPES.get(file.name.rpartition(".")[2]):
            path = "/" if file.name == "index.html" else f"/{file.name}"
            app.router.add_get(path, _constant(file.read_bytes(), media_type))
    return app


def _turned_away(request: web.Request, error: NoToken) -> web.Response:
    refusal = json_response({"error": str(error)}, 401)
    # An open page is to show why. Challenged, the browser would put up a bare prompt for a password instead.
    if not (isinstance(error, Revoked) and request.path.startswith("/api/")):
        refusal.headers["WWW-Authenticate"] = 'Basic realm="marginwatch: the password is your token"'
    return refusal


def _constant(body: bytes, media_type: str) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def answer(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=media_type, charset="utf-8")

    return answer
