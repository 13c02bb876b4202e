"""Positions by contract and by security, across members; and who holds one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from risk.commodity.units import price_text
from risk.commodity.views.open_interest import Interest, sides_by
from risk.engine.loop import Engine
from risk.queries.columns import JoinedAccounts, joined, member_ranks, page_of, views_of
from risk.queries.overview import clock_of
from risk.queries.paging import Page, Window
from risk.queries.subject import OWN_BOOK, known_name
from schemas.money import rupees

# Lots of a contract, or rupees of a security's face value.
Quantity = int | str


class InstrumentRow(Struct):
    """`long` and `short` are both positive, and `members` counts those that hold either."""

    name: str
    price: str | None
    long: Quantity
    short: Quantity
    net: Quantity
    members: int


class Contracts(Struct):
    clock: str | None
    contracts: Page[InstrumentRow]
    securities: Page[InstrumentRow]


class MemberHolding(Struct):
    member: str
    long: Quantity
    short: Quantity
    net: Quantity
    accounts: int


class AccountHolding(Struct):
    member: str
    tm: str | None
    client: str
    net: Quantity
    settlement_date: date | None = None


class Holders(Struct):
    clock: str | None
    name: str
    is_security: bool
    price: str | None
    members: Page[MemberHolding]
    accounts: Page[AccountHolding]


class _Held(NamedTuple):
    """One book's open face value in a security, for one settlement date."""

    security: str
    member: str
    client: str
    settlement_date: date
    face_value: int


def contracts(engines: Sequence[Engine], window: Window, only: str | None = None) -> Contracts:
    """Those in which something is open, the most held first."""
    by_contract: dict[str, list[Interest]] = defaultdict(list)
    for view in views_of(engines, only, "commodity"):
        for name, interest in view.commodity.interest_by_contract(only).items():
            by_contract[name].append(interest)
    by_security: dict[str, list[_Held]] = defaultdict(list)
    for held in _securities_held(engines, only):
        by_security[held.security].append(held)

    def contract_row(name: str, interest: Interest) -> InstrumentRow:
        long, short, members = interest
        return InstrumentRow(name, _mark(engines, name), long, short, long - short, members)

    def security_row(name: str, interest: Interest) -> InstrumentRow:
        long, short, members = interest
        return InstrumentRow(name, _price(engines, name), *_in_rupees(long, short), members)

    lots = {name: Interest(*map(sum, zip(*parts, strict=True))) for name, parts in by_contract.items()}
    face_values = {
        name: Interest(*_sides(held), len({each.member for each in held}))
        for name, held in by_security.items()
    }
    return Contracts(
        clock_of(engines),
        window.of("contracts").page(_most_first(lots), str, lambda name: contract_row(name, lots[name])),
        window.of("securities").page(
            _most_first(face_values), str, lambda name: security_row(name, face_values[name])
        ),
    )


def holders(engines: Sequence[Engine], typed: str, window: Window, only: str | None = None) -> Holders:
    """Of a contract or a security, by member and by account. The window's search is for a member."""
    views = [engine.view for engine in engines[:1]]
    listed = {name for view in views for name in view.commodity.listed()}
    securities = {each.security for view in views for each in view.reference.securities()}
    name = known_name(listed | securities, typed, f"contract: {typed} is not listed")
    if name in listed:
        pages = _contract_holders(engines, name, window, only)
        return Holders(clock_of(engines), name, False, _mark(engines, name), *pages)
    pages = _security_holders(engines, name, window, only)
    return Holders(clock_of(engines), name, True, _price(engines, name), *pages)


def _contract_holders(
    engines: Sequence[Engine], name: str, window: Window, only: str | None
) -> tuple[Page[MemberHolding], Page[AccountHolding]]:
    parts = [view.commodity.holders(name, only) for view in views_of(engines, only, "commodity")]
    accounts, lots = JoinedAccounts([part for part, _ in parts]), joined([lots for _, lots in parts])
    ranks = member_ranks(engines)
    members = accounts.column(lambda part: part.member_ranks(ranks))
    longs, shorts = (side.tolist() for side in sides_by(members, lots, len(ranks)))
    counts = np.bincount(members, minlength=len(ranks)).tolist()
    rows = [
        MemberHolding(member, longs[rank], shorts[rank], longs[rank] - shorts[rank], counts[rank])
        for member, rank in sorted(ranks.items(), key=lambda each: -longs[each[1]] - shorts[each[1]])
        if counts[rank]
    ]

    def account_row(place: int) -> AccountHolding:
        member, tm, client = accounts.name(place)
        return AccountHolding(member, tm, client or OWN_BOOK, int(lots[place]))

    is_wanted = np.array([window.search.casefold() in member.casefold() for member in ranks], bool)
    order = np.lexsort((members, -np.abs(lots)))
    keys = {"member": lambda: members, "net": lambda: lots}
    return (
        window.of("members").page(rows, lambda row: row.member, lambda row: row),
        page_of(window.of("accounts"), order[is_wanted[members[order]]], keys, account_row),
    )


def _security_holders(
    engines: Sequence[Engine], name: str, window: Window, only: str | None
) -> tuple[Page[MemberHolding], Page[AccountHolding]]:
    held = [each for each in _securities_held(engines, only) if each.security == name]
    by_member: dict[str, list[_Held]] = defaultdict(list)
    for each in held:
        by_member[each.member].append(each)
    totals = {
        member: Interest(*_sides(own), len({each.client for each in own}))
        for member, own in by_member.items()
    }

    def member_row(member: str) -> MemberHolding:
        long, short, books = totals[member]
        return MemberHolding(member, *_in_rupees(long, short), books)

    def account_row(each: _Held) -> AccountHolding:
        return AccountHolding(each.member, None, each.client, rupees(each.face_value), each.settlement_date)

    held.sort(key=lambda each: (-abs(each.face_value), each))
    return (
        window.of("members").page(_most_first(totals), str, member_row),
        window.of("accounts").page(held, lambda each: each.member, account_row),
    )


def _securities_held(engines: Sequence[Engine], only: str | None) -> Iterator[_Held]:
    for view in views_of(engines, only, "securities"):
        for name, member in view.members.items():
            if member.segment == "securities" and only in (None, name):
                yield from (
                    _Held(each.security, name, book.client or OWN_BOOK, each.settlement_date, each.face_value)
                    for book in view.securities.books(name)
                    for each in book.groups
                    if each.face_value
                )


def _sides(held: Iterable[_Held]) -> tuple[int, int]:
    amounts = [each.face_value for each in held]
    return sum(each for each in amounts if each > 0), -sum(each for each in amounts if each < 0)


def _in_rupees(long: int, short: int) -> tuple[str, str, str]:
    return rupees(long), rupees(short), rupees(long - short)


def _most_first(totals: dict[str, Interest]) -> list[str]:
    return sorted(totals, key=lambda name: (-totals[name].long - totals[name].short, name))


def _mark(engines: Sequence[Engine], contract: str) -> str:
    return price_text(engines[0].view.commodity.contract(contract).mark)


def _price(engines: Sequence[Engine], security: str) -> str | None:
    price = engines[0].view.securities.price(security)
    return None if price is None else f"{price:.4f}"
