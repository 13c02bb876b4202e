"""What every route shares: reading its parameters, and answering with the reasons to doubt the answer."""

import re
from typing import Annotated, Any, TypeVar

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from marginwatch.desk.access import Viewer
from marginwatch.desk.routes.complaints import plain_complaint
from marginwatch.desk.routes.downloads import Download
from marginwatch.desk.state import DeskState
from risk.queries.paging import Window
from schemas.errors import UserError

VIEWER = web.RequestKey("viewer", Viewer)
_Parameters = TypeVar("_Parameters", bound=Struct)
_OF_ONE_TABLE = re.compile(r"(.+)\.(offset|sort)")
Count = Annotated[int, Meta(ge=0, le=2**62)]


class Query(Struct, forbid_unknown_fields=True):
    """A misspelt parameter would answer another question than the one asked."""


class _TableWindow(Query):
    offset: Count | None = None
    sort: str | None = None


class Listing(Query, dict=True):
    """What concerns single tables has no fixed name in a query, so `parameters` puts it beside the fields."""

    offset: Count = 0
    limit: Annotated[int, Meta(ge=1, le=1_000)] = 50
    search: str = ""
    sort: str = ""

    @property
    def window(self) -> Window:
        return Window(self.offset, self.limit, self.search, self.sort, **vars(self))


def parameters(request: web.Request, kind: type[_Parameters], **others: object) -> _Parameters:
    """A download has the whole of its table, whatever the offset and the limit."""
    for name in request.query:
        if name not in others and len(set(request.query.getall(name))) > 1:
            raise UserError(f"{name}: is given twice, with different values")
    given: dict[str, object] = {**request.query, **others}
    if download := Download.asked_in(request.query):
        given = {name: value for name, value in given.items() if name not in Download.PARAMETERS}
    tables: dict[str, dict[str, Any]] = {}
    if issubclass(kind, Listing):
        for table, part in [found.groups() for name in given if (found := _OF_ONE_TABLE.fullmatch(name))]:
            window = _converted({part: given.pop(f"{table}.{part}")}, _TableWindow, f"{table}.")
            tables.setdefault(table, {})[part] = getattr(window, part)
    asked = _converted(given, kind)
    if isinstance(asked, Listing):
        if download:
            asked.offset, asked.limit = 0, download.rows_max
            vars(asked)["only"] = download.table
        else:
            vars(asked)["tables"] = tables
    return asked


def _converted(given: dict[str, object], kind: type[_Parameters], prefix: str = "") -> _Parameters:
    try:
        return msgspec.convert(given, kind, strict=False)
    except msgspec.ValidationError as error:
        raise UserError(prefix + plain_complaint(error, "query")) from None


async def answer(state: DeskState, request: web.Request, result: Struct, **more: object) -> web.Response:
    doubts = {"stale": await state.troubles(), "incomplete": await state.incomplete(request[VIEWER].member)}
    if download := Download.asked_in(request.query):
        return await download.of(result, doubts | more)
    return json_response(msgspec.to_builtins(result) | doubts | more)


def json_response(body: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(body), status=status, content_type="application/json")
