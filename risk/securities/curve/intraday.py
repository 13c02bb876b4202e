"""The intraday curve: fitted to today's trades, with the filter's yields standing in for the untraded bonds.

A stand-in counts for less the more bonds of similar duration have traded, so a few trades move the opening
curve as a whole and many replace it.
"""

import numpy as np

from risk.securities.curve.bonds import BP
from risk.securities.curve.fitting import Targets, fit_cold, fit_warm, is_sound
from risk.securities.curve.kalman import Update
from risk.securities.curve.nss import Parameters
from risk.securities.curve.outlook import Outlook

_SIMILAR_DURATION = 1.3  # as a ratio of 1 + duration
_IDLE_WEIGHT = 0.1  # of a stand-in whose bond did not trade yesterday either


def fit_trades(outlook: Outlook, update: Update) -> Parameters | None:
    """None if the fit fails."""
    opening, rules, traded = outlook.opening, outlook.opening.terms.rules, update.evidence.rows
    yields, untraded = update.yields.copy(), np.ones(len(update.yields), bool)
    yields[traded], untraded[traded] = update.restated, False
    chosen = np.concatenate([traded, outlook.anchors[untraded[outlook.anchors]]])
    rows, count = outlook.central[chosen], len(traded)
    durations = opening.durations[rows]

    places = np.log1p(durations) / np.log(_SIMILAR_DURATION)
    nearby = np.exp(-0.5 * (places[count:, None] - places[:count]) ** 2).sum(axis=1)
    replaced = (nearby / float(rules.replacing_trades)) ** 2
    disorder = (opening.disorder_bp / float(rules.scatter_bp)) ** 2
    weights = np.concatenate([np.ones(count), 1 / ((1 + replaced) * (1 + disorder))])
    weights[count:] *= np.where(outlook.closed_on_model[chosen[count:]], _IDLE_WEIGHT, 1)
    dirty = outlook.prices(yields)[chosen] + opening.bonds.accrued[rows]
    targets = Targets(opening.grid.take(rows), dirty, durations, weights)
    if (start := opening.curve) is None:
        curve = fit_cold(targets, BP * float(np.median(update.restated)), rules)
    else:
        move_pct = 100 * BP * float((yields - outlook.close_yields)[outlook.anchors].mean())
        curve = fit_warm(targets, start._replace(beta0=start.beta0 + move_pct), rules, far=disorder > 0)
    return curve if is_sound(curve, opening.grid.years, rules) else None
