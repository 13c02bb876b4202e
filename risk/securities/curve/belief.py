"""What is believed of the central government's yields, and how firmly: the Kalman filter's state.

A security's yield is a common curve at its maturity, plus a premium if it is a bill, plus its own lasting
distance. The curve joins knots at set maturities, so a bond rolls down it as it ages, and one that has never
traded is priced by its neighbours. Yields here are continuously compounded, and in basis points.

The figures were tuned on October 2025. `Belief.turbulence` scales their variances to the times.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from risk.securities.curve.bonds import Floats
from risk.securities.curve.cashflows import Rows

KNOTS = np.linspace(0, 4, 33)  # in log(1 + years)
FACTORS = len(KNOTS) + 1  # the last is the bills' premium
LEVEL = np.append(np.ones(len(KNOTS)), 0)
LINKED_MAX = 160

# Standard deviations before anything is known.
DISTANCE_BP = 6.0
_ANY_LEVEL_BP = 300
_ANY_SHAPE_BP = 100
_ANY_SHAPE_REACH = 2.0
_ANY_RIPPLE_BP = 5.0
_ANY_PREMIUM_BP = 10


@dataclass(frozen=True)
class Belief:
    """The covariance is of the factors and then of the distances of `linked`, the securities last seen.

    Any other keeps its distance, but is as uncertain as a new one. That bounds the size and the work.
    """

    factors: Floats
    distances: dict[str, float]
    linked: list[str]
    covariance: Floats
    turbulence: float = 1.0

    @classmethod
    def vague(cls, curve_bp: Floats) -> "Belief":
        covariance = (
            _ANY_LEVEL_BP**2 * np.outer(LEVEL, LEVEL)
            + _ANY_SHAPE_BP**2 * smooth_shapes(_ANY_SHAPE_REACH)
            + _ANY_RIPPLE_BP**2 * rough_shapes(1)
        )
        covariance[-1, -1] = _ANY_PREMIUM_BP**2
        return cls(np.append(curve_bp, 0), {}, [], covariance)

    def linking(self, names: Sequence[str]) -> "Belief":
        """With just these linked, in this order."""
        slots = {name: slot for slot, name in enumerate(self.linked, FACTORS)}
        order = np.array([*range(FACTORS), *(slots.get(name, -1) for name in names)])
        covariance = np.pad(self.covariance, (0, 1))[np.ix_(order, order)]
        new = np.flatnonzero(order < 0)
        covariance[new, new] = DISTANCE_BP**2
        return replace(self, linked=list(names), covariance=covariance)


@dataclass(frozen=True)
class Universe:
    """The securities that the filter prices, on one day. Arrays have a row for each."""

    names: list[str]
    years: Floats
    durations: Floats
    loadings: Floats  # on the factors

    @classmethod
    def of(cls, names: list[str], years: Floats, durations: Floats, is_bill: NDArray[np.bool_]) -> "Universe":
        places = np.log1p(years).clip(KNOTS[0], KNOTS[-1])
        shares = (1 - np.abs(places[:, None] - KNOTS) / KNOTS[1]).clip(0)
        return cls(names, years, durations, np.column_stack([shares, is_bill]))

    def named(self, rows: Rows) -> list[str]:
        return [self.names[row] for row in rows.tolist()]


@lru_cache(maxsize=16)
def smooth_shapes(reach: float) -> Floats:
    """Matérn's correlation of the knots, which fades over `reach`."""
    apart = np.abs(KNOTS[:, None] - KNOTS) / reach
    return np.pad((1 + apart) * np.exp(-apart), (0, 1))


@lru_cache(maxsize=16)
def rough_shapes(reach: float) -> Floats:
    """The exponential correlation, which lets one sector move without the next."""
    return np.pad(np.exp(-np.abs(KNOTS[:, None] - KNOTS) / reach), (0, 1))
