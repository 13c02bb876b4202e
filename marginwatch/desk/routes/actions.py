"""Acting, and the list of actions. Only a POST of JSON from the desk's own page, or from a program, acts."""

from typing import Any

import msgspec
from aiohttp import web
from msgspec import Struct

from marginwatch.desk.access import Forbidden
from marginwatch.desk.acting.actions import Action, summary_of
from marginwatch.desk.acting.plans import Request
from marginwatch.desk.acting.register import Register
from marginwatch.desk.routes.answers import VIEWER, Listing, Query, answer, json_response, parameters
from marginwatch.desk.routes.complaints import plain_complaint
from marginwatch.desk.state import DeskState
from risk.queries.paging import Page
from schemas.errors import UserError

REGISTER = web.AppKey("register", Register)
TOKEN_WARNINGS = web.AppKey("token_warnings", list[str])
_STATUSES = {"acknowledged": 200, "waiting": 202, "unanswered": 202}


class _One(Query):
    id: str


class _Actions(Struct):
    viewer: str | None
    user: str | None
    may_act: bool
    why_not: str | None
    warnings: list[str]
    waiting: list[Action]
    actions: Page[Action]


def table(state: DeskState) -> list[web.RouteDef]:
    async def listed(request: web.Request) -> web.Response:
        register, viewer = request.app[REGISTER], request[VIEWER]
        is_house, why_not = viewer.member is None, register.why_not(viewer)
        actions = register.newest_first() if is_house else []
        past = [each for each in actions if each.status != "waiting"]
        result = _Actions(
            viewer.member,
            viewer.user,
            why_not is None,
            why_not,
            request.app[TOKEN_WARNINGS] if is_house else [],
            [each for each in actions if each.status == "waiting"],
            parameters(request, Listing).window.page(past, lambda each: each.summary, lambda each: each),
        )
        return await answer(state, request, result)

    async def one(request: web.Request) -> web.Response:
        if request[VIEWER].member is not None:
            raise Forbidden("a member's token cannot see actions")
        return json_response(request.app[REGISTER].find(parameters(request, _One).id))

    async def preview(request: web.Request) -> web.Response:
        register = request.app[REGISTER]
        plan = await register.plan(request[VIEWER], await _body(request, Request))
        words = {"summary": summary_of(plan.command), "effect": plan.effect, "basis": plan.basis}
        doubts = {"stale": await state.troubles(), "incomplete": await state.incomplete(None)}
        return json_response(words | {"needs_approval": register.needs_approval(plan)} | doubts)

    async def act(request: web.Request) -> web.Response:
        return _outcome(await request.app[REGISTER].ask(request[VIEWER], await _body(request, Request)))

    async def approve(request: web.Request) -> web.Response:
        return _outcome(await request.app[REGISTER].approve(request[VIEWER], (await _body(request, _One)).id))

    async def withdraw(request: web.Request) -> web.Response:
        return json_response(request.app[REGISTER].withdraw(request[VIEWER], (await _body(request, _One)).id))

    return [
        web.get("/api/actions", listed),
        web.get("/api/actions/status", one),
        web.post("/api/actions", act),
        web.post("/api/actions/preview", preview),
        web.post("/api/actions/approve", approve),
        web.post("/api/actions/withdraw", withdraw),
    ]


async def _body(request: web.Request, kind: Any) -> Any:
    if why_not := request.app[REGISTER].why_not(request[VIEWER]):
        raise Forbidden(why_not)
    if _is_from_elsewhere(request):
        raise Forbidden("Origin: only the desk's own page may act")
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Content-Type: must be application/json")
    try:
        return msgspec.json.decode(await request.read(), type=kind, strict=False)
    except msgspec.ValidationError as error:
        raise UserError(plain_complaint(error, "body")) from None
    except (ValueError, ArithmeticError, RecursionError):
        raise UserError("body: cannot be read as JSON") from None


def _is_from_elsewhere(request: web.Request) -> bool:
    """A browser adds the password to a request that any page makes. A program sends neither header."""
    if (site := request.headers.get("Sec-Fetch-Site")) is not None:
        return site != "same-origin"
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()


def _outcome(action: Action) -> web.Response:
    """Only what the service has carried out is a 200."""
    if action.status in _STATUSES:
        return json_response(action, _STATUSES[action.status])
    return json_response(msgspec.to_builtins(action) | {"error": action.answer}, 409)
