"""Finds the closes that are somebody's model prices.

Real trades lie basis points off any smooth zero curve. Model prices lie on one, to within their rounding.
"""

from collections.abc import Sequence
from datetime import date
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from risk.securities.curve.bonds import BP, Bonds, Floats
from risk.securities.curve.cashflows import CashFlows
from risk.securities.curve.nss import Parameters, rates_and_gradient
from schemas.messages import Security

_TAUS = np.geomspace(0.3, 30, 12)
_ON_CURVE_BP = 0.1
_LENIENCIES = np.geomspace(60, 0.4, 20)
_SEARCHED_MAX = 200
# By chance a curve meets a close for each of its parameters, a few more, and this share of the rest.
_CHANCE_COUNT = len(Parameters._fields) + 4
_CHANCE_SHARE = 0.15


def are_modelled(securities: Sequence[Security], near: Parameters, settlement: date) -> NDArray[np.bool_]:
    """Each must have a close, struck for that settlement. `near` is any curve roughly through them."""
    none = np.zeros(len(securities), bool)
    if len(securities) <= _CHANCE_COUNT:
        return none
    closes = np.array([float(each.previous_close or 0) for each in securities])
    dirty = closes + Bonds(securities, settlement).accrued
    flows = CashFlows(securities, settlement)
    discounted, grid = flows.discounted(near), flows.grid()
    prices, durations = flows.prices(discounted), flows.durations(discounted)
    rounding = np.where(closes == closes.round(2), 0.005, 0.00005)
    tolerances = _ON_CURVE_BP * BP * durations + rounding / dirty

    # So close to `near`, a price is linear in the zero rates. Misses are in tolerances.
    rates = near.zero_rates(grid.years)
    exposures = grid.payments * np.exp(-rates * grid.years) * grid.years / (prices * tolerances)[:, None]
    wanted = np.log(prices / dirty) / tolerances + exposures @ rates
    searched = slice(None, None, 1 + len(securities) // _SEARCHED_MAX)
    misses = wanted - exposures @ _best_rates(exposures[searched], wanted[searched], grid.years)
    on_curve: NDArray[np.bool_] = np.abs(misses) <= 1
    return on_curve if on_curve.sum() > _CHANCE_COUNT + _CHANCE_SHARE * (~on_curve).sum() else none


def _best_rates(exposures: Floats, wanted: Floats, years: Floats) -> Floats:
    """The zero rates that meet the most prices, by least squares that heed the far ones less and less.

    Near any pair of taus the curves are linear in six terms, so all the pairs are tried at once.
    """
    starts = (Parameters(0, 0, 1, 1, *taus).vector() for taus in permutations(_TAUS, 2))
    terms = np.array([rates_and_gradient(start, years)[1] for start in starts])
    slopes = terms @ exposures.T
    weights = np.ones((len(terms), 1, len(wanted)))
    for leniency in _LENIENCIES:
        weighted = slopes * weights
        normal = weighted @ slopes.mT
        amounts = np.linalg.solve(normal * (1 + 1e-14 * np.eye(6)), weighted @ wanted[:, None]).mT
        misses = amounts @ slopes - wanted
        weights = 1 / (1 + (misses / leniency) ** 2)
    best = weights.sum(axis=(1, 2)).argmax()
    rates: Floats = amounts[best, 0] @ terms[best]
    return rates
