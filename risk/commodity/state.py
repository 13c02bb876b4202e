"""What a checkpoint keeps of the commodity segment: facts only, from which every total is rebuilt."""

from dataclasses import dataclass
from datetime import date
from typing import Any, cast

import msgspec
import numpy as np
from msgspec import Struct, field

from risk.commodity import rebuild
from risk.commodity.arrays.files import ArrayState
from risk.commodity.directory import Directory, DirectoryState
from risk.commodity.kernel.rows import (
    CANCELLED_AHEAD,
    ContractFacts,
    FirstContractFacts,
    FirstWatchFacts,
    Holding,
    Note,
    Position,
    Trade,
    Watch,
    WatchFacts,
)
from risk.commodity.kernel.tables import Column, Table
from risk.commodity.margins.component import Rates
from risk.commodity.store import Store, columns_of, copy_of, holdings_of
from schemas.messages import Contract


class Unpriced(Struct, forbid_unknown_fields=True):
    """A listing with no previous close. Nothing can be margined in it until it has a price."""

    stamp: int
    listing: Contract


class ExpiredOption(Struct, forbid_unknown_fields=True):
    """Kept until the next day_end, since a corrected settlement price may put it in or out of the money."""

    has_devolved: bool
    holders: list[tuple[str, str | None, str | None, int]]


class CommodityState(Struct, forbid_unknown_fields=True):
    rates: dict[str, Rates] = {}
    unpriced: dict[str, Unpriced] = {}
    forgotten_until: date = date.min
    # By member, the commodities and futures whose missing rates or arrays it has been told of.
    warned_of_fallback: dict[str, list[str]] = {}
    # The date of each opening applied, by its digest.
    openings: dict[str, date] = {}
    contract_rates: dict[str, Rates] = {}
    expired_options: dict[str, ExpiredOption] = {}
    noted_on: date | None = None  # the date of the snapshots that no day_end has yet reported
    arrays: ArrayState = field(default_factory=ArrayState)

    def is_news(self, member: str, key: str) -> bool:
        """Notes that the member is being warned of this, until the next day_end."""
        warned = self.warned_of_fallback.setdefault(member, [])
        if is_news := key not in warned:
            warned.append(key)
        return is_news


class Names(Struct, forbid_unknown_fields=True):
    commodities: list[str]
    contracts: list[str]
    directory: DirectoryState


@dataclass(frozen=True)
class FrozenStore:
    """Unaffected by what the store does next, so the slow part can be left to another thread."""

    names: Names
    contracts: Table[Any]
    watches: Table[Watch]
    repledges: Column
    notes: Table[Note]
    positions: Table[Position]
    # Trades are the largest table, so only the one field that changes in it is copied.
    trades: Table[Trade]
    trade_states: Column
    ids: Column

    @classmethod
    def of(cls, store: Store) -> "FrozenStore":
        tables = store.tables
        return cls(
            Names(store.commodity_names.copy(), store.contract_names.copy(), store.accounts.copy_of_state()),
            copy_of(store.contracts),
            copy_of(tables.watches[: len(store.accounts.watch_names)]),
            tables.accounts["repledge"][: len(store.accounts)].copy(),
            copy_of(store.notes),
            copy_of(store.positions),
            store.trades,
            store.trades["state"].copy(),
            tables.ids[: store.shared["id_bytes"]],  # only ever appended to
        )

    def trades_as(self, dtype: np.dtype[Any]) -> Any:
        trades = columns_of(self.trades, Trade, dtype)
        trades["state"] = self.trade_states
        # These two are filled in when the trade comes, which may be since the copy.
        awaited = self.trade_states == CANCELLED_AHEAD
        trades["lots"][awaited] = trades["price"][awaited] = 0
        return trades

    def arrays(self) -> dict[str, Column]:
        in_use = np.flatnonzero(self.notes["peak"] | self.notes["not_counted"])
        return {
            "names": np.frombuffer(msgspec.json.encode(self.names), np.uint8),
            "contracts": columns_of(self.contracts, ContractFacts, ContractFacts.stored),
            "watches": columns_of(self.watches, WatchFacts, WatchFacts.stored),
            "repledges": self.repledges,
            "notes": columns_of(self.notes[: in_use.max(initial=-1) + 1], Note, Note.stored),
            "holdings": columns_of(holdings_of(self.positions), Holding, Holding.stored),
            "trades": self.trades_as(Trade.stored),
            "ids": self.ids,
        }


def thaw(store: Store, arrays: dict[str, Column]) -> Table[Holding]:
    """Fills a new store. Gives the holdings, to be loaded once the parameters are written."""
    names = msgspec.json.decode(arrays["names"].tobytes(), type=Names)
    for commodity in names.commodities[1:]:
        store.commodity(commodity)
    if arrays["contracts"].dtype.names == FirstContractFacts.stored.names:
        arrays = arrays | {
            "contracts": columns_of(arrays["contracts"], FirstContractFacts, ContractFacts.stored),
            "watches": columns_of(arrays["watches"], FirstWatchFacts, WatchFacts.stored),
            "notes": np.zeros(0, Note.stored),
        }
    store.replace_contracts(names.contracts, arrays["contracts"])
    rebuild.relink_contracts(store)
    directory = Directory.of(names.directory, np.arange(1, len(names.directory.account_clients)))
    store.replace_accounts(directory, arrays["repledges"], arrays["notes"])
    watches = columns_of(arrays["watches"], WatchFacts, WatchFacts.stored)
    for name in watches.dtype.names:
        store.tables.watches[name][: len(watches)] = watches[name]
    rebuild.reload_trades(store, columns_of(arrays["trades"], Trade, Trade.dtype), arrays["ids"].copy())
    return cast(Table[Holding], columns_of(arrays["holdings"], Holding, Holding.dtype))
