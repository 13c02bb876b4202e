"""The intraday curve: today's trades, and previous closes standing in for the bonds that have not traded.

Both are first brought up to date by the market's move. A close then counts for less the more bonds of
similar duration have traded, so a few trades move the opening curve as a whole and many replace it.
"""

from dataclasses import dataclass

import numpy as np

from risk.securities.curve.bonds import BP, Floats
from risk.securities.curve.cashflows import Rows
from risk.securities.curve.fitting import Targets, fit_cold, fit_warm, is_sound
from risk.securities.curve.movement import Changes, market_move
from risk.securities.curve.nss import Parameters
from risk.securities.curve.opening import Opening

_COLD_NEWTON_STEPS = 8
_SIMILAR_DURATION = 1.3  # as a ratio of 1 + duration


@dataclass(frozen=True)
class Trades:
    """The last trade of each security in the fit, oldest first."""

    rows: Rows
    dirty_prices: Floats
    hours: Floats


def fit_trades(opening: Opening, trades: Trades) -> Parameters | None:
    """None if the fit fails."""
    rules = opening.terms.rules
    if opening.curve is None:
        grid, durations = opening.grid.take(trades.rows), opening.durations[trades.rows]
        targets = Targets(grid, trades.dirty_prices, durations, np.ones(len(durations)))
        zero = np.zeros(len(durations))
        rates = grid.spreads(np.zeros(len(grid.years)), trades.dirty_prices, zero, _COLD_NEWTON_STEPS)
        curve = fit_cold(targets, float(np.median(rates)), rules)
    else:
        try:
            curve = _moved(opening, opening.curve, trades)
        except np.linalg.LinAlgError:
            return None
    return curve if is_sound(curve, opening.grid.years, rules) else None


def _moved(opening: Opening, start: Parameters, trades: Trades) -> Parameters:
    rules, rates = opening.terms.rules, opening.grid_rates
    guess = opening.carried_spreads[trades.rows].clip(-0.01, 0.01)
    spreads = opening.grid.take(trades.rows).spreads(rates, trades.dirty_prices, guess)

    untraded = np.ones(len(opening.names), bool)
    untraded[trades.rows] = False
    stand_ins = opening.anchors[untraded[opening.anchors]]
    rows, count = np.concatenate([trades.rows, stand_ins]), len(spreads)
    durations, grid = opening.durations[rows], opening.grid.take(rows)
    move = market_move(_changes(opening, trades, spreads), durations, rules)
    now = np.concatenate(
        [spreads + move.since_trade_bp * BP, opening.spreads[stand_ins] + move.since_close_bp[count:] * BP]
    )

    places = np.log1p(durations) / np.log(_SIMILAR_DURATION)
    nearby = np.exp(-0.5 * (places[count:, None] - places[:count]) ** 2).sum(axis=1)
    replaced = (nearby / float(rules.replacing_trades)) ** 2
    disorder = (opening.disorder_bp / float(rules.scatter_bp)) ** 2
    weights = np.concatenate([np.ones(count), 1 / ((1 + replaced) * (1 + disorder))])
    shifted = start._replace(beta0=start.beta0 + 100 * BP * float(move.since_close_bp.mean()))
    targets = Targets(grid, grid.prices(rates, now), durations, weights)
    return fit_warm(targets, shifted, rules, far=disorder > 0)


def _changes(opening: Opening, trades: Trades, spreads: Floats) -> Changes:
    """From the previous close or, less surely, from the opening curve if there is no close near it."""
    rules, rows = opening.terms.rules, trades.rows
    durations, before, off_curve = opening.durations[rows], opening.spreads[rows], opening.off_curve_bp[rows]
    trusted = off_curve <= float(rules.outlier_bp)
    noise = float(rules.move_noise_bp) ** 2 + (100 * float(rules.move_noise_points) / durations) ** 2
    # The further a close lay from the curve, the likelier that it was stale and not rich or cheap.
    stale = (off_curve**2 / float(rules.outlier_bp)) ** 2
    doubt = np.where(trusted, stale, float(rules.scatter_bp) ** 2 + opening.extrapolation_bp[rows] ** 2)
    variances = noise + doubt + opening.disorder_bp**2
    changes_bp = (spreads - np.where(trusted, before, 0)) / BP
    return Changes(changes_bp, variances, durations, trades.hours, opening.doubt_bp)
