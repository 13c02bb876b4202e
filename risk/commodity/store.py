"""Owns the kernel's tables and the names of their rows, and makes room in them."""

from typing import Any, cast

import numpy as np

from risk.commodity.directory import Directory
from risk.commodity.kernel.index import with_room
from risk.commodity.kernel.rows import (
    BY_ARRAYS,
    Account,
    ArrayBook,
    Contract,
    ContractFacts,
    Holding,
    LotArray,
    Note,
    Position,
    Row,
    Scan,
    Shared,
    Spread,
    Trade,
    WaitingPrice,
    Watch,
)
from risk.commodity.kernel.tables import PAGE_POSITIONS, Column, Table, Tables
from risk.commodity.margins import Parameters
from schemas.errors import UserError
from schemas.limits import ARRAY_PERIODS_MAX

_LINE_BYTES = 64
_DTYPES: dict[str, Any] = {
    "shared": Shared.dtype,
    "parameters": Parameters.dtype,
    "contracts": Contract.dtype,
    "watches": Watch.dtype,
    "accounts": Account.dtype,
    "notes": Note.dtype,
    "positions": Position.dtype,
    "next_page": np.int32,
    "position_index": np.int64,
    "scans": Scan.dtype,
    "trades": Trade.dtype,
    "ids": np.uint8,
    "trade_index": np.int64,
    "waiting": WaitingPrice.dtype,
    "touched": np.int32,
    "crossed": np.int32,
    "arrays": LotArray.dtype,
    "spreads": Spread.dtype,
    "first_book": np.int32,
    "books": ArrayBook.dtype,
    "deltas": np.int64,
}


def copy_of(table: Any) -> Any:
    """As bytes: numpy would copy a table field by field."""
    return table.view(np.uint8).copy().view(table.dtype)


def columns_of(table: Any, kept: type[Row], dtype: np.dtype[Any]) -> Any:
    """The fields of `kept`, in a table of another layout whose other fields are zero."""
    result = np.zeros(len(table), dtype)
    for name in kept.stored.names or ():
        if name not in table.dtype.names:
            raise UserError(f"the checkpoint's table of {kept.__name__} has no field {name}")
        result[name] = table[name]
    return result


