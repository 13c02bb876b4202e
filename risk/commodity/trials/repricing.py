"""Moves some futures of a trial's store in one step, again and again."""

from collections.abc import Iterable

import numpy as np

from risk.commodity.kernel.revaluation import revalue_contracts
from risk.commodity.options.following import mark_options
from risk.commodity.store import Store


class Repricing:
    """Every move is from the marks that it began with, so no move depends on those before it."""

    def __init__(self, store: Store, futures: Iterable[str], with_options: bool) -> None:
        self._store, self._names, self._with_options = store, list(futures), with_options
        self._futures = np.array([store.contract_index[name] for name in self._names], np.int64)
        self._rows = np.flatnonzero(np.isin(store.contracts["future"], self._futures))
        self._marks = store.contracts["mark"][self._rows]

    def move(self, prices: dict[str, int]) -> None:
        """Levels are left to the caller."""
        marks = self._store.contracts["mark"]
        marks[self._rows] = self._marks
        if self._with_options:
            # Revaluing the futures revalues their options, so none needs a message.
            for name, price in prices.items():
                mark_options(self._store.tables, self._store.contract_index[name], price)
        marks[self._futures] = [prices[name] for name in self._names]
        revalue_contracts(self._store.tables, self._futures, False)
