"""One list of all that needs attention, the worst first."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Literal, NamedTuple, get_args

import numpy as np
from msgspec import Struct

from risk.commodity.units import counted, price_money, price_text
from risk.commodity.views import Column
from risk.engine.loop import Engine
from risk.engine.view import View
from risk.members.records import ClearingMember
from risk.queries.columns import JoinedAccounts, joined, member_ranks, page_of, views_of
from risk.queries.overview import Block, blocks_of, clock_of, open_calls, suspect_prices
from risk.queries.paging import Page, Window
from risk.queries.standings import standing_of
from risk.queries.why import why
from schemas.events import Reason
from schemas.money import paise, rupees

# In the order of the list.
Kind = Literal[
    "suspended",
    "breach",
    "call",
    "rejected",
    "held",
    "risk_reduction",
    "suspect_price",
    "suspect_close",
    "block",
    "short_client",
]
_RANKS: dict[Kind, int] = {kind: rank for rank, kind in enumerate(get_args(Kind))}


class Item(Struct, kw_only=True):
    """`amount` is what lifts a mode or ends a breach, or else what is called, blocked or short."""

    kind: Kind
    member: str | None = None
    tm: str | None = None
    client: str | None = None
    instrument: str | None = None
    amount: str | None = None
    detail: str
    reasons: list[Reason] = []
    figure: str | None = None  # what `explain` calls the amount
    due: str | None = None  # a call's time, or a block's date
    price: str | None = None  # the one that is suspect
    messages: int | None = None


class Attention(Struct):
    """`counts` are of every kind, whichever was asked for."""

    clock: str | None
    counts: dict[Kind, int]
    items: Page[Item]


class Rejections(NamedTuple):
    """With no `member`, those of market data and of no known member."""

    member: str | None
    messages: int
    latest: str | None


def attention(
    engines: Sequence[Engine],
    window: Window,
    rejections: Sequence[Rejections] = (),
    kind: Kind | None = None,
    only: str | None = None,
) -> Attention:
    """The window's search is for the name of whoever, or whatever, an item is about."""
    wanted = window.search.casefold()
    found = [
        *_of_members(engines, only),
        *_held(engines, only),
        *map(_rejected, rejections),
        *_prices(engines),
    ]
    few = sorted((item for item in found if wanted in _name_of(item).casefold()), key=_worst_first)
    views = views_of(engines, only, "commodity")
    clients = JoinedAccounts([view.commodity.short_clients(only, wanted) for view in views])
    shorts = clients.column(lambda part: part.short_allocations())

    def row(place: int) -> Item:
        if place < len(few):
            return few[place]
        return _short_client(*clients.name(place - len(few)), int(shorts[place - len(few)]))

    def members() -> Column:
        ranks = member_ranks(engines)
        of_few = np.array([ranks.get(item.member or "", len(ranks)) for item in few], np.int64)
        return joined([of_few, clients.column(lambda part: part.member_ranks(ranks))])

    kinds = joined(
        [
            np.array([_RANKS[item.kind] for item in few], np.int64),
            np.full(len(clients), _RANKS["short_client"]),
        ]
    )
    # A member's own sums can pass 64 bits, and a float orders them well enough.
    amounts = np.concatenate([np.array([_paise_of(item) for item in few], float), shorts])
    is_wanted = np.ones(len(kinds), bool) if kind is None else kinds == _RANKS[kind]
    is_short = kinds == _RANKS["short_client"]
    short = np.flatnonzero(is_wanted & is_short)
    places = joined(
        [np.flatnonzero(is_wanted & ~is_short), short[np.argsort(-amounts[short], kind="stable")]]
    )
    counts = dict(zip(_RANKS, np.bincount(kinds, minlength=len(_RANKS)).tolist(), strict=True))
    keys = {"kind": lambda: kinds, "member": members, "amount": lambda: amounts}
    return Attention(clock_of(engines), counts, page_of(window, places, keys, row))


def _name_of(item: Item) -> str:
    return item.instrument or item.client or item.tm or item.member or ""


def _paise_of(item: Item) -> int:
    return paise(Decimal(item.amount or 0))