class Store:
    def __init__(self) -> None:
        self.tables = Tables(**_empty_tables(*_DTYPES))
        self.shared = self.tables.shared[0]
        self.accounts = Directory()
        self.commodity_names = [""]
        self.commodity_index: dict[str, int] = {}
        self.contract_names = [""]
        self.contract_index: dict[str, int] = {}
        self._watches_linked = self._accounts_linked = 1
        self.clear_positions()
        self.clear_trades()

    @property
    def contracts(self) -> Table[Contract]:
        return self.tables.contracts[: len(self.contract_names)]

    @property
    def positions(self) -> Table[Position]:
        """With the unused rows of each page, whose account is 0."""
        return self.tables.positions[: self.shared["pages"] * PAGE_POSITIONS]

    @property
    def trades(self) -> Table[Trade]:
        return self.tables.trades[1 : self.shared["trades"]]

    def holdings(self) -> Table[Holding]:
        return holdings_of(self.positions)

    @property
    def notes(self) -> Table[Note]:
        return self.tables.notes[: len(self.accounts)]

    def holders_of(self, is_wanted: Column) -> list[tuple[str, int]]:
        """Each member with each of these contracts that it holds, by their names."""
        held = self.positions[
            np.flatnonzero(is_wanted[self.positions["contract"]] & (self.positions["lots"] != 0))
        ]
        members = self.tables.accounts["member"][held["account"]].tolist()
        pairs = {
            (self.accounts.watch_names[m][0], row)
            for m, row in zip(members, held["contract"].tolist(), strict=True)
        }
        return sorted(pairs, key=lambda pair: (pair[0], self.contract_names[pair[1]]))

    def commodity(self, name: str) -> int:
        if name not in self.commodity_index:
            self.commodity_index[name] = len(self.commodity_names)
            self.commodity_names.append(name)
        return self.commodity_index[name]

    def add_contract(self, name: str) -> int:
        self.contract_index[name] = len(self.contract_names)
        self.contract_names.append(name)
        self._grow("contracts", len(self.contract_names))
        self._grow("parameters", len(self.contract_names))
        if self.shared["has_arrays"]:
            self._grow("arrays", len(self.contract_names))
        return self.contract_index[name]

    def account(self, member: str, tm: str | None, client: str | None) -> int:
        account = self.accounts.index[member][tm][client]
        self.link_new_names()
        return account

    def watch(self, member: str, tm: str | None) -> int:
        watch = self.accounts.watch(member, tm)
        self.link_new_names()
        return watch

    def link_new_names(self) -> None:
        """Gives rows to the watches and accounts that the directory has opened."""
        directory = self.accounts
        if self._watches_linked < (count := len(directory.watch_names)):
            for name in ("watches", "touched", "crossed"):
                self._grow(name, count)
            new: Table[Any] = self.tables.watches[self._watches_linked : count]
            new["member"] = [directory.watch(name, None) for name, _ in directory.watch_names[-len(new) :]]
            new["margin_most"] = -1  # so that it is reviewed when first touched
            self._watches_linked = count
        if self._accounts_linked < (count := len(directory)):
            self._grow("accounts", count)
            self._grow("notes", count)
            # Written now, so that a snapshot need not wait for the memory.
            self.tables.notes["peak"][self._accounts_linked : count] = 0
            new = self.tables.accounts[self._accounts_linked : count]
            new["watch"] = directory.state.account_watches[self._accounts_linked :]
            new["member"] = self.tables.watches["member"][new["watch"]]
            self._accounts_linked = count

    def make_room(self, positions: int = 0, trades: int = 0, id_bytes: int = 0, prices: int = 0) -> None:
        """For at most this many more of each."""
        shared = self.shared
        pages = int(shared["pages"]) + min(positions, len(self.contract_names)) + positions // PAGE_POSITIONS
        self._grow("next_page", pages)
        self._grow("positions", pages * PAGE_POSITIONS)
        self._grow("scans", int(shared["scans"]) + positions)
        self._grow_index("position_index", int(shared["positions"]) + positions)
        self._grow("trades", int(shared["trades"]) + trades)
        self._grow("ids", int(shared["id_bytes"]) + id_bytes)
        self._grow_index("trade_index", int(shared["trades"]) + trades)
        self._grow("waiting", int(shared["waiting"]) + prices)
        if shared["has_arrays"]:
            self._grow("first_book", len(self.accounts))
            self._grow("books", int(shared["books"]) + positions)
            # Finding the true most takes a pass over the contracts, which only a large load repays.
            periods = self.tables.arrays["periods"]
            most = int(periods.max()) if positions > len(periods) else ARRAY_PERIODS_MAX
            self._grow("deltas", int(shared["deltas"]) + positions * most)

    def clear_positions(self) -> None:
        """And every total that rests on them."""
        self._empty("positions", "next_page", "position_index", "scans", "first_book", "books", "deltas")
        self.shared["pages"], self.shared["scans"], self.shared["positions"] = 1, BY_ARRAYS + 1, 0
        self.shared["books"], self.shared["deltas"] = 1, ARRAY_PERIODS_MAX
        self._grow("scans", BY_ARRAYS + 1)
        self.tables.scans["by_arrays"][BY_ARRAYS] = True
        self._grow("positions", PAGE_POSITIONS)
        for table, fields in (
            (self.tables.contracts, ("first_page", "page_filled")),
            (self.tables.accounts, ("first_future", "first_scan", "margin", "profit")),
            (self.tables.watches, ("gross", "margin", "loss", "load", "overflow", "open_lots")),
        ):
            for field in fields:
                table[field] = 0

    def clear_trades(self) -> None:
        self._empty("trades", "ids", "trade_index")
        self.shared["trades"], self.shared["id_bytes"] = 1, 0

    def replace_accounts(self, directory: Directory, repledges: Column, notes: Any) -> None:
        """Positions and trades must then be loaded again."""
        self.accounts, self._accounts_linked = directory, 1
        self._empty("accounts", "notes")
        self.link_new_names()
        self.tables.notes[: len(notes)] = columns_of(notes, Note, Note.dtype)
        self.tables.accounts["repledge"][: len(repledges)] = repledges

    def replace_contracts(self, names: list[str], facts: Any) -> None:
        """Positions and trades must then be loaded again."""
        self.contract_names = names
        self.contract_index = {name: row for row, name in enumerate(names) if row}
        self.tables = self.tables._replace(contracts=columns_of(facts, ContractFacts, Contract.dtype))
        self._empty("parameters")
        self._grow("parameters", len(names))

    def replace_arrays(self, arrays: Table[LotArray], spreads: Table[Spread]) -> None:
        """One for each contract, or none at all. If they differ, positions must then be loaded again."""
        self.tables = self.tables._replace(arrays=arrays, spreads=spreads)
        self.shared["has_arrays"] = len(arrays) > 0

    def adopt(self, directory: Directory, tables: dict[str, Any]) -> None:
        """Copies another store's tables, whose rows `directory` names. No trade is remembered."""
        self.tables = self.tables._replace(**{name: copy_of(table) for name, table in tables.items()})
        self.shared, self.accounts = self.tables.shared[0], directory
        self._watches_linked, self._accounts_linked = len(directory.watch_names), len(directory)
        self.clear_trades()

    def _empty(self, *names: str) -> None:
        self.tables = self.tables._replace(**_empty_tables(*names))

    def _grow(self, name: str, rows: int) -> None:
        old = getattr(self.tables, name)
        if len(old) < rows:
            # Spare rows take no memory until they are written.
            new = _aligned_zeros(2 * rows, old.dtype)
            new[: len(old)].view(np.uint8)[:] = old.view(np.uint8)
            self.tables = self.tables._replace(**{name: new})

    def _grow_index(self, name: str, entries: int) -> None:
        old = getattr(self.tables, name)
        new: Any = with_room(old, entries)
        if new is not old:
            self.tables = self.tables._replace(**{name: new})


def _aligned_zeros(rows: int, dtype: np.dtype[Any]) -> Any:
    """It starts on a cache line, so that a scan lies on three of them and not four."""
    size = rows * dtype.itemsize
    memory = np.zeros(size + _LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _LINE_BYTES
    return memory[start : start + size].view(dtype)


def _empty_tables(*names: str) -> dict[str, Any]:
    return {name: np.zeros(1, _DTYPES[name]) for name in names}


def holdings_of(positions: Table[Any]) -> Table[Holding]:
    """The facts of every position that has any, in order of contract and account."""
    holdings = columns_of(positions, Holding, Holding.dtype)
    holdings = holdings[(holdings["lots"] != 0) | (holdings["cost"] != 0) | (holdings["carried"] != 0)]
    order: Column = np.argsort(holdings["contract"].astype(np.int64) << 32 | holdings["account"])
    return cast(Table[Holding], holdings[order])
