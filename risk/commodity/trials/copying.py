"""Quick copies of the store for trials: of all its tables as they stand, or of a few members' part.

A checkpoint keeps facts alone, and every total is worked out again from them. A trial cannot wait for that.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from risk.commodity import rebuild
from risk.commodity.directory import Directory, DirectoryState
from risk.commodity.kernel.blocking import pass_up
from risk.commodity.kernel.rows import Trade
from risk.commodity.kernel.trade_index import load_trades
from risk.commodity.segment import CommoditySegment
from risk.commodity.state import FrozenStore, Names
from risk.commodity.store import Store, copy_of, holdings_of


@dataclass(frozen=True)
class WorkingStore(FrozenStore):
    """With what has been worked out from the facts. `directory` is None if positions must be loaded again."""

    derived: dict[str, Any]  # tables, by their names
    contract_index: dict[str, int]
    unrated: frozenset[str]
    directory: Directory | None

    @classmethod
    def taken_from(cls, segment: CommoditySegment, members: Collection[str] | None) -> Self:
        store = segment.store
        tables, shared, accounts = store.tables, store.shared, len(store.accounts)
        live = cls(
            Names(store.commodity_names.copy(), store.contract_names.copy(), store.accounts.state),
            copy_of(store.contracts),
            copy_of(tables.watches[: len(store.accounts.watch_names)]),
            tables.accounts["repledge"][:accounts],
            store.notes,
            store.positions,
            store.trades,
            store.trades["state"],
            tables.ids[: shared["id_bytes"]],
            {
                "shared": copy_of(tables.shared),
                "parameters": copy_of(tables.parameters[: len(store.contract_names)]),
                "waiting": copy_of(tables.waiting),
                "touched": tables.touched.copy(),
                "crossed": tables.crossed.copy(),
                "accounts": tables.accounts[:accounts],
                "next_page": tables.next_page[: shared["pages"]],
                "position_index": tables.position_index,
                "scans": tables.scans[: shared["scans"]],
                "arrays": copy_of(tables.arrays[: len(store.contract_names)]),
                "spreads": tables.spreads,
                "first_book": tables.first_book[:accounts],
                "books": tables.books[: shared["books"]],
                "deltas": tables.deltas[: shared["deltas"]],
            },
            store.contract_index.copy(),
            frozenset(segment.listing.parameters.unrated),
            store.accounts,
        )
        return live._detached(store.accounts.lent_copy()) if members is None else live.only(members)

    def _detached(self, directory: Directory) -> Self:
        derived = {name: copy_of(table) for name, table in self.derived.items()}
        return replace(
            self,
            names=Names(self.names.commodities, self.names.contracts, directory.state),
            repledges=self.repledges.copy(),
            notes=copy_of(self.notes),
            positions=copy_of(self.positions),
            trade_states=self.trade_states.copy(),
            derived=derived,
            directory=directory,
        )

    def only(self, members: Collection[str]) -> Self:
        """Their accounts are numbered afresh, in the same order. Every watch keeps its row."""
        old, accounts = self.names.directory, self.derived["accounts"]
        is_kept = np.array([name in members for name, _ in old.watch_names])[accounts["watch"]]
        is_kept[0] = False
        kept = np.append(0, np.flatnonzero(is_kept))
        rows = np.zeros(len(is_kept), np.int32)
        rows[kept] = np.arange(len(kept))
        held, traded = (np.flatnonzero(is_kept[each["account"]]) for each in (self.positions, self.trades))
        positions, trades = _rows_of(self.positions, held), _rows_of(self.trades, traded)
        for table in (positions, trades):
            table["account"] = rows[table["account"]]
        accounts, clients = _rows_of(accounts, kept), [old.account_clients[row] for row in kept.tolist()]
        state = DirectoryState(old.watch_names.copy(), accounts["watch"].tolist(), clients)
        derived = {name: table for name, table in self.derived.items() if name not in _OF_POSITIONS}
        return replace(
            self,
            names=Names(self.names.commodities, self.names.contracts, state),
            repledges=self.repledges[kept],
            notes=_rows_of(self.notes, kept),
            positions=positions,
            trades=trades,
            trade_states=self.trade_states[traded],
            derived=derived | {"accounts": accounts},
            directory=None,
        )

    def fill(self, segment: CommoditySegment) -> None:
        """A new segment's store, with all but the trades, which few trials need. It shares `directory`."""
        store, state = segment.store, self.names.directory
        for commodity in self.names.commodities[1:]:
            store.commodity(commodity)
        store.contract_names, store.contract_index = self.names.contracts.copy(), self.contract_index.copy()
        segment.listing.parameters.unrated = set(self.unrated)
        tables = self.derived | {"contracts": self.contracts, "watches": self.watches, "notes": self.notes}
        if self.directory is not None:
            store.adopt(self.directory, tables | {"positions": self.positions})
            return
        store.adopt(Directory.of(state, np.arange(1, len(state.account_clients))), tables)
        rebuild.reload_positions(store, holdings_of(self.positions))
        pass_up(store.tables)

    def stop_sharing(self, store: Store) -> None:
        """Before anything that may open an account."""
        if store.accounts is self.directory:
            store.accounts = self.directory.copy()

    def add_trades(self, store: Store) -> None:
        trades = self.trades_as(Trade.dtype)
        store.make_room(trades=len(trades), id_bytes=int(trades["id_length"].sum()))
        load_trades(store.tables, trades, self.ids)


_OF_POSITIONS = ("next_page", "position_index", "scans", "first_book", "books", "deltas")


def _rows_of(table: Any, rows: Any) -> Any:
    """As bytes, like `copy_of`."""
    return table.view(f"V{table.itemsize}").take(rows).view(table.dtype)
