"""Finds the closes that are somebody's model prices.

Real trades lie basis points off any smooth zero curve. Model prices lie on one, to within their rounding.
"""

from collections.abc import Sequence
from datetime import date
from itertools import product

import numpy as np
from numpy.typing import NDArray

from risk.securities.curve.bonds import BP, Bonds, Floats
from risk.securities.curve.cashflows import CashFlows
from risk.securities.curve.nss import Parameters, rates_and_gradient
from schemas.messages import Security

_TAUS = np.array(list(product(np.geomspace(0.5, 25, 9), np.geomspace(0.04, 28, 14))))
_NEARBY = np.array(list(product(np.geomspace(0.7, 1.4, 7), repeat=2)))
_ON_CURVE_BP = 0.1
_LENIENCIES = np.geomspace(60, 0.4, 20)
_RIDGE = 1e-14  # for taus so alike that their terms cannot be told apart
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
    """The zero rates that meet the most prices: a wide search, and then a finer one around its best."""
    taus, _, weights = _search(_TAUS, exposures, wanted, years, np.ones(len(wanted)), _LENIENCIES)
    return _search(taus * _NEARBY, exposures, wanted, years, weights, _LENIENCIES[-8:])[1]


def _search(
    taus: Floats, exposures: Floats, wanted: Floats, years: Floats, weights: Floats, leniencies: Floats
) -> tuple[Floats, Floats, Floats]:
    """Least squares that heed the far prices less and less. Gives the best taus, rates and weights.

    Near any pair of taus the curves are linear in six terms, so all the pairs are tried at once.
    """
    terms = np.array([rates_and_gradient(Parameters(0, 0, 1, 1, *pair).vector(), years)[1] for pair in taus])
    slopes = terms @ exposures.T
    for leniency in leniencies:
        weighted = slopes * weights
        normal = weighted @ slopes.mT * (1 + _RIDGE * np.eye(terms.shape[1]))
        amounts = np.linalg.solve(normal, weighted @ wanted[:, None]).mT
        weights = 1 / (1 + ((amounts @ slopes - wanted) / leniency) ** 2)
    best = weights.sum(axis=(1, 2)).argmax()
    return taus[best], amounts[best, 0] @ terms[best], weights[best, 0]
