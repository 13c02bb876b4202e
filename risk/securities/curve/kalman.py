"""One step of the Kalman filter: a belief grows less sure as days pass, and is then corrected by trades.

A day's trades are taken together, and afresh at each refit. So a later trade can change what an earlier one
is thought to have meant, and nothing but the trades need be kept during the day. All is in basis points.
"""

from dataclasses import dataclass, replace

import numpy as np

from risk.rulebook.curve import CurveRules
from risk.securities.curve.belief import (
    DISTANCE_BP,
    FACTORS,
    KNOTS,
    LEVEL,
    LINKED_MAX,
    Belief,
    Universe,
    rough_shapes,
    smooth_shapes,
)
from risk.securities.curve.bonds import Floats
from risk.securities.curve.cashflows import Rows
from risk.securities.curve.surprises import find_breaks, widening

# A day's standard deviations, beside the rulebook's of level and shape.
_SECTOR_BP = 1.0
_SECTOR_REACH = 1.0
_PREMIUM_BP = 0.5
_OWN_BP = 0.6
_OWN_POINTS = 0.011
# Near maturity a security is dear or cheap by paise, which are many basis points.
_DISTANCE_POINTS = 0.02
# Policy holds the shortest yields, so they take little of an ordinary day's move in level.
_LEVEL_YEARS = 1.5
# What the turbulence of past days counts for, in trades: against today's, and in what is remembered.
_TURBULENCE_TRADES_TODAY = 20
_TURBULENCE_TRADES_KEPT = 100
_TURBULENCE_MIN = 0.5
_UNEVEN_SHARE = 0.2  # of a move, by which one bond lags or leads the rest
_FAT_TAILS = 1.2  # real errors stray further than normal ones
_LAG_HOURS = 1.0  # how old the trade that a price is compared with may be


@dataclass(frozen=True)
class Evidence:
    """At most one yield for each security, oldest first."""

    rows: Rows
    yields: Floats
    hours: Floats
    doubt_bp: float = 0  # beyond the noise in any trade


class Forecast:
    """A belief carried `days` of trading forward, before any of their trades is known."""

    def __init__(self, belief: Belief, universe: Universe, days: float, rules: CurveRules) -> None:
        self.belief, self.universe, self.days, self.rules = belief, universe, days, rules
        slots = {name: slot for slot, name in enumerate(belief.linked, FACTORS)}
        # A security that is not linked points at a last row of zeros.
        self.slots = np.array([slots.get(name, -1) for name in universe.names], np.intp)
        self.distances = np.array([belief.distances.get(name, 0) for name in universe.names], float)
        self.yields = universe.loadings @ belief.factors + self.distances

        points = 100 / universe.durations
        self.noise = float(rules.move_noise_bp) ** 2 + (float(rules.move_noise_points) * points) ** 2
        self.own_drift = days * (_OWN_BP**2 + (_OWN_POINTS * points) ** 2)
        self.own_drift += (
            np.array([name not in belief.distances for name in universe.names])
            * (_DISTANCE_POINTS * points) ** 2
        )
        self.own = self.own_drift + (self.slots < 0) * DISTANCE_BP**2
        self.covariance = np.pad(belief.covariance, (0, 1))
        self.covariance[:FACTORS, :FACTORS] += days * _daily_covariance(rules)
        self.with_yields = self.of_yields(self.covariance).T.copy()
        linked = self.with_yields[self.slots, np.arange(len(self.slots))]
        self.variances = (
            np.einsum("ij,ji->i", universe.loadings, self.with_yields[:FACTORS]) + linked + self.own
        )

    def of_yields(self, of_state: Floats, rows: Rows | slice = slice(None)) -> Floats:
        """Turns a row for each element of the state into a row for each security."""
        result: Floats = self.universe.loadings[rows] @ of_state[:FACTORS] + of_state[self.slots[rows]]
        return result


