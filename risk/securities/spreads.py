"""What comes only from the bonds' lasting distance from the curve, which the plain model price ignores."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from risk.collateral.holdings import PARTS
from risk.securities.book import FINE
from risk.securities.intraday_mtm import Assessment
from schemas.money import scaled


class Comparison(NamedTuple):
    """One book, assessed at the prices in force and with each bond's spread carried."""

    plain: Assessment
    with_spread: Assessment
    # How much more each group of trades loses at the prices in force, in FINE parts, with its security.
    on_trades: list[tuple[str, int]]


@dataclass(frozen=True, slots=True)
class FromSpreads:
    """Each amount is that at the prices in force less that with spreads carried, so it may be negative.

    `by_security` is before a net gain is counted as nothing, and so need not add up to `loss`.
    """

    payable: int
    loss: int
    by_security: dict[str, int]


def from_spreads(books: Iterable[Comparison]) -> FromSpreads:
    payable = loss = 0
    exact = defaultdict[str, Fraction](Fraction)
    for plain, with_spread, on_trades in books:
        payable += plain.payable - with_spread.payable
        loss += plain.loss - with_spread.loss
        for security, amount in on_trades:
            exact[security] += Fraction(amount, FINE)
        # What is under charge goes by the previous closes, so it is the same in both.
        for charge, other in zip(plain.charges, with_spread.charges, strict=True):
            exact[charge.pledge.security] += Fraction(charge.fall - other.fall, PARTS)
    return FromSpreads(payable, loss, {name: part for name in sorted(exact) if (part := scaled(exact[name]))})