def _worst_first(item: Item) -> tuple[object, ...]:
    """A member binds its trading members, so it goes ahead of any. Calls go by when they fall due."""
    size = item.messages or _paise_of(item)
    due = item.due if item.kind == "call" else ""
    return _RANKS[item.kind], item.tm is not None, due, -size, item.member or "", item.tm or ""


def _of_members(engines: Sequence[Engine], only: str | None) -> Iterator[Item]:
    for view in (engine.view for engine in engines):
        for member in (each for each in view.members.values() if only in (None, each.name)):
            for tm in (None, *member.trading_members):
                standing = standing_of(member, tm)
                if standing.reasons or standing.breaches or standing.risk_reduction:
                    yield _standing(view, member, tm)
            yield from map(_block, blocks_of(member))
            if member.segment == "securities":
                yield from _of_bank(view, member)


def _standing(view: View, member: ClearingMember, tm: str | None) -> Item:
    standing, found = standing_of(member, tm), why(view, member, tm)
    kind: Kind = "suspended" if standing.reasons else "breach" if standing.breaches else "risk_reduction"
    causes = [each for each in found.causes if kind == "risk_reduction" or each.reason != "risk_reduction"]
    amount = found.deposit if kind == "suspended" else causes[0].deposit
    return Item(
        kind=kind,
        member=member.name,
        tm=tm,
        amount=None if amount == rupees(0) else amount,
        detail=" ".join(each.detail for each in causes),
        reasons=list(standing.reasons),
    )


def _block(block: Block) -> Item:
    detail = {
        "msba": f"MSBA, blocked until {block.date}.",
        "msba_notice": f"MSBA, to be blocked from {block.date}.",
        "concentration": "Concentration margin.",
    }[block.kind]
    due = block.date.isoformat() if block.date else None
    return Item(
        kind="block", member=block.member, amount=block.amount, detail=detail, figure=block.kind, due=due
    )


def _of_bank(view: View, member: ClearingMember) -> Iterator[Item]:
    for call in open_calls(view, member):
        detail = f"MTM call, due at {call.due[11:16]} on {call.due[:10]}."
        yield Item(
            kind="call",
            member=member.name,
            amount=call.amount,
            detail=detail,
            figure="open_calls",
            due=call.due,
        )
    for book in view.securities.books(member.name):
        if book.client and (short := book.margin - sum(view.worth(member, None, book.client))) > 0:
            yield _short_client(member.name, None, book.client, short)


def _short_client(member: str, tm: str | None, client: str | None, short: int) -> Item:
    detail = "Its margin is above its own collateral."
    return Item(kind="short_client", member=member, tm=tm, client=client, amount=rupees(short), detail=detail)


def _held(engines: Sequence[Engine], only: str | None) -> Iterator[Item]:
    for shard, view in enumerate(engine.view for engine in engines):
        for member, oldest in view.oldest_held().items():
            # Every shard holds the same market data.
            if (member is not None or shard == 0) and only in (None, member):
                count = view.held_count(member)
                detail = f"{counted(count, 'message')} held, and in no figure. The oldest: {oldest.detail}."
                yield Item(kind="held", member=member, detail=detail, messages=count)


def _rejected(each: Rejections) -> Item:
    latest = f" The latest: {each.latest}." if each.latest else ""
    detail = f"{counted(each.messages, 'message')} rejected, and in no figure.{latest}"
    return Item(kind="rejected", member=each.member, detail=detail, messages=each.messages)


def _prices(engines: Sequence[Engine]) -> Iterator[Item]:
    for view in (engine.view for engine in engines[:1]):
        for each in suspect_prices(view):
            detail = (
                f"{price_money(each.price)} was not believed, and its mark stays {price_money(each.mark)}."
            )
            yield Item(
                kind="suspect_price", instrument=each.contract, detail=detail, price=price_text(each.price)
            )
        for name, close in view.securities.suspect_closes().items():
            detail = (
                f"It closed at {close.close:.4f}, against a model price of {close.model_price:.4f}; "
                "a pledge counts at the lower."
            )
            yield Item(kind="suspect_close", instrument=name, detail=detail, price=f"{close.close:.4f}")
