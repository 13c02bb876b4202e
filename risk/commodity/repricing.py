"""Moves some futures of a trial's store in one step, and the options on them by the model."""

from collections.abc import Iterable, Mapping

import numpy as np

from risk.commodity.kernel.compiler import entry_point
from risk.commodity.kernel.revaluation import revalue_contracts
from risk.commodity.kernel.rows import CALL, PRICE_SCALE
from risk.commodity.kernel.tables import Column, Tables
from risk.commodity.options.pricing import option_value
from risk.commodity.options.scan import years_left
from risk.commodity.store import Store


class Repricing:
    """Every move is from the marks that it began with, so no move depends on those before it."""

    def __init__(self, store: Store, futures: Iterable[str], with_options: bool) -> None:
        self._store, self._names, contracts = store, list(futures), store.contracts
        self._futures = np.array([store.contract_index[name] for name in self._names], np.int64)
        is_held = np.isin(contracts["underlying"], self._futures) & (contracts["first_page"] != 0)
        self._options = np.flatnonzero(is_held & ~contracts["expired"] & with_options)
        self._marks = contracts["mark"][self._options]
        self._forwards = contracts["mark"][contracts["underlying"][self._options]]
        self._values = self._model_values()

    def move(self, prices: Mapping[str, int]) -> None:
        """Volatilities stay. Levels are left to the caller."""
        contracts, options = self._store.contracts, self._options
        contracts["mark"][self._futures] = [prices[name] for name in self._names]
        if len(options):
            # An option's mark need not be its model value, so it takes only the model's change.
            moved = self._marks + np.rint((self._model_values() - self._values) * PRICE_SCALE)
            contracts["mark"][options] = np.clip(moved, 0, contracts["price_limit"][options])
        revalue_contracts(self._store.tables, self._futures, False)

    def _model_values(self) -> Column:
        values = np.zeros(len(self._options))
        if len(values):
            _value_options(self._store.tables, self._options, self._forwards, values)
        return values


@entry_point
def _value_options(t: Tables, options: Column, forwards: Column, values: Column) -> None:
    shared = t.shared[0]
    for place in range(len(options)):
        option = t.contracts[options[place]]
        values[place] = option_value(
            1.0 if option.kind == CALL else -1.0,
            t.contracts[option.underlying].mark / PRICE_SCALE,
            option.strike / PRICE_SCALE,
            option.volatility,
            years_left(option, shared),
            shared.interest,
            forwards[place] / PRICE_SCALE,
        )
