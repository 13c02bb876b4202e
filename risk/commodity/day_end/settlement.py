"""The commodity day's end: closes, expiry, and the day's MTM taken as settled.

A `day_end` may come after the next day has begun. It then leaves that day's prices and trades standing.
"""

from contextlib import nullcontext, suppress
from datetime import date

import numpy as np

from risk.commodity import rebuild
from risk.commodity.day_end import expiry
from risk.commodity.kernel.revaluation import move_previous_close, revalue_contracts
from risk.commodity.kernel.rows import (
    BOOKED,
    FUTURE,
    PRICE_SCALE,
    SETTLED,
    UNIT_SCALE,
    Contract,
    Holding,
    Trade,
)
from risk.commodity.kernel.tables import Column, Table, new_table
from risk.commodity.listing import Listing, check_price, price_units
from risk.commodity.state import CommodityState
from risk.commodity.store import Store, holdings_of
from risk.members.house import House
from schemas.errors import Refused
from schemas.messages import DayEnd
from schemas.money import divide_half_up
from schemas.time import DAY, day_number, instant_of


def checked_prices(store: Store, message: DayEnd, ignoring_faults: bool = False) -> dict[int, int]:
    """By contract row, for the contracts that are listed. Raises Refused."""
    prices = {}
    kinds, limits = store.contracts["kind"].tolist(), store.contracts["price_limit"].tolist()
    for name, price in message.settlement_prices.items():
        if row := store.contract_index.get(name):
            with suppress(Refused) if ignoring_faults else nullcontext():
                check_price(f"settlement_prices.{name}", price_units(price), kinds[row], limits[row])
                prices[row] = price_units(price)
    return prices


def settle(
    house: House,
    store: Store,
    state: CommodityState,
    listing: Listing,
    message: DayEnd,
    prices: dict[int, int],
) -> None:
    """Every waiting price must have taken effect."""
    holdings, contracts, trades = store.holdings(), store.contracts, store.trades
    # A future in delivery stays at its last settlement price.
    prices = {row: price for row, price in prices.items() if not contracts["in_delivery"][row]}
    midnight = instant_of(message.date) + DAY
    repriced_options = _close_prices(contracts, prices, house.closing("commodity").stamp, midnight)
    store.clear_positions()
    revalue_contracts(store.tables, repriced_options, True)

    holdings = expiry.expire(house, store, state, message, holdings)

    trades["state"][(trades["state"] == BOOKED) & (trades["day"] <= day_number(message.date))] = SETTLED
    later = trades[(trades["state"] == BOOKED) & ~contracts["expired"][trades["contract"]]]
    holdings = _carried_over(contracts, holdings, later)
    store.tables.watches["day_lots"] = 0
    np.add.at(
        store.tables.watches["day_lots"], store.tables.accounts["member"][later["account"]], later["lots"]
    )

    rebuild.drop_unused_rows(store, holdings, message.date)
    state.contract_rates = {
        name: rates
        for name, rates in state.contract_rates.items()
        if name in store.contract_index or name in state.unpriced
    }
    listing.parameters.write_all()
    rebuild.reload_positions(store, holdings)


def correct(store: Store, prices: dict[int, int], stamp: int, closed_on: date) -> None:
    """New previous closes, which are also the marks of whatever has had no price since."""
    contracts = store.contracts
    for row, price in prices.items():
        move_previous_close(store.tables, row, price)
    rows = np.array(list(prices), np.int64)
    contracts["listed_stamp"][rows] = np.maximum(contracts["listed_stamp"][rows], stamp)
    contracts["overnight_mark"][rows] = contracts["previous_close"][rows]
    unmoved = rows[~contracts["priced"][rows]]
    contracts["mark"][unmoved] = contracts["previous_close"][unmoved]
    is_future = contracts["kind"] == FUTURE
    # A volatility is implied with the life that the option had at the close.
    today, store.shared["today"] = store.shared["today"], day_number(closed_on)
    revalue_contracts(store.tables, unmoved[~is_future[unmoved]], True)
    store.shared["today"] = today
    revalue_contracts(store.tables, rows, False)


def note_overnight_marks(contracts: Table[Contract]) -> None:
    is_waiting = contracts["waiting_until"] != 0
    contracts["overnight_mark"] = np.where(is_waiting, contracts["waiting_price"], contracts["mark"])


def _close_prices(contracts: Table[Contract], prices: dict[int, int], stamp: int, midnight: int) -> Column:
    """Gives the options whose mark is now a settlement price. Nothing older than `stamp` can undo a close."""
    has_moved_on = contracts["priced"] & (contracts["price_stamp"] >= midnight)
    rows = np.array(list(prices), np.int64)
    contracts["previous_close"] = np.where(has_moved_on, contracts["overnight_mark"], contracts["mark"])
    contracts["previous_close"][rows] = list(prices.values())
    rows = rows[~has_moved_on[rows]]
    contracts["mark"][rows] = contracts["previous_close"][rows]
    contracts["price_stamp"][rows] = np.maximum(contracts["price_stamp"][rows], stamp)
    contracts["priced"] = has_moved_on
    contracts["suspect_stamp"][rows] = 0
    for field in ("band_stamp", "jump_stamp"):
        contracts[field][contracts[field] < midnight] = 0
    contracts["reference_fall"][contracts["reference_stamp"] < midnight] = 0
    for field in ("listed_stamp", "reference_stamp"):
        contracts[field] = np.maximum(contracts[field], stamp)
    options: Column = rows[contracts["kind"][rows] != FUTURE]
    return options


def _carried_over(
    contracts: Table[Contract], holdings: Table[Holding], later: Table[Trade]
) -> Table[Holding]:
    """The same lots, now had for the close; but those of the `later` trades stay at their own prices."""
    keys = [table["contract"].astype(np.int64) << 32 | table["account"] for table in (holdings, later)]
    unique, places = np.unique(np.concatenate(keys), return_inverse=True)
    held, traded = np.split(places, [len(holdings)])
    result = new_table(Holding, len(unique))
    result["contract"], result["account"] = np.divmod(unique, 1 << 32)
    np.add.at(result["lots"], held, holdings["lots"])
    result["carried"] = result["lots"]
    lots = later["side"] * later["lots"]
    np.subtract.at(result["carried"], traded, lots)
    closes = lot_values(contracts["previous_close"], contracts["multiplier"])
    result["cost"] = result["carried"] * closes[result["contract"]]
    paid = lots * lot_values(later["price"], contracts["multiplier"][later["contract"]])
    np.add.at(result["cost"], traded, paid)
    return holdings_of(result)


def lot_values(prices: Column, multipliers: Column) -> Column:
    pairs = zip(prices.tolist(), multipliers.tolist(), strict=True)
    scale = PRICE_SCALE * UNIT_SCALE
    return np.array([divide_half_up(100 * price * units, scale) for price, units in pairs], np.int64)
