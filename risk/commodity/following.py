"""In a trial, options follow their futures by the model."""

import numpy as np

from risk.commodity.kernel.rows import CALL, PRICE_SCALE
from risk.commodity.options.pricing import option_value
from risk.commodity.store import Store


def mark_options_for(store: Store, futures: dict[str, int]) -> None:
    """Adds to each held option's mark what the model gives for this move, at its own volatility.

    The futures' prices must take effect next. That revalues their options, so none needs a message.
    """
    contracts, shared = store.contracts, store.shared
    targets = contracts["mark"].copy()
    targets[[store.contract_index[name] for name in futures]] = list(futures.values())
    has_moved = targets != contracts["mark"]
    rows = np.flatnonzero(has_moved[contracts["underlying"]] & (contracts["first_page"] != 0))
    underlying = contracts["underlying"][rows]
    columns = (
        np.where(contracts["kind"][rows] == CALL, 1.0, -1.0),
        contracts["mark"][underlying] / PRICE_SCALE,
        targets[underlying] / PRICE_SCALE,
        contracts["strike"][rows] / PRICE_SCALE,
        contracts["volatility"][rows],
        np.maximum((contracts["expiry"][rows] - shared["today"]) / 365, shared["expiry_day_years"]),
    )
    interest = float(shared["interest"])
    changes = [
        option_value(sign, then, strike, volatility, years, interest, now)
        - option_value(sign, now, strike, volatility, years, interest, now)
        for sign, now, then, strike, volatility, years in zip(*(c.tolist() for c in columns), strict=True)
    ]
    marks = contracts["mark"][rows] + np.rint(np.multiply(changes, PRICE_SCALE))
    contracts["mark"][rows] = np.clip(marks, 0, contracts["price_limit"][rows])
