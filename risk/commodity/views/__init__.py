"""The commodity segment for those who only read it: names and whole numbers, in the kernel's units."""

from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from risk.commodity.arrays.files import ArrayFile
from risk.commodity.day_end.concentration import slab_amount
from risk.commodity.directory import WatchName as WatchName
from risk.commodity.kernel.rows import FUTURE, LONG, SCENARIOS, SHORT, Position
from risk.commodity.kernel.rows import PRICE_SCALE as PRICE_SCALE
from risk.commodity.kernel.rows import RATE_SCALE as RATE_SCALE
from risk.commodity.kernel.tables import Column as Column
from risk.commodity.kernel.tables import Table
from risk.commodity.listing import KINDS
from risk.commodity.margins import COMPONENTS
from risk.commodity.margins.component import Component, Rates
from risk.commodity.margins.initial import INITIAL
from risk.commodity.options import scan
from risk.commodity.segment import CommoditySegment
from risk.commodity.store import Store
from risk.commodity.views.array_books import ArrayMargin, array_margins, array_requirements
from risk.commodity.views.client_names import folded_clients
from risk.commodity.views.open_interest import Interest, interest_by_contract
from risk.rulebook.section import Slab
from schemas.time import date_of_number

_KIND_NAMES = {code: name for name, code in KINDS.items()}


class ContractView(NamedTuple):
    name: str
    commodity: str
    kind: str
    future: str  # an option's underlying, or a future itself
    expiry: date
    is_expired: bool
    multiplier: int
    mark: int
    previous_close: int
    price_limit: int
    lot_value: int

    def within_limit(self, price: int) -> int:
        return max(-self.price_limit, min(price, self.price_limit))


class PositionView(NamedTuple):
    """In an options book, or under risk arrays, its initial margin is the book's and not in `margin`."""

    contract: str
    in_options_book: bool
    margin: int
    profit: int
    lots: int
    carried: int
    cost: int
    spread_quantity: int
    spread_credit: int


class Charge(NamedTuple):
    """What one lot pays under one component. `working` is empty where the component does not apply."""

    amount: int
    working: str


class SuspectPrice(NamedTuple):
    contract: str
    price: int
    stamp: int
    mark: int


class OptionsBook(NamedTuple):
    month: str | None  # as in 2020-06
    initial: int
    spread_charge: int
    short_minimum: int
    option_value: int
    # Each scenario's price move in thirds of a range, its volatility move, any rate it counts at, its loss.
    scenarios: list[tuple[int, int, int | None, int]]


