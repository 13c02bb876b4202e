"""Margins an account from risk arrays in plain Python, by the code that the kernel compiles.

    figures = [book_figures(commodity, positions) for commodity, positions in books_of_the_account]
    account_requirement(figures)                      # in paise
    total(each.scan_risk for each in figures)         # in paise

`commodity` is a `CombinedCommodity`, and `positions` pairs each `ContractArray` with the account's net lots.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from types import SimpleNamespace
from typing import NamedTuple

from risk.commodity.kernel import array_method as method
from risk.commodity.kernel.array_method import MILLIONTHS, Amount
from risk.commodity.kernel.rows import SCENARIOS
from schemas.messages import CombinedCommodity, ContractArray, SpreadLeg


class LotArray(NamedTuple):
    """In millionths. `period` is a place among those of the combined commodity."""

    losses: Sequence[int]
    delta: int
    option_value: int
    short_minimum: int
    period: int


class SpreadTerms(NamedTuple):
    """In millionths. Each leg covers the periods from its `start` up to its `stop`."""

    rate: int
    ratio: tuple[int, ...]
    start: tuple[int, ...]
    stop: tuple[int, ...]


class BookFigures(NamedTuple):
    """Unrounded: `total` gives paise."""

    losses: list[Amount]
    scan_risk: Amount
    spread_charge: Amount
    short_option_minimum: Amount
    net_option_value: Amount
    net_risk: Amount  # below zero if the options are worth more than the risk


def book_figures(commodity: CombinedCommodity, positions: Sequence[tuple[ContractArray, int]]) -> BookFigures:
    periods = sorted({array.period for array, _ in positions})
    held = [(lot_array(array, commodity, periods.index(array.period)), lots) for array, lots in positions]
    return figures_of(held, spread_terms(commodity, periods), len(periods))


def figures_of(
    held: Iterable[tuple[LotArray, int]], spreads: Sequence[SpreadTerms], periods: int
) -> BookFigures:
    book = SimpleNamespace(
        loss_paise=[0] * SCENARIOS, loss_millionths=[0] * SCENARIOS, option_value=[0, 0], short_minimum=[0, 0]
    )
    deltas = [0] * periods
    for array, lots in held:
        method.add_position(book, deltas, array, 0, lots)
    return figures_from(book, deltas, spreads)


def figures_from(book: SimpleNamespace, deltas: list[int], spreads: Sequence[SpreadTerms]) -> BookFigures:
    """From the sums that `add_position` has made."""
    charge = method.spread_charge(deltas, spreads)
    return BookFigures(
        list(map(method.amount_of, book.loss_paise, book.loss_millionths)),
        method.scan_risk(book),
        charge,
        method.amount_of(*book.short_minimum),
        method.amount_of(*book.option_value),
        method.net_risk(book, charge),
    )


def account_requirement(books: Iterable[BookFigures]) -> int:
    """In paise. One book's surplus of option value counts against the risk of the others."""
    return method.requirement(*_sum(book.net_risk for book in books))


def total(amounts: Iterable[Amount]) -> int:
    """In paise, rounded once."""
    return method.to_paise(_sum(amounts))


def millionths(value: Decimal) -> int:
    return int(value * MILLIONTHS)


def lot_array(array: ContractArray, commodity: CombinedCommodity, period: int) -> LotArray:
    own_minimum = array.short_option_minimum
    minimum = commodity.short_option_minimum if own_minimum is None else own_minimum
    return LotArray(
        [millionths(loss) for loss in array.losses],
        millionths(array.delta),
        millionths(array.option_value or Decimal(0)),
        0 if array.option_value is None else millionths(minimum),
        period,
    )


def spread_terms(commodity: CombinedCommodity, periods: Sequence[str]) -> list[SpreadTerms]:
    """Those that can be formed among these periods, which are sorted, in order of priority."""
    terms = []
    for spread in sorted(commodity.spreads, key=lambda each: each.priority):
        legs = [[at for at, period in enumerate(periods) if _covers(leg, period)] for leg in spread.legs]
        if all(legs):
            ratios = tuple(millionths(leg.ratio) for leg in spread.legs)
            starts, stops = tuple(leg[0] for leg in legs), tuple(leg[-1] + 1 for leg in legs)
            terms.append(SpreadTerms(millionths(spread.rate), ratios, starts, stops))
    return terms


def _covers(leg: SpreadLeg, period: str) -> bool:
    if leg.period is not None:
        return period == leg.period
    return (leg.first or "") <= period and (leg.last is None or period[: len(leg.last)] <= leg.last)


def _sum(amounts: Iterable[Amount]) -> Amount:
    each = list(amounts)
    return method.amount_of(sum(paise for paise, _ in each), sum(rest for _, rest in each))
