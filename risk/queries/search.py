"""One search over members, trading members, contracts, securities and clients."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np
from msgspec import Struct

from risk.engine.loop import Engine
from risk.queries.columns import JoinedAccounts, page_of, views_of
from risk.queries.paging import Page, Window
from schemas.errors import UserError


class Match(Struct):
    """`member` and `tm` say where it is, and are its own name for a member or a trading member."""

    kind: Literal["member", "tm", "contract", "security", "client"]
    name: str
    member: str | None = None
    tm: str | None = None


class Found(Struct):
    matches: Page[Match]


def search(engines: Sequence[Engine], window: Window, only: str | None = None) -> Found:
    """Names that hold the window's search, in any case. Whole names come first."""
    if not (wanted := window.search.strip().casefold()):
        raise UserError("search: give a name, or a part of one")
    few = list(_all_but_commodity_clients(engines, wanted, only))
    views = views_of(engines, only, "commodity")
    clients = JoinedAccounts([view.commodity.clients(only, wanted) for view in views])
    is_whole = np.concatenate(
        [
            np.array([match.name.casefold() == wanted for match in few], bool),
            clients.column(lambda part: part.folded_names() == wanted).astype(bool),
        ]
    )

    def row(place: int) -> Match:
        if place < len(few):
            return few[place]
        member, tm, client = clients.name(place - len(few))
        return Match("client", client or "", member, tm)

    return Found(page_of(window, np.argsort(~is_whole, kind="stable"), {}, row))


def _all_but_commodity_clients(engines: Sequence[Engine], wanted: str, only: str | None) -> Iterator[Match]:
    def among(names: Iterable[str]) -> list[str]:
        return sorted(name for name in names if wanted in name.casefold())

    views = {name: each.view for each in engines for name in each.view.members if only in (None, name)}
    yield from (Match("member", name, name) for name in among(views))
    for name in sorted(views):
        yield from (Match("tm", tm, name, tm) for tm in among(views[name].members[name].trading_members))
    for view in (engine.view for engine in engines[:1]):
        for futures in (True, False):
            yield from (Match("contract", n) for n in among(view.commodity.live_contracts(futures=futures)))
        securities = (each.security for each in view.reference.securities())
        yield from (Match("security", name) for name in among(securities))
    for name in sorted(views):
        if views[name].members[name].segment == "securities":
            yield from (Match("client", n, name) for n in among(views[name].securities.constituents(name)))
