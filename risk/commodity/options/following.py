"""In a trial, options follow their futures by the model."""

import math

from risk.commodity.kernel.compiler import entry_point
from risk.commodity.kernel.rows import CALL, PRICE_SCALE
from risk.commodity.kernel.tables import Tables
from risk.commodity.options.pricing import option_value
from risk.commodity.options.scan import years_left


@entry_point
def mark_options(t: Tables, future: int, price: int) -> None:
    """Adds to each held option's mark what the model gives for its future's move, at its own volatility."""
    shared, row = t.shared[0], t.contracts[future].first_option
    now, then = t.contracts[future].mark / PRICE_SCALE, price / PRICE_SCALE
    while row:
        option = t.contracts[row]
        if option.first_page:
            sign, strike = 1.0 if option.kind == CALL else -1.0, option.strike / PRICE_SCALE
            years = years_left(option, shared)
            change = option_value(sign, then, strike, option.volatility, years, shared.interest, now)
            change -= option_value(sign, now, strike, option.volatility, years, shared.interest, now)
            mark = option.mark + math.floor(change * PRICE_SCALE + 0.5)
            option.mark = max(0, min(mark, option.price_limit))
        row = option.next_option