class Accounts:
    """Some accounts as columns, since a member may have a hundred thousand."""

    def __init__(self, store: Store, rows: Column) -> None:
        self._store, self._rows, table = store, rows, store.tables.accounts
        self.margins, self.repledges, self.profits = (
            table[k][rows] for k in ("margin", "repledge", "profit")
        )
        self.excesses: Column = np.maximum(self.margins - self.repledges, 0)

    def __len__(self) -> int:
        return len(self._rows)

    def folded_names(self) -> Column:
        """Their clients, in lower case."""
        names: Column = folded_clients(self._store.accounts)[self._rows]
        return names

    def member_ranks(self, ranks: Mapping[str, int]) -> Column:
        """For each, the number that `ranks` gives to its member."""
        by_watch = np.array([ranks.get(member, 0) for member, _ in self._store.accounts.watch_names])
        found: Column = by_watch[self._store.tables.accounts["member"][self._rows]]
        return found

    def short_allocations(self) -> Column:
        """As a snapshot would note them: collateral that is not counted for want of cash is still theirs."""
        short: Column = np.maximum(self.excesses - self._store.notes["not_counted"][self._rows], 0)
        return short

    def name(self, place: int) -> tuple[str, str | None, str | None]:
        return self._store.accounts.name_of(self._rows[place])

    def positions(self) -> list[PositionView]:
        """With those closed today, whose profit still counts. For a few accounts only."""
        held = self._positions()
        lots, contracts = held["lots"].astype(np.int64), self._store.contracts[held["contract"]]
        initial = np.where(
            held["scan"] == 0,
            lots * np.where(lots > 0, contracts["long_initial"], -contracts["short_initial"])
            - held["spread_credit"],
            0,
        )
        margins = initial + lots * np.where(lots > 0, contracts["long_total"], -contracts["short_total"])
        columns = [held["scan"] != 0, margins, lots * contracts["lot_value"] - held["cost"]]
        columns += [held[field] for field in ("lots", "carried", "cost", "spread_quantity", "spread_credit")]
        names = [self._store.contract_names[row] for row in held["contract"]]
        return list(map(PositionView, names, *(column.tolist() for column in columns)))

    def open_lots(self, with_options_books: bool = True) -> list[tuple[str, int]]:
        """Each contract's long lots together, and then its short ones, which are negative."""
        held, names = self._positions(), self._store.contract_names
        held = held if with_options_books else held[held["scan"] == 0]
        totals = np.zeros((len(names), 2), np.int64)
        np.add.at(totals, (held["contract"], np.where(held["lots"] > 0, LONG, SHORT)), held["lots"])
        return [(names[row], int(totals[row, side])) for row, side in np.argwhere(totals).tolist()]

    def book_margins_and_spread_credit(self) -> tuple[dict[str, int], int]:
        """The initial margin of the options books by commodity, and the spread benefit outside them."""
        held, names = self._positions(), self._store.commodity_names
        scans, totals = self._store.tables.scans[np.unique(held["scan"])], np.zeros(len(names), np.int64)
        np.add.at(totals, scans["commodity"], scans["initial"])
        credit = held["spread_credit"][held["scan"] == 0].sum()
        return dict(zip(names[1:], totals[1:].tolist(), strict=True)), int(credit)

    def premiums(self) -> list[tuple[int, str, int]]:
        """Each account's place here, a commodity, and the net premium that it has bought in that today."""
        held, scans = self._positions(), self._store.tables.scans
        books, firsts = np.unique(scans["premium_scan"][held["scan"]], return_index=True)
        places = {row: place for place, row in enumerate(self._rows.tolist())}
        return [
            (places[account], self._store.commodity_names[scans[book].commodity], int(scans[book].premium))
            for book, account in zip(books.tolist(), held["account"][firsts].tolist(), strict=True)
            if scans[book].premium > 0
        ]

    def options_books(self) -> dict[str, list[OptionsBook]]:
        """Of the first account, by commodity: one, or one for each month where months are kept apart."""
        tables, losses = self._store.tables, np.zeros(SCENARIOS, np.int64)
        books: dict[str, list[OptionsBook]] = {}
        cover = int(self._store.shared.extreme_cover_rate)
        rates = [cover if each >= scan.FIRST_EXTREME else None for each in range(SCENARIOS)]
        row = int(tables.accounts["first_scan"][self._rows[0]])
        while row:
            book = tables.scans[row]
            scan.read_losses(tables, row, losses)
            found = OptionsBook(
                str(np.datetime64(int(book.month), "M")) if book.month else None,
                int(book.initial),
                int(book.futures_initial - abs(book.futures_net)),
                int(book.short_minimum),
                int(book.option_value),
                list(zip(scan.PRICE_MOVE_THIRDS, scan.VOLATILITY_MOVES, rates, losses.tolist(), strict=True)),
            )
            if not book.by_arrays:
                books.setdefault(self._store.commodity_names[book.commodity], []).append(found)
            row = int(book.next_scan)
        return {name: sorted(own) for name, own in sorted(books.items())}

    def array_margins(self) -> dict[str, ArrayMargin]:
        """Of the first account, by commodity: those that risk arrays margin."""
        return array_margins(self._store, int(self._rows[0]))

    def array_requirements(self) -> int:
        return array_requirements(self._store, self._rows)

    def _positions(self) -> Table[Position]:
        is_wanted = np.zeros(len(self._store.accounts), bool)
        is_wanted[self._rows] = True
        is_wanted[0] = False
        held = self._store.positions[np.flatnonzero(is_wanted[self._store.positions["account"]])]
        return held[np.flatnonzero(held["lots"] | held["cost"] | held["carried"])]


