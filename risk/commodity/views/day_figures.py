"""Copies of the commodity accounts' figures, which outlive the day_end that resets them. It only reads."""

from collections import Counter
from datetime import date

import numpy as np

from risk.commodity.day_end.settlement import lot_values
from risk.commodity.kernel.rows import BOOKED, CALL, FUTURE, SETTLED, Trade
from risk.commodity.kernel.tables import Table
from risk.commodity.segment import CommoditySegment
from risk.commodity.store import Store
from risk.members.day_figures import AccountName, LotValue, Margined, Stake
from schemas.time import day_number


def margins(segment: CommoditySegment, day: date) -> dict[AccountName, Margined]:
    store, is_noted = segment.store, segment.state.noted_on == day
    accounts, notes = store.tables.accounts[: len(store.accounts)], store.notes
    columns = [accounts["margin"], accounts["repledge"], notes["not_counted"]]
    columns += [notes["peak"] * is_noted, notes["short_allocation"] * is_noted]
    rows = np.flatnonzero(accounts["margin"] | notes["peak"] * is_noted)
    return {
        store.accounts.name_of(row): Margined(margin, repledge + not_counted, peak, short)
        for row, margin, repledge, not_counted, peak, short in zip(
            rows.tolist(), *(column[rows].tolist() for column in columns), strict=True
        )
    }


def stakes(store: Store, day: date) -> list[Stake]:
    """Before this date's day_end. If that is late, the trades of later dates are taken back out."""
    held, trades = store.holdings(), store.trades
    found = [
        Stake(store.accounts.name_of(account), store.contract_names[contract], lots, cost)
        for account, contract, lots, cost in zip(
            *(held[key].tolist() for key in ("account", "contract", "lots", "cost")), strict=True
        )
    ]
    later = trades[(trades["state"] == BOOKED) & (trades["day"] > day_number(day))]
    return found + _of_trades(store, later, sign=-1)


def stakes_booked_at_close(store: Store, priced_before: set[str]) -> list[Stake]:
    """After a day_end: the held trades of the contracts that it gave their first price."""
    is_new, trades = np.array([name not in priced_before for name in store.contract_names]), store.trades
    return _of_trades(store, trades[(trades["state"] == SETTLED) & is_new[trades["contract"]]], sign=1)


def trades_after_close(store: Store, day: date) -> Counter[str]:
    """By member: those of a closed date that came too late for its day_end."""
    trades = store.trades
    late = trades["account"][(trades["state"] == BOOKED) & (trades["day"] <= day_number(day))]
    return Counter(store.accounts.name_of(account)[0] for account in late.tolist())


def values(store: Store, day: date, is_closed: bool) -> dict[str, LotValue]:
    """By contract, at the closes or else the marks. An expired option is worth what it is in the money."""
    contracts = store.contracts
    prices = contracts["previous_close" if is_closed else "mark"]
    is_option = contracts["kind"] != FUTURE
    gains = np.where(contracts["kind"] == CALL, 1, -1) * (
        prices[contracts["underlying"]] - contracts["strike"]
    )
    has_lapsed = is_option & contracts["expired"]
    amounts = lot_values(np.where(has_lapsed, np.maximum(gains, 0), prices), contracts["multiplier"])
    is_delivered = contracts["in_delivery"] & (contracts["expiry"] < day_number(day))
    found = map(LotValue, amounts.tolist(), is_option.tolist(), (~has_lapsed & ~is_delivered).tolist())
    return dict(zip(store.contract_names, found, strict=True))


def _of_trades(store: Store, trades: Table[Trade], sign: int) -> list[Stake]:
    lots = sign * trades["side"].astype(np.int64) * trades["lots"]
    paid = lot_values(trades["price"], store.contracts["multiplier"][trades["contract"]])
    return [
        Stake(store.accounts.name_of(account), store.contract_names[contract], count, count * value)
        for account, contract, count, value in zip(
            trades["account"].tolist(), trades["contract"].tolist(), lots.tolist(), paid.tolist(), strict=True
        )
    ]
