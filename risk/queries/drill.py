"""From a member to its trading members, their clients, and each client's positions."""

from datetime import date
from decimal import Decimal

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from risk.commodity.units import price_text
from risk.commodity.views import Accounts, PositionView
from risk.engine.loop import Engine
from risk.engine.view import View
from risk.members.records import ClearingMember
from risk.queries.columns import page_of
from risk.queries.explain import figures_of
from risk.queries.explain.model import FigureRow
from risk.queries.overview import Block, OpenCall, blocks_of, clock_of, open_calls
from risk.queries.paging import Page, Window
from risk.queries.prices import price_row
from risk.queries.standings import StandingRow, row_of, worst_first
from risk.queries.subject import OWN_BOOK, Subject, account_of, member_of
from risk.queries.why import Why, why
from risk.securities.book import Group
from risk.securities.views import BookView, profit_of
from schemas.events import Curve
from schemas.money import rupees


class AccountRow(Struct):
    client: str
    margin: str
    repledge: str
    excess: str
    profit: str


class PositionRow(Struct):
    """With `in_options_book`, its initial margin is the book's and not in `margin`."""

    contract: str
    kind: str
    lots: int
    mark: str
    margin: str
    profit: str
    in_options_book: bool


class OptionsBookRow(Struct):
    commodity: str
    initial: str


class SecurityRow(Struct):
    """`source` and `error_bp` are those of the latest curve, if the price is one of today's."""

    security: str
    settlement_date: date
    face_value: str
    price: Decimal | None
    initial: str
    profit: str
    source: str | None
    error_bp: float | None


class TradingMemberRow(StandingRow, kw_only=True):
    repledge: str


class Occasion(Struct):
    """A day on which the member crossed 100%. Only a shortage of the rulebook's minimum `counts`."""

    date: date
    shortage: str
    counts: bool
    in_window: bool


class Drill(Struct, kw_only=True, omit_defaults=True):
    """`standings` are those above and at the subject; `figures` are what `explain` takes for it."""

    clock: str | None
    subject: Subject
    standings: list[StandingRow]
    figures: list[FigureRow]
    held: int
    seq: int  # of the member's last event
    why: list[Why]  # one for each of `standings`
    calls: list[OpenCall]
    blocks: list[Block]
    occasions: list[Occasion]
    trading_members: list[StandingRow] | None = None
    trading_member_page: Page[TradingMemberRow] | None = None
    accounts: Page[AccountRow] | None = None
    positions: Page[PositionRow] | None = None
    options_books: list[OptionsBookRow] | None = None
    securities: Page[SecurityRow] | None = None


def drill(engine: Engine, subject: Subject, window: Window, curve: Curve | None = None) -> Drill:
    view = engine.view
    member = member_of(view, subject)
    levels = dict.fromkeys((None, subject.tm))
    found = Drill(
        clock=clock_of([engine]),
        subject=subject,
        standings=[row_of(view, member, tm) for tm in levels],
        figures=figures_of(engine, subject),
        held=view.held_count(member.name),
        seq=member.seq,
        why=[why(view, member, tm) for tm in levels],
        calls=open_calls(view, member),
        blocks=list(blocks_of(member)),
        occasions=_occasions(view, member),
    )
    if member.segment == "securities":
        book = view.securities.book(member.name, subject.client)
        found.securities = _securities(view, book, window, curve)
        if not subject.is_account and view.securities.has_constituents(member.name):
            found.accounts = _books(view.securities.books(member.name), window)
    elif subject.is_account:
        account = account_of(view, subject)
        found.positions = _positions(view, account, window)
        books = account.options_books()
        initials = {name: sum(each.initial for each in own) for name, own in books.items()}
        initials |= {name: margin.initial for name, margin in account.array_margins().items()}
        found.options_books = [OptionsBookRow(name, rupees(initials[name])) for name in sorted(initials)]
    else:
        found.accounts = _accounts(view.commodity.accounts_under(member.name, subject.tm), window)
        if subject.tm is None:
            rows = (row_of(view, member, tm) for tm in member.trading_members)
            found.trading_members = sorted(rows, key=worst_first)
            found.trading_member_page = _trading_members(view, found.trading_members, window)
    return found


def _occasions(view: View, member: ClearingMember) -> list[Occasion]:
    days = view.rules.msba.window_days
    return [
        Occasion(day, rupees(each.highest), each.large > 0, (view.today - day).days < days)
        for day, each in sorted(member.msba.shortfalls.items(), reverse=True)
    ]


def _trading_members(view: View, rows: list[StandingRow], window: Window) -> Page[TradingMemberRow]:
    def with_repledge(row: StandingRow) -> TradingMemberRow:
        return TradingMemberRow(**asdict(row), repledge=rupees(view.commodity.repledge(row.member, row.tm)))

    return window.of("trading_member_page").page(rows, lambda row: row.tm or "", with_repledge)


def _accounts(accounts: Accounts, window: Window) -> Page[AccountRow]:
    columns = {
        "margin": accounts.margins,
        "repledge": accounts.repledges,
        "excess": accounts.excesses,
        "profit": accounts.profits,
    }

    def row(place: int) -> AccountRow:
        amounts = (rupees(int(column[place])) for column in columns.values())
        return AccountRow(accounts.name(place)[-1] or OWN_BOOK, *amounts)

    places = np.argsort(-accounts.margins, kind="stable")
    if wanted := window.search.casefold():
        places = places[(np.strings.find(accounts.folded_names(), wanted) >= 0)[places]]
    keys = {"client": accounts.folded_names} | {field: column.view for field, column in columns.items()}
    return page_of(window.of("accounts"), places, keys, row)


def _positions(view: View, account: Accounts, window: Window) -> Page[PositionRow]:
    def row(held: PositionView) -> PositionRow:
        contract = view.commodity.contract(held.contract)
        figures = price_text(contract.mark), rupees(held.margin), rupees(held.profit)
        return PositionRow(held.contract, contract.kind, held.lots, *figures, held.in_options_book)

    return window.of("positions").page(
        sorted(account.positions(), key=lambda p: -p.margin), lambda p: p.contract, row
    )


def _books(books: list[BookView], window: Window) -> Page[AccountRow]:
    def name_of(book: BookView) -> str:
        return book.client or OWN_BOOK

    def row(book: BookView) -> AccountRow:
        amounts = (book.margin, book.collateral, book.excess, book.profit)
        return AccountRow(name_of(book), *map(rupees, amounts))

    return window.of("accounts").page(sorted(books, key=lambda book: -book.margin), name_of, row)


def _securities(view: View, book: BookView, window: Window, curve: Curve | None) -> Page[SecurityRow]:
    todays = curve.prices if curve and curve.ts[:10] == view.today.isoformat() else {}

    def row(group: Group) -> SecurityRow:
        name = group.security
        is_on_curve = name in todays and view.securities.has_intraday_price(name)
        priced = price_row(name, todays[name]) if is_on_curve else None
        return SecurityRow(
            group.security,
            group.settlement_date,
            rupees(group.face_value),
            view.securities.price(group.security),
            rupees(group.initial),
            rupees(profit_of(group)),
            priced.source if priced else None,
            priced.error_bp if priced else None,
        )

    groups = sorted(book.groups, key=lambda group: -group.initial)
    return window.of("securities").page(groups, lambda group: group.security, row)
