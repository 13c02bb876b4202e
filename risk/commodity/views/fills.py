"""The trades behind a position's cost, for those who only read."""

from typing import NamedTuple

import numpy as np

from risk.commodity.day_end.settlement import lot_values
from risk.commodity.kernel.rows import BOOKED
from risk.commodity.store import Store


class Fill(NamedTuple):
    """Lots had at one price, negative if sold. `cost` is in paise."""

    lots: int
    price: int
    cost: int


def fills(
    store: Store, member: str, tm: str | None, client: str | None, contract: str
) -> tuple[Fill, list[Fill]]:
    """One lot at the previous close, and the account's trades since then by side and price."""
    row, trades = store.contract_index[contract], store.trades
    account = store.accounts.find(member, tm, client)
    own = trades[(trades["account"] == account) & (trades["contract"] == row) & (trades["state"] == BOOKED)]
    kinds, places = np.unique(np.stack([own["side"], own["price"]], axis=1), axis=0, return_inverse=True)
    lots = np.zeros(len(kinds), np.int64)
    np.add.at(lots, places.ravel(), own["side"] * own["lots"])
    lots, prices = np.append(1, lots), np.append(store.contracts["previous_close"][row], kinds[:, 1])
    values = lot_values(prices, np.full(len(prices), store.contracts["multiplier"][row]))
    carried, *traded = map(Fill, lots.tolist(), prices.tolist(), (lots * values).tolist())
    return carried, traded