class Update:
    """A forecast corrected by evidence, as at the time of the last of it. Raises LinAlgError."""

    def __init__(self, forecast: Forecast, evidence: Evidence) -> None:
        self._forecast, self.evidence = forecast, evidence
        rules, rows, hours = forecast.rules, evidence.rows, evidence.hours
        loadings, shapes = forecast.universe.loadings[rows], smooth_shapes(float(rules.move_reach))
        surprises = evidence.yields - forecast.yields[rows]
        with_state = forecast.with_yields[:, rows]
        alone = forecast.own[rows] + forecast.noise[rows] + evidence.doubt_bp**2
        expected = forecast.of_yields(with_state, rows) + np.diag(alone)
        with_shape = shapes @ loadings.T
        shape = loadings @ with_shape

        wander = float(rules.move_hourly_bp) ** 2 * hours
        usual = forecast.belief.turbulence
        known = usual * (expected + np.minimum(wander[:, None], wander))
        own, jumps, steady = find_breaks(surprises, hours, known, shape, rules)
        level, twist = widening(
            steady, usual * expected + np.diag(own), alone, forecast.universe.years[rows], rules
        )
        self._own, path = own / usual, wander + (jumps + level) / usual
        covariance = expected + np.diag(self._own) + np.minimum(path[:, None], path) + twist / usual * shape

        self._extra = path.max(initial=0) * np.outer(LEVEL, LEVEL) + twist / usual * shapes
        self._with_state = with_state
        self._with_state[:FACTORS] += np.outer(LEVEL, path) + twist / usual * with_shape
        self._precision = np.linalg.inv(covariance)
        self._pull = self._precision @ surprises
        self._misfit = float(surprises @ self._pull)

        level_then = np.minimum(path[:, None], path) @ self._pull
        self.restated: Floats = evidence.yields + level_then[-1:] - level_then  # as if all had traded last
        # A twist is not carried on past the trades that show it: nothing moves further than some trade did.
        seen = self.restated - forecast.yields[rows]
        moves = forecast.of_yields(self._with_state @ self._pull).clip(
            seen.min(initial=0), seen.max(initial=0)
        )
        self.yields: Floats = forecast.yields + moves

    def errors(self) -> Floats:
        """One standard error of each yield, as a guess at a trade of about this time."""
        forecast = self._forecast
        loadings, with_trades = forecast.universe.loadings, forecast.of_yields(self._with_state)
        before = forecast.variances + np.einsum("ij,ij->i", loadings @ self._extra, loadings)
        explained = np.einsum("ij,ij->i", with_trades @ self._precision, with_trades)
        in_trade = forecast.noise + _LAG_HOURS * float(forecast.rules.move_hourly_bp) ** 2
        variances = self._turbulence(_TURBULENCE_TRADES_TODAY) * ((before - explained).clip(0) + in_trade)
        errors: Floats = np.hypot(
            _FAT_TAILS * np.sqrt(variances), _UNEVEN_SHARE * (self.yields - forecast.yields)
        )
        return errors

    def _turbulence(self, past_trades: float) -> float:
        past = past_trades * self._forecast.belief.turbulence
        return max((past + self._misfit) / (past_trades + len(self._pull)), _TURBULENCE_MIN)

    def belief(self) -> Belief:
        """Every security of the evidence must be linked, and every linked one be in the universe."""
        forecast, rows = self._forecast, self.evidence.rows
        before, slots = forecast.belief, forecast.slots
        covariance, with_state = forecast.covariance.copy(), self._with_state.copy()
        covariance[:FACTORS, :FACTORS] += self._extra
        covariance[slots, slots] += forecast.own_drift
        covariance[slots[rows], slots[rows]] += self._own
        with_state[slots[rows], np.arange(len(rows))] += forecast.own_drift[rows] + self._own
        covariance -= with_state @ self._precision @ with_state.T
        moves = with_state @ self._pull
        own_moves = zip(before.linked, moves[FACTORS:-1].tolist(), strict=True)
        return Belief(
            before.factors + moves[:FACTORS],
            before.distances | {name: before.distances.get(name, 0) + move for name, move in own_moves},
            before.linked,
            (covariance + covariance.T)[:-1, :-1] / 2,
            self._turbulence(_TURBULENCE_TRADES_KEPT),
        )


def learn(belief: Belief, universe: Universe, days: float, evidence: Evidence, rules: CurveRules) -> Belief:
    """The belief after the evidence. Securities that have left the universe drop out."""
    listed, latest = set(universe.names), slice(-LINKED_MAX, None)
    seen = universe.named(evidence.rows[latest])
    linked = [*(name for name in belief.linked if name in listed and name not in seen), *seen]
    distances = {name: distance for name, distance in belief.distances.items() if name in listed}
    forecast = Forecast(replace(belief, distances=distances).linking(linked), universe, days, rules)
    kept = Evidence(evidence.rows[latest], evidence.yields[latest], evidence.hours[latest], evidence.doubt_bp)
    after = Update(forecast, kept).belief().linking(linked[latest])
    rest = evidence.rows[:-LINKED_MAX]
    gaps = evidence.yields[:-LINKED_MAX] - universe.loadings[rest] @ after.factors
    return replace(
        after, distances=after.distances | dict(zip(universe.named(rest), gaps.tolist(), strict=True))
    )


def _daily_covariance(rules: CurveRules) -> Floats:
    share = np.append(-np.expm1(-np.expm1(KNOTS) / _LEVEL_YEARS), 0)
    covariance: Floats = (
        float(rules.move_level_bp) ** 2 * np.outer(share, share)
        + float(rules.move_shape_bp) ** 2 * smooth_shapes(float(rules.move_reach))
        + _SECTOR_BP**2 * rough_shapes(_SECTOR_REACH)
    )
    covariance[-1, -1] = _PREMIUM_BP**2
    return covariance
