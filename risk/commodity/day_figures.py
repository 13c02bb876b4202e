"""Copies of the commodity accounts' figures, which outlive the day_end that resets them. It only reads."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from risk.commodity.day_end.settlement import lot_values
from risk.commodity.kernel.rows import BOOKED, CALL, FUTURE, SETTLED, Trade
from risk.commodity.kernel.tables import Table
from risk.commodity.segment import CommoditySegment
from risk.commodity.store import Store
from risk.members.day_figures import AccountName, Margined, Obligation
from schemas.time import day_number


class Stake(NamedTuple):
    """Lots, and what they were had for: the last close if carried, else their trades' prices."""

    account: AccountName
    contract: str
    lots: int
    cost: int


class LotValue(NamedTuple):
    amount: int
    is_option: bool
    is_market_price: bool  # An expired option and a future in delivery need no price of their own.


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


def obligations(held: Iterable[Stake], worth: Mapping[str, LotValue]) -> dict[AccountName, Obligation]:
    positions: defaultdict[tuple[AccountName, str], list[int]] = defaultdict(lambda: [0, 0])
    for account, contract, lots, cost in held:
        position = positions[account, contract]
        position[0] += lots
        position[1] += cost
    profits, of_options = Counter[AccountName](), Counter[AccountName]()
    for (account, contract), (lots, cost) in positions.items():
        if lots or cost:
            profit = lots * worth[contract].amount - cost
            profits[account] += profit
            of_options[account] += profit * worth[contract].is_option
    return {
        account: Obligation(profit, of_options[account], max(-profit, 0), max(profit, 0))
        for account, profit in profits.items()
    }


def _of_trades(store: Store, trades: Table[Trade], sign: int) -> list[Stake]:
    lots = sign * trades["side"].astype(np.int64) * trades["lots"]
    paid = lot_values(trades["price"], store.contracts["multiplier"][trades["contract"]])
    return [
        Stake(store.accounts.name_of(account), store.contract_names[contract], count, count * value)
        for account, contract, count, value in zip(
            trades["account"].tolist(), trades["contract"].tolist(), lots.tolist(), paid.tolist(), strict=True
        )
    ]
