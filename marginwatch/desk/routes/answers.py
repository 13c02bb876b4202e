"""What every route shares: reading its parameters, and answering with the reasons to doubt the answer."""

from typing import Annotated, TypeVar

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from marginwatch.desk.access import Viewer
from marginwatch.desk.state import DeskState
from risk.queries.paging import Window
from schemas.errors import UserError

VIEWER = web.RequestKey("viewer", Viewer)
_Parameters = TypeVar("_Parameters", bound=Struct)
Count = Annotated[int, Meta(ge=0, le=2**62)]


class Query(Struct, forbid_unknown_fields=True):
    """A misspelt parameter would answer another question than the one asked."""


class Listing(Query):
    offset: Count = 0
    limit: Annotated[int, Meta(ge=1, le=1_000)] = 50
    search: str = ""

    @property
    def window(self) -> Window:
        return Window(self.offset, self.limit, self.search)


def parameters(request: web.Request, kind: type[_Parameters], **others: object) -> _Parameters:
    try:
        return msgspec.convert({**request.query, **others}, kind, strict=False)
    except msgspec.ValidationError as error:
        reason, _, name = str(error).partition(" - at `$.")
        raise UserError(f"{name.rstrip('`') or 'query'}: {reason}") from None


async def answer(state: DeskState, request: web.Request, result: Struct, **more: object) -> web.Response:
    doubts = {"stale": await state.troubles(), "incomplete": await state.incomplete(request[VIEWER].member)}
    return json_response(msgspec.to_builtins(result) | doubts | more)


def json_response(body: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(body), status=status, content_type="application/json")
