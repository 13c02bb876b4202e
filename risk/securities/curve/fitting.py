"""Fits the six parameters to prices, minimising price errors weighted by inverse duration.

Gauss-Newton takes a set number of damped steps from a set start, with no line search and no stopping test.
So the result is a continuous function of the prices, and cannot hop between local minima.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from risk.rulebook.curve import CurveRules
from risk.securities.curve.bonds import BP, Floats
from risk.securities.curve.cashflows import Grid
from risk.securities.curve.nss import Parameters, rates_and_gradient

_USUAL_TAUS = (1.5, 10.0)
_OPENING_TAUS = (_USUAL_TAUS, (0.5, 5.0), (3.0, 20.0))
_LOG_TAU_SPREAD = 0.7
_LOG_TAU_STEP_MAX = 0.3
_DAMPING = np.array([1e-6, 0, 0, 0, 4, 4])
# Multiples of `off_curve_bp`. Far from the answer every price looks wrong, so early steps are lenient.
_COLD_STEPS = (8, 8, 4, 4, 2, 2, *[1] * 18)
_WARM_STEPS = (4, 2, 1, 1)
_PRICES_PER_PARAMETER = 2


@dataclass(frozen=True)
class Targets:
    """Dirty prices to be met."""

    grid: Grid
    prices: Floats
    durations: Floats
    weights: Floats


def is_sound(curve: Parameters, years: Floats, rules: CurveRules) -> bool:
    return bool(is_plausible(curve.zero_rates(years), rules).all())


def yield_range(rules: CurveRules) -> tuple[float, float]:
    return -float(rules.negative_yield_max_pct) / 100, float(rules.yield_max_pct) / 100


def is_plausible(yields: Floats, rules: CurveRules) -> NDArray[np.bool_]:
    least, most = yield_range(rules)
    return (yields >= least) & (yields <= most)


def flat_curve(rate: float) -> Parameters:
    return Parameters(100 * rate, 0.0, 0.0, 0.0, *_USUAL_TAUS)


def fit_opening(targets: Targets, rate: float, rules: CurveRules) -> Parameters:
    """The best sound fit from several starts, else flat at `rate`. Done once a day, it may choose."""
    problem, flat = _Problem(targets, rules), flat_curve(rate)
    fits = [problem.solve(Parameters(*flat[:4], *taus), _COLD_STEPS) for taus in _OPENING_TAUS]
    sound = [curve for curve in fits if is_sound(curve, targets.grid.years, rules)]
    return min(sound, key=problem.cost, default=flat)


def fit_cold(targets: Targets, rate: float, rules: CurveRules) -> Parameters:
    return _Problem(targets, rules).solve(flat_curve(rate), _COLD_STEPS)


def fit_warm(targets: Targets, start: Parameters, rules: CurveRules, *, far: bool) -> Parameters:
    """`far` if the start may be nothing like the answer."""
    return _Problem(targets, rules).solve(start, _COLD_STEPS if far else _WARM_STEPS)


class _Problem:
    """Cauchy's loss on the errors, and a weak pull towards a plain shape where prices say nothing."""

    def __init__(self, targets: Targets, rules: CurveRules) -> None:
        self._targets = targets
        self._bp_per_log_price = 1 / BP / np.maximum(targets.durations, float(rules.duration_floor_years))
        self._off_curve_bp = float(rules.off_curve_bp)
        # A handful of prices can be met exactly, and are.
        crowding = min(1, len(targets.prices) / (_PRICES_PER_PARAMETER * len(Parameters._fields)))
        self._weights = targets.weights / (float(rules.scatter_bp) * crowding) ** 2
        self._usual = flat_curve(0).vector()
        self._pull = np.array([0, *[(100 / float(rules.shape_bp)) ** 2] * 3, *[_LOG_TAU_SPREAD**-2] * 2])

    def solve(self, start: Parameters, steps: tuple[int, ...]) -> Parameters:
        vector, stiffness = start.vector(), np.diag(self._pull + _DAMPING)
        for leniency in steps:
            errors, slopes = self._errors_bp(vector)
            weighted = slopes * (self._weights / (1 + (errors / (leniency * self._off_curve_bp)) ** 2))
            downhill = self._pull * (self._usual - vector) - weighted @ errors
            try:
                step = np.linalg.solve(weighted @ slopes.T + stiffness, downhill)
            except np.linalg.LinAlgError:
                return flat_curve(np.nan)
            vector = vector + step / max(
                1, abs(step[4]) / _LOG_TAU_STEP_MAX, abs(step[5]) / _LOG_TAU_STEP_MAX
            )
        return Parameters.of_vector(vector)

    def cost(self, curve: Parameters) -> float:
        vector = curve.vector()
        losses = self._off_curve_bp**2 * np.log1p((self._errors_bp(vector)[0] / self._off_curve_bp) ** 2)
        return float(self._weights @ losses + self._pull @ (vector - self._usual) ** 2)

    def _errors_bp(self, vector: Floats) -> tuple[Floats, Floats]:
        grid = self._targets.grid
        rates_pct, gradient = rates_and_gradient(vector, grid.years)
        exposure = grid.years / -100
        factors = np.exp(rates_pct * exposure)
        prices = grid.payments @ factors
        slopes = (gradient * (factors * exposure)) @ grid.payments.T * (self._bp_per_log_price / prices)
        return np.log(prices / self._targets.prices) * self._bp_per_log_price, slopes
