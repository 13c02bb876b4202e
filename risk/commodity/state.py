"""What a checkpoint keeps of the commodity segment: facts only, from which every total is rebuilt."""

from dataclasses import dataclass
from datetime import date

import msgspec
import numpy as np
from msgspec import Struct

from risk.commodity import rebuild
from risk.commodity.directory import Directory, DirectoryState
from risk.commodity.kernel import tables as layout
from risk.commodity.kernel.tables import Table
from risk.commodity.parameters import Rates
from risk.commodity.store import Store, columns_of, copy_of, holdings_of
from schemas.messages import Contract

_CONTRACT = np.dtype(list(layout.CONTRACT_FACTS.items()))
_WATCH = np.dtype([("repledge", "i8"), ("day_lots", "i8")])
# Without the padding that the kernel's rows have, whose bytes mean nothing.
_TRADE = np.dtype([(name, layout.TRADE[name]) for name in layout.TRADE.names or ()])
_HOLDING = np.dtype(list(layout.POSITION_FACTS.items()))


class Unpriced(Struct, forbid_unknown_fields=True):
    """A listing with no previous close. Nothing can be margined in it until it has a price."""

    stamp: int
    listing: Contract


class CommodityState(Struct, forbid_unknown_fields=True):
    rates: dict[str, Rates] = {}
    unpriced: dict[str, Unpriced] = {}
    forgotten_until: date = date.min
    # Commodities, by member.
    warned_of_fallback: dict[str, list[str]] = {}
    # The date of each opening applied, by its digest.
    openings: dict[str, date] = {}


class _Names(Struct, forbid_unknown_fields=True):
    commodities: list[str]
    contracts: list[str]
    directory: DirectoryState


@dataclass(frozen=True)
class FrozenStore:
    """Unaffected by what the store does next, so the slow part can be left to another thread."""

    names: _Names
    contracts: Table
    watches: Table
    repledges: Table
    positions: Table
    # The ledger is the largest table, so only the one field that changes in it is copied.
    trades: Table
    trade_states: Table
    ids: Table

    @classmethod
    def of(cls, store: Store) -> "FrozenStore":
        tables = store.tables
        return cls(
            _Names(store.commodity_names.copy(), store.contract_names.copy(), store.accounts.copy_of_state()),
            copy_of(store.contracts),
            copy_of(tables.watches[: len(store.accounts.watch_names)]),
            tables.accounts["repledge"][: len(store.accounts)].copy(),
            copy_of(store.positions),
            store.trades,
            store.trades["state"].copy(),
            tables.ids[: store.shared["id_bytes"]],  # only ever appended to
        )

    def arrays(self) -> dict[str, Table]:
        trades = columns_of(self.trades, _TRADE)
        trades["state"] = self.trade_states
        # These two are filled in when the trade comes, which may be since the copy.
        awaited = self.trade_states == layout.CANCELLED_AHEAD
        trades["lots"][awaited] = trades["price"][awaited] = 0
        return {
            "names": np.frombuffer(msgspec.json.encode(self.names), np.uint8),
            "contracts": columns_of(self.contracts, _CONTRACT),
            "watches": columns_of(self.watches, _WATCH),
            "repledges": self.repledges,
            "holdings": columns_of(holdings_of(self.positions), _HOLDING),
            "trades": trades,
            "ids": self.ids,
        }


def thaw(store: Store, arrays: dict[str, Table]) -> Table:
    """Fills a new store. Gives the holdings, to be loaded once the terms are written."""
    names = msgspec.json.decode(arrays["names"].tobytes(), type=_Names)
    for commodity in names.commodities[1:]:
        store.commodity(commodity)
    store.replace_contracts(names.contracts, arrays["contracts"])
    rebuild.relink_contracts(store)
    directory = Directory.of(names.directory, np.arange(1, len(names.directory.account_clients)))
    store.replace_accounts(directory, arrays["repledges"])
    for field in _WATCH.names or ():
        store.tables.watches[field][: len(arrays["watches"])] = arrays["watches"][field]
    rebuild.reload_trades(store, columns_of(arrays["trades"], layout.TRADE), arrays["ids"].copy())
    return columns_of(arrays["holdings"], layout.HOLDING)
