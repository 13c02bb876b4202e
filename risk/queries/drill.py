"""From a member to its trading members, their clients, and each client's positions."""

from datetime import date
from decimal import Decimal

import numpy as np
from msgspec import Struct

from risk.commodity.listing import KINDS
from risk.commodity.store import Store
from risk.commodity.units import price_text
from risk.engine.loop import Engine
from risk.members.records import ClearingMember
from risk.queries import books
from risk.queries.explain import figures_of
from risk.queries.explain.model import FigureRow
from risk.queries.overview import clock_of
from risk.queries.paging import Page, Window
from risk.queries.standings import StandingRow, most_used_first, row_of
from risk.queries.subject import OWN_BOOK, Subject, member_of
from risk.securities.book import FINE, Group
from schemas.money import divide_half_up, rupees

_KIND_NAMES = {code: name for name, code in KINDS.items()}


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
    security: str
    settlement_date: date
    face_value: str
    price: Decimal | None
    initial: str
    profit: str


class Drill(Struct, kw_only=True, omit_defaults=True):
    """`standings` are those above and at the subject; `figures` are what `explain` takes for it."""

    clock: str | None
    subject: Subject
    standings: list[StandingRow]
    figures: list[FigureRow]
    held: int
    trading_members: list[StandingRow] | None = None
    accounts: Page[AccountRow] | None = None
    positions: Page[PositionRow] | None = None
    options_books: list[OptionsBookRow] | None = None
    securities: Page[SecurityRow] | None = None


def drill(engine: Engine, subject: Subject, window: Window) -> Drill:
    member, store = member_of(engine, subject), engine.commodity.store
    view = Drill(
        clock=clock_of([engine]),
        subject=subject,
        standings=[row_of(engine, member, tm) for tm in dict.fromkeys((None, subject.tm))],
        figures=figures_of(engine, subject),
        held=engine.house.held.count(member.name),
    )
    if member.segment == "securities":
        view.securities = _securities(engine, member, window)
    elif subject.is_account:
        account = books.account_of(store, subject)
        view.positions = _positions(store, account, window)
        scans = books.option_books(store, account)
        view.options_books = [OptionsBookRow(name, rupees(int(s["initial"]))) for name, s in scans.items()]
    else:
        view.accounts = _accounts(store, subject, window)
        if subject.tm is None:
            rows = (row_of(engine, member, tm) for tm in member.trading_members)
            view.trading_members = sorted(rows, key=most_used_first)
    return view


def _accounts(store: Store, subject: Subject, window: Window) -> Page[AccountRow]:
    accounts, clients = books.accounts_under(store, subject), store.accounts.state.account_clients

    def name_of(account: int) -> str:
        return clients[account] or OWN_BOOK

    def row(account: int) -> AccountRow:
        own = store.tables.accounts[account]
        amounts = (own["margin"], own["repledge"], books.excess_of(own), own["profit"])
        return AccountRow(name_of(account), *(rupees(int(amount)) for amount in amounts))

    largest_first = np.argsort(-store.tables.accounts["margin"][accounts], kind="stable")
    return window.page(accounts[largest_first].tolist(), name_of, row)


def _positions(store: Store, account: int, window: Window) -> Page[PositionRow]:
    positions = books.positions_of(store, [account])
    margins, profits = books.margins_of(store, positions), books.profits_of(store, positions)

    def name_of(place: int) -> str:
        return store.contract_names[int(positions["contract"][place])]

    def row(place: int) -> PositionRow:
        position = positions[place]
        contract = store.contracts[position["contract"]]
        return PositionRow(
            name_of(place),
            _KIND_NAMES[contract["kind"]],
            int(position["lots"]),
            price_text(contract["mark"]),
            rupees(int(margins[place])),
            rupees(int(profits[place])),
            bool(position["scan"]),
        )

    return window.page(np.argsort(-margins, kind="stable").tolist(), name_of, row)


def _securities(engine: Engine, member: ClearingMember, window: Window) -> Page[SecurityRow]:
    def row(group: Group) -> SecurityRow:
        close = engine.house.reference.listed(group.security).previous_close
        return SecurityRow(
            group.security,
            group.settlement_date,
            rupees(group.face_value),
            engine.securities.state.prices.get(group.security, close),
            rupees(group.initial),
            rupees(divide_half_up(-group.loss, FINE)),
        )

    groups = sorted(engine.securities.books[member.name].groups.values(), key=lambda group: -group.initial)
    return window.page(groups, lambda group: group.security, row)
