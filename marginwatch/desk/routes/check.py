"""The order check, for trading systems."""

import asyncio
from typing import Any

import msgspec
from aiohttp import web

from marginwatch.desk.routes.actions import REGISTER
from marginwatch.desk.routes.answers import VIEWER, json_response
from marginwatch.desk.state import DeskState
from risk.queries.check import Check, check, unless_stale
from risk.queries.check_order import read_order
from schemas.errors import UserError

PATIENCE_SECONDS = 1.0
_ORDER = msgspec.json.Decoder(dict[str, Any])
_CATCHING_UP = "The desk is catching up with the journal."


def table(state: DeskState) -> list[web.RouteDef]:
    async def check_order(request: web.Request) -> web.Response:
        if request.content_type != "application/json":
            raise UserError("Content-Type: must be application/json")
        try:
            fields = _ORDER.decode(await request.read())
        except (ValueError, RecursionError):
            raise UserError("body: must be one order, as a JSON object") from None
        order = read_order({"member": request[VIEWER].member} | fields)
        member = request[VIEWER].allow(order.trade.member)
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                await request.app[REGISTER].until_shown(member)
                # Asked afterwards, staleness might be cured by a poll that the answer had not seen.
                stale = await state.troubles()
                found = await state.glance(lambda engines: check(engines, order))
                missing = await state.incomplete(member)
        except TimeoutError:
            found, stale, missing = Check(False, "stale", _CATCHING_UP), [_CATCHING_UP], []
        body = msgspec.to_builtins(unless_stale(found, stale))
        return json_response(body | {"stale": stale, "incomplete": missing})

    return [web.post("/api/check", check_order)]
