"""Securities as dated payments, laid out so that a whole list is discounted in a few array operations."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from risk.securities.curve.bonds import YEAR_DAYS, Floats, coupon_date, coupon_period, horizon
from risk.securities.curve.nss import Parameters
from schemas.messages import Security

Rows = NDArray[np.intp]
_NEWTON_STEPS_MAX = 40
# Knots are even in log(1 + years / _KNOT_YEARS): days apart for bills, years apart at the long end.
_KNOT_YEARS = 0.25
_KNOT_STEP = 0.1
_GRID_YEARS_MIN = 40


@lru_cache(maxsize=16_384)
def _coupon_ordinals(maturity: date, count: int) -> tuple[int, ...]:
    return tuple(coupon_date(maturity, back).toordinal() for back in reversed(range(count)))


@dataclass(frozen=True)
class Grid:
    """Payments moved onto some sixty knots, so that the fit evaluates the curve only there."""

    years: Floats
    payments: Floats  # a row for each security

    def take(self, rows: Rows) -> "Grid":
        return Grid(self.years, self.payments[rows])


class CashFlows:
    """Of one or more unmatured securities. Prices are dirty, and spreads are added to the zero rates."""

    def __init__(self, securities: Sequence[Security], settlement: date) -> None:
        ordinals: list[int] = []
        counts = []
        for each in securities:
            if each.coupon_pct:
                dates = _coupon_ordinals(each.maturity, coupon_period(each.maturity, settlement)[0])
            else:
                dates = (horizon(each, settlement).toordinal(),)
            ordinals += dates
            counts.append(len(dates))
        ends = np.cumsum(counts)
        self._starts = ends - counts
        self._owners = np.repeat(np.arange(len(counts)), counts)
        self._years = (np.array(ordinals) - settlement.toordinal()) / YEAR_DAYS
        self._distinct_years, self._distinct = np.unique(self._years, return_inverse=True)
        self._amounts = np.array([float(each.coupon_pct or 0) / 2 for each in securities])[self._owners]
        self._amounts[ends - 1] += 100

    def discounted(self, curve: Parameters) -> Floats:
        """Each payment's value on the curve, which the other methods start from."""
        factors = np.exp(-curve.zero_rates(self._distinct_years) * self._distinct_years)
        values: Floats = self._amounts * factors[self._distinct]
        return values

    def prices(self, discounted: Floats, spreads: Floats | None = None) -> Floats:
        return self._total(discounted if spreads is None else self._widened(discounted, spreads))

    def durations(self, discounted: Floats) -> Floats:
        return self._total(discounted * self._years) / self._total(discounted)

    def spreads(self, discounted: Floats, prices: Floats) -> Floats:
        """NaN where the price is."""
        spreads = np.zeros(len(prices))
        for _ in range(_NEWTON_STEPS_MAX):
            values = self._widened(discounted, spreads)
            step = np.log(self._total(values) / prices) / self.durations(values)
            spreads += step
            if not (np.abs(step) > 1e-11).any():
                break
        return spreads

    def grid(self) -> Grid:
        """Cubic interpolation of discount factors, good to about a hundredth of a basis point."""
        place = np.log1p(self._years / _KNOT_YEARS) / _KNOT_STEP
        knots = int(max(place.max(), np.log1p(_GRID_YEARS_MIN / _KNOT_YEARS) / _KNOT_STEP)) + 3
        first = np.maximum(place.astype(np.intp) - 1, 0)
        payments = np.zeros(len(self._starts) * knots)
        for knot in range(4):
            lagrange = [(place - first - other) / (knot - other) for other in range(4) if other != knot]
            shares = self._amounts * np.prod(lagrange, axis=0)
            payments += np.bincount(self._owners * knots + first + knot, shares, len(payments))
        return Grid(_KNOT_YEARS * np.expm1(_KNOT_STEP * np.arange(knots)), payments.reshape(-1, knots))

    def _widened(self, discounted: Floats, spreads: Floats) -> Floats:
        widened: Floats = discounted * np.exp(-spreads[self._owners] * self._years)
        return widened

    def _total(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts)
