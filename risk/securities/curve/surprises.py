"""Makes the filter robust: what an ordinary day cannot explain gets a variance of its own.

`bp` is how far each trade lay from its forecast, oldest first. `shape` is their correlation in a twist.
"""

import numpy as np

from risk.rulebook.curve import CurveRules
from risk.securities.curve.bonds import Floats

_BREAKS_MAX = 6
_BREAK_TRADES_MIN = 3
_ANY_LEVEL_BP = 1_000
_SHORT_YEARS = 0.5


def widening(
    bp: Floats, covariance: Floats, alone: Floats, years: Floats, rules: CurveRules
) -> tuple[float, float]:
    """Variances to add to level and shape, so that a large move is followed in full.

    `alone` is the part of each variance that is the security's own.
    """
    if not len(bp):
        return 0, 0
    variances = covariance.diagonal()
    weights = 1 / variances
    weights /= weights.sum()
    mean, mean_variance = weights @ bp, weights @ covariance @ weights
    # A move within the forecast's doubt adds next to nothing, and one far beyond it adds its own size.
    level = mean**4 / (mean**2 + mean_variance)
    # But not on the word of a short bill, whose yield often strays that far by itself.
    telling = (2 * float(rules.move_level_bp)) ** 2
    level *= (telling / (telling + weights**2 @ alone)) ** 2
    level *= (weights @ -np.expm1(-years / _SHORT_YEARS)) ** 2
    scatter, usual = weights @ (bp - mean) ** 2, weights @ variances - mean_variance
    return float(level), max(float(scatter - usual), 0)


def find_breaks(
    bp: Floats, hours: Floats, covariance: Floats, shape: Floats, rules: CurveRules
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
    # A great twist, traded in order of maturity, must not be taken for jumps.
    twist = float(rules.break_shape_bp) ** 2 + bp.var()
    projected = patterns @ np.linalg.inv(covariance + twist * shape + _ANY_LEVEL_BP**2)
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
