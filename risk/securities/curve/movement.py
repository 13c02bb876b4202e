"""How far the market has moved since the close, at each duration, judged from the bonds that have traded.

A bond's change of yield is a level that wanders through the day, plus a smooth change of shape, plus noise:
a Gaussian process. Changes, unlike yields, are free of each bond's lasting richness or cheapness.
Everything here is in basis points.
"""

from dataclasses import dataclass

import numpy as np

from risk.rulebook.curve import CurveRules
from risk.securities.curve.bonds import Floats

_TRADES_MAX = 96  # the latest; the work grows with the cube
_BREAKS_MAX = 6
_BREAK_TRADES_MIN = 3
_ANY_LEVEL_BP = 1_000


@dataclass(frozen=True)
class Changes:
    """One for each traded security, oldest first."""

    bp: Floats
    variances: Floats
    durations: Floats
    hours: Floats
    opening_doubt_bp: float  # how wrong the shape of the opening curve may be


@dataclass(frozen=True)
class Move:
    since_close_bp: Floats  # at each duration asked for
    since_trade_bp: Floats  # of the level, for each change


def closeness(these: Floats, those: Floats, rules: CurveRules) -> Floats:
    """Matérn's correlation of two sets of durations, from 1 down to 0."""
    reach = float(rules.move_reach)
    distance = np.abs(np.log1p(these)[:, None] / reach - np.log1p(those) / reach)
    correlation: Floats = (1 + distance) * np.exp(-distance)
    return correlation


def market_move(changes: Changes, durations: Floats, rules: CurveRules) -> Move:
    latest = slice(-_TRADES_MAX, None)
    bp, hours, traded = changes.bp[latest], changes.hours[latest], changes.durations[latest]
    hourly = float(rules.move_hourly_bp) ** 2
    wander = hourly * np.minimum(changes.hours[:, None], hours)
    shape = closeness(traded, traded, rules)
    known = wander[latest] + np.diag(changes.variances[latest])
    # A great twist, traded in order of maturity, must not be taken for jumps.
    twist_variance = float(rules.break_shape_bp) ** 2 + bp.var() + changes.opening_doubt_bp**2
    own, jumps, steady_bp = _breaks(bp, hours, known + twist_variance * shape, rules)
    level_variance, shape_variance = _scales(steady_bp, changes.variances[latest] + own, rules)

    jumped = np.minimum(jumps[:, None], jumps)
    covariance = known + jumped + np.diag(own) + level_variance + shape_variance * shape
    pull = np.linalg.solve(covariance, bp)
    level_then = wander @ pull
    level_then[latest] += jumped @ pull
    shapes = shape_variance * (closeness(durations, traded, rules) @ pull)
    since_trade = level_then[-1] - level_then
    # A twist is not carried on past the trades that show it: nothing moves further than some trade did.
    seen = changes.bp + since_trade
    since_close = level_variance * pull.sum() + level_then[-1] + shapes
    return Move(since_close.clip(min(seen.min(), 0), max(seen.max(), 0)), since_trade)


def _scales(bp: Floats, variances: Floats, rules: CurveRules) -> tuple[float, float]:
    """Variances of level and shape, widened by what was seen so that a large move is followed in full."""
    level, shape = float(rules.move_level_bp) ** 2, float(rules.move_shape_bp) ** 2
    weights = 1 / (variances + shape)
    total = weights.sum()
    mean = weights @ bp / total
    shrunk = mean * total / (total + 1 / level)
    return level + shrunk**2, shape + weights @ (bp - mean) ** 2 / total


def _breaks(
    bp: Floats, hours: Floats, covariance: Floats, rules: CurveRules
) -> tuple[Floats, Floats, Floats]:
    """Explains each great surprise, the greatest first, as one bond's own or as a jump of the whole market.

    A jump needs two securities after it. Gives each bond's own variance, the variance of the jumps before
    each trade, and the changes without either.
    """
    count = len(bp)
    own, jumps = np.zeros(count), np.zeros(count)
    if count < _BREAK_TRADES_MIN:
        return own, jumps, bp
    order = np.arange(count)
    gaps = np.flatnonzero(hours[1:-1] > hours[:-2]) + 1
    patterns = np.vstack([np.eye(count), order >= gaps[:, None]])
    projected = patterns @ np.linalg.inv(covariance + _ANY_LEVEL_BP**2)
    variances = np.zeros(len(patterns))
    for _ in range(_BREAKS_MAX):
        evidence, precision = projected @ bp, np.einsum("ij,ij->i", projected, patterns)
        beyond = np.abs(evidence) / np.sqrt(precision) - float(rules.break_sigmas)
        best = beyond.argmax()
        if not beyond[best] > 0:
            break
        # Only the excess counts, so a break grows from nothing and the curve does not lurch at the threshold.
        excess = beyond[best] ** 2
        variance = excess / precision[best]
        variances[best] += variance
        projected -= np.outer(projected @ patterns[best], projected[best]) * (variance / (1 + excess))
    steady = bp - (variances * (projected @ bp)) @ patterns
    return variances[:count], variances[count:] @ patterns[count:], steady