class CommodityView:
    def __init__(self, segment: CommoditySegment) -> None:
        self._store, self._parameters = segment.store, segment.listing.parameters

    def account(self, member: str, tm: str | None, client: str | None) -> Accounts | None:
        """None for an unknown client. An own book that has never traded is all zeros."""
        row = self._store.accounts.find(member, tm, client)
        return Accounts(self._store, np.array([row])) if row or client is None else None

    def accounts_under(self, member: str, tm: str | None) -> Accounts:
        """A known trading member's, or a member's own book and direct clients."""
        clients = self._store.accounts.index[member][tm]
        return Accounts(self._store, np.fromiter(clients.values(), np.int64, len(clients)))

    def clients_under(self, member: str, tm: str | None) -> list[str]:
        """A known trading member's, or a member's direct ones."""
        return list(filter(None, self._store.accounts.index[member][tm]))

    def all_accounts(self, member: str) -> Accounts:
        members = self._store.tables.accounts["member"][: len(self._store.accounts)]
        return Accounts(self._store, np.flatnonzero(members == self._store.accounts.watch(member, None)))

    def clients(self, only: str | None, wanted: str) -> Accounts:
        """Of every member or of one, those whose name in lower case holds `wanted`."""
        return Accounts(self._store, np.flatnonzero(self._is_client(only, wanted)))

    def short_clients(self, only: str | None, wanted: str) -> Accounts:
        """Those of `clients` whose margin is above their own collateral."""
        accounts = self._store.tables.accounts[: len(self._store.accounts)]
        is_short = accounts["margin"] - accounts["repledge"] > self._store.notes["not_counted"]
        return Accounts(self._store, np.flatnonzero(is_short & self._is_client(only, wanted)))

    def interest_by_contract(self, only: str | None) -> dict[str, Interest]:
        return interest_by_contract(self._store, only)

    def holders(self, contract: str, only: str | None) -> tuple[Accounts, Column]:
        """The accounts that have lots open in a listed contract, and those lots."""
        positions = self._store.positions
        rows = np.flatnonzero(positions["contract"] == self._store.contract_index[contract])
        accounts, lots = positions["account"][rows], positions["lots"][rows].astype(np.int64)
        is_open = (lots != 0) & self._is_of(only)[accounts]
        return Accounts(self._store, accounts[is_open]), lots[is_open]

    def _is_of(self, only: str | None) -> Column:
        members = self._store.tables.accounts["member"][: len(self._store.accounts)]
        found: Column = members != 0 if only is None else members == self._store.accounts.watch(only, None)
        return found

    def _is_client(self, only: str | None, wanted: str) -> Column:
        names = folded_clients(self._store.accounts)
        found: Column = self._is_of(only) & (np.strings.find(names, wanted) >= 0 if wanted else names != "")
        return found

    def repledge(self, member: str, tm: str | None) -> int:
        """A known trading member's own."""
        return int(self._store.tables.watches[self._store.accounts.watch(member, tm)].repledge)

    def commodities(self) -> list[str]:
        return self._store.commodity_names[1:]

    def array_file(self) -> ArrayFile:
        """Only while risk arrays margin some book."""
        assert self._parameters.arrays.file is not None
        return self._parameters.arrays.file

    def rates(self, name: str) -> Rates | None:
        contract = self.contract(name)
        return self._parameters.rates_of(contract.commodity, contract.future)

    def spread_benefit_rate(self, future: str) -> int:
        return int(self._store.tables.parameters[self._store.contract_index[future]].spread_benefit_rate)

    def slab_boundaries(self, future: str) -> list[int]:
        """The rates of fall at which margin jumps."""
        figures = self._store.tables.parameters[self._store.contract_index[future]]
        return list(figures.slab_from[: figures.slabs].tolist())

    def live_contracts(self, *, futures: bool, commodity: str | None = None) -> list[str]:
        contracts = self._store.contracts
        rows = np.flatnonzero(~contracts["expired"] & ((contracts["kind"] == FUTURE) == futures))
        if commodity is not None:
            rows = rows[contracts["commodity"][rows] == self._store.commodity_index[commodity]]
        return [self._store.contract_names[row] for row in rows.tolist() if row]

    def suspect_prices(self) -> list[SuspectPrice]:
        """The last price of each contract that was not believed, until a good one comes."""
        contracts = self._store.contracts
        rows = np.flatnonzero((contracts["suspect_stamp"] != 0) & ~contracts["expired"]).tolist()
        fields = ("suspect_price", "suspect_stamp", "mark")
        return [
            SuspectPrice(self._store.contract_names[row], *(int(contracts[row][key]) for key in fields))
            for row in rows
        ]

    def listed(self) -> Collection[str]:
        return self._store.contract_index.keys()

    def is_listed(self, contract: str) -> bool:
        return contract in self._store.contract_index

    def contract(self, name: str) -> ContractView:
        store = self._store
        row = store.contracts[store.contract_index[name]]
        return ContractView(
            name,
            store.commodity_names[row["commodity"]],
            _KIND_NAMES[row["kind"]],
            name if row["kind"] == FUTURE else store.contract_names[row["underlying"]],
            date_of_number(int(row["expiry"])),
            bool(row["expired"]),
            *(int(row[key]) for key in ("multiplier", "mark", "previous_close", "price_limit", "lot_value")),
        )

    def charge(self, name: str, component: Component, is_long: bool) -> Charge:
        store = self._store
        row = store.contracts[store.contract_index[name]]
        future = row if row.kind == FUTURE else store.contracts[row.underlying]
        charges = row.long_charges if is_long else row.short_charges
        if row.in_delivery != component.in_delivery:
            return Charge(0, "")
        initial = row.long_initial if is_long else row.short_initial
        amount = initial if component is INITIAL else charges[COMPONENTS.index(component)]
        figures = store.tables.parameters[row.future]
        return Charge(int(amount), component.working(row, future, figures, LONG if is_long else SHORT))

    def charged_lots(self, accounts: Accounts, component: Component) -> Counter[tuple[str, Charge]]:
        """By contract and charge, so that two sides that pay alike are counted together."""
        counts = Counter[tuple[str, Charge]]()
        for name, lots in accounts.open_lots(with_options_books=component is not INITIAL):
            counts[name, self.charge(name, component, lots > 0)] += abs(lots)
        return counts


def value_in_slab(value: int, exchange_value: int, slab: Slab, method: str) -> int | None:
    """How much of a position a concentration slab charges, which is its charge at 100%. None if unreached."""
    in_full = [replace(slab, rate_pct=Decimal(100))]
    is_reached = slab_amount(value, exchange_value, in_full, "whole")
    return slab_amount(value, exchange_value, in_full, method) if is_reached else None
