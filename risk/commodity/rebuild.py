"""Building the tables again from their facts: after a day's end, a change of terms, or a restart."""

from datetime import date

import numpy as np

from risk.commodity.directory import Directory
from risk.commodity.kernel.blocking import share_of
from risk.commodity.kernel.positions import load_positions
from risk.commodity.kernel.revaluation import revalue_contracts
from risk.commodity.kernel.rows import FUTURE, Holding, Trade, WaitingPrice
from risk.commodity.kernel.tables import PAGE_POSITIONS, Column, Table
from risk.commodity.kernel.trade_index import load_trades
from risk.commodity.kernel.unloading import unload_positions
from risk.commodity.store import Store, holdings_of
from schemas.time import date_of_number, day_number

# A name is kept this long after it drops out, so that a late trade in it is refused rather than held.
_EXPIRED_KEPT_DAYS = 7


def reload_positions(store: Store, holdings: Table[Holding]) -> None:
    """Every figure and total from scratch."""
    store.clear_positions()
    for table in (store.tables.accounts[: len(store.accounts)], store.tables.watches):
        table["cushion"] = share_of(table["repledge"], int(store.shared["cascade_cover_rate"]))
    revalue_contracts(store.tables, np.flatnonzero(store.contracts["kind"] == FUTURE)[1:], False)
    store.make_room(positions=len(holdings))
    load_positions(store.tables, holdings, False)


def reload_commodity(store: Store, contracts: Column, holdings: Table[Holding] | None = None) -> None:
    """The figures and positions of these, which are all the contracts of one commodity, from scratch."""
    holdings = holdings_in(store, contracts) if holdings is None else holdings
    unload_positions(store.tables, _position_rows(store, contracts))
    revalue_contracts(store.tables, contracts[store.contracts["kind"][contracts] == FUTURE], False)
    store.make_room(positions=len(holdings))
    load_positions(store.tables, holdings, False)
    # The old rows stay blank. Once they are the greater part, a pass over the rest has been paid for.
    if store.shared["pages"] > 2 * (store.shared["positions"] // PAGE_POSITIONS + len(store.contracts)):
        reload_positions(store, store.holdings())


def holdings_in(store: Store, contracts: Column) -> Table[Holding]:
    return holdings_of(store.positions[_position_rows(store, contracts)])


def _position_rows(store: Store, contracts: Column) -> Column:
    pages, next_page = [], store.tables.next_page
    for page in store.contracts["first_page"][contracts].tolist():
        while page:
            pages.append(page)
            page = next_page.item(page)
    rows = np.add.outer(np.array(pages, np.int64) * PAGE_POSITIONS, np.arange(PAGE_POSITIONS)).ravel()
    used: Column = rows[store.positions["account"][rows] != 0]
    return used


def reload_trades(store: Store, trades: Table[Trade], ids: Column) -> None:
    store.clear_trades()
    store.make_room(trades=len(trades), id_bytes=int(trades["id_length"].sum()))
    load_trades(store.tables, trades, ids)


def relink_contracts(store: Store) -> None:
    """After `Store.replace_contracts`: each future's chain of options, and the prices that wait."""
    contracts = store.contracts
    first, following = [0] * len(contracts), [0] * len(contracts)
    for option, future in enumerate(contracts["underlying"].tolist()):
        if future:
            following[option], first[future] = first[future], option
    contracts["first_option"], contracts["next_option"] = first, following
    contracts["future"] = np.where(
        contracts["underlying"], contracts["underlying"], np.arange(len(contracts))
    )

    until = contracts["waiting_until"]
    waiting = sorted((int(until[row]), row) for row in np.flatnonzero(until).tolist())
    store.shared["waiting"] = 0
    store.make_room(prices=len(waiting))
    store.tables.waiting[: len(waiting)] = np.array(waiting, WaitingPrice.dtype)  # a sorted array is a heap
    store.shared["waiting"] = len(waiting)


def forget_trades_before(store: Store, oldest: date) -> date | None:
    """Gives the last date that was forgotten."""
    trades = store.trades
    old = trades["day"] < day_number(oldest)
    if not old.any():
        return None
    reload_trades(store, trades[~old], store.tables.ids)
    return date_of_number(int(trades["day"][old].max()))


def drop_unused_rows(store: Store, holdings: Table[Holding], closed: date) -> None:
    """Keeps memory flat: idle accounts and long-expired contracts go, and the rest are numbered afresh.

    `holdings` is renumbered in place, and must then be loaded.
    """
    trades, contracts = store.trades, store.contracts
    repledges = store.tables.accounts["repledge"][: len(store.accounts)]
    notes = store.notes
    kept_accounts = (repledges | notes["peak"] | notes["not_counted"]) != 0
    # Counted from the day_end, which may come late, so that every shard forgets a name on the same day.
    contracts["dropped_on"][contracts["expired"] & (contracts["dropped_on"] == 0)] = store.shared["today"]
    kept_contracts = ~contracts["expired"] | (
        contracts["dropped_on"] > day_number(closed) - _EXPIRED_KEPT_DAYS
    )
    kept_contracts |= contracts["in_delivery"]
    kept_contracts[contracts["underlying"][kept_contracts]] = True
    trades = trades[kept_contracts[trades["contract"]]]
    kept_accounts[0] = kept_accounts[holdings["account"]] = kept_accounts[trades["account"]] = True

    account_rows, contract_rows = np.cumsum(kept_accounts) - 1, np.cumsum(kept_contracts) - 1
    for table in (holdings, trades):
        table["account"], table["contract"] = account_rows[table["account"]], contract_rows[table["contract"]]
    contracts["underlying"] = contract_rows[contracts["underlying"]]
    names = [store.contract_names[row] for row in np.flatnonzero(kept_contracts).tolist()]
    store.replace_contracts(names, contracts[kept_contracts])
    relink_contracts(store)
    directory = Directory.of(store.accounts.state, np.flatnonzero(kept_accounts)[1:])
    store.replace_accounts(directory, repledges[kept_accounts], notes[kept_accounts])
    reload_trades(store, trades, store.tables.ids)
