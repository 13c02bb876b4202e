"""What a day starts from: its securities as arrays, the curve of their previous closes, and their spreads."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from risk.rulebook.curve import CurveRules
from risk.securities.curve.bonds import BP, YEAR_DAYS, Bonds, Floats, has_unknown_coupon
from risk.securities.curve.cashflows import CashFlows, Rows
from risk.securities.curve.fitting import Targets, fit_opening, flat_curve, is_plausible, yield_range
from risk.securities.curve.nss import Parameters
from schemas.messages import Security

FITTED_KINDS = ("bond", "bill")
NOMINAL_RATE = 0.07  # for durations, when no close gives a better one
_NEIGHBOURS = 5
_MEDIAN_MIN = 3
_SIGMAS_PER_MEDIAN = 1.4826
_DOUBT_SIGMAS = 4


@dataclass(frozen=True)
class Terms:
    """`closed` is true once the day's own closes are the previous closes."""

    day: date
    settlement: date
    closes_settlement: date
    closed: bool
    rules: CurveRules


class Opening:
    """Depends only on its arguments. Arrays have a row for each security, and NaN for what is not known."""

    def __init__(self, securities: Sequence[Security], terms: Terms) -> None:
        """There must be a security, and each must mature after the settlement date."""
        self.terms = terms
        self.securities = sorted(securities, key=lambda each: each.security)
        self.names = [each.security for each in self.securities]
        self.rows = {name: row for row, name in enumerate(self.names)}
        self.kinds = np.array([each.kind for each in self.securities])
        self.in_fit = np.isin(self.kinds, FITTED_KINDS)
        self.unknown_coupon = np.array([has_unknown_coupon(each) for each in self.securities])
        self.bonds = Bonds(self.securities, terms.settlement)
        self.flows = CashFlows(self.securities, terms.settlement)
        self.grid = self.flows.grid()
        self.close_yields, self.closes = self._rolled_closes()
        self.has_close = np.isfinite(self.closes)
        self._dearest, self._cheapest = (
            self.bonds.prices(np.full(len(self.names), limit)) for limit in yield_range(terms.rules)
        )

        self.anchors = self._believable_closes()
        rate = _median_rate(self.close_yields[self.anchors]) if len(self.anchors) else NOMINAL_RATE
        self.durations = self.flows.durations(self.flows.discounted(flat_curve(rate)))
        self.floored_durations = np.maximum(self.durations, float(terms.rules.duration_floor_years))
        self.spread_durations = self._spread_durations(rate)
        self.curve: Parameters | None = None
        self.spreads = np.full(len(self.names), np.nan)
        if len(self.anchors):
            self.curve = fit_opening(self._targets(), rate, terms.rules)
            discounted = self.flows.discounted(self.curve)
            self.spreads = self.flows.spreads(discounted, self.closes + self.bonds.accrued)
        self.off_curve_bp: Floats = np.abs(self.spreads) * self.durations / self.floored_durations / BP
        self.disorder_bp = self._disorder_bp()
        self.doubt_bp = _DOUBT_SIGMAS * self.disorder_bp
        self.carried_spreads = self._carried_spreads()

    def fit_takes(self, prices: Floats) -> NDArray[np.bool_]:
        """Whether each clean price is a central government bond's or bill's, at a plausible yield."""
        takes: NDArray[np.bool_] = self.in_fit & (prices >= self._cheapest) & (prices <= self._dearest)
        return takes

    def extrapolation_from(self, known: Rows) -> Floats:
        """How wrong a curve through these securities might be at each duration, in basis points."""
        if not len(known):
            return np.zeros(len(self.names))
        places = np.log2(1 + self.durations)
        marks = np.concatenate([[-np.inf], np.sort(places[known]), [np.inf]])
        above = marks.searchsorted(places)
        doublings: Floats = np.minimum(marks[above] - places, places - marks[above - 1])
        return doublings * float(self.terms.rules.outlier_extrapolation_bp)

    def _rolled_closes(self) -> tuple[Floats, Floats]:
        """A close was struck for an earlier settlement, so it is brought to today's at the same yield."""
        closes = np.array([float(each.previous_close or "nan") for each in self.securities])
        yields = Bonds(self.securities, self.terms.closes_settlement).yields(closes)
        rolled = self.bonds.prices(yields)
        return yields, np.where((rolled > 0) & ~self.unknown_coupon, rolled, closes)

    def _believable_closes(self) -> Rows:
        rows = np.flatnonzero(self.in_fit & is_plausible(self.close_yields, self.terms.rules))
        if len(rows) < _MEDIAN_MIN:
            return rows
        yields = self.close_yields[rows]
        middle = np.sort(yields)[len(rows) // 2]
        believable: Rows = rows[np.abs(yields - middle) <= float(self.terms.rules.absurd_close_bp) * BP]
        return believable

    def _disorder_bp(self) -> float:
        """How far the closes scatter about their curve beyond twice the usual, as stale ones do."""
        if not len(self.anchors):
            return 0.0
        scatter = _SIGMAS_PER_MEDIAN * float(np.median(self.off_curve_bp[self.anchors]))
        return max(scatter - 2 * float(self.terms.rules.scatter_bp), 0.0)

    def _spread_durations(self, rate: float) -> Floats:
        """A floater valued to its next reset still gains and loses by its spread all the way to maturity."""
        days = np.array([(each.maturity - self.terms.settlement).days for each in self.securities])
        at_par = days / YEAR_DAYS / (1 + max(rate, 0) * days / YEAR_DAYS / 2)
        return np.maximum(np.where(self.unknown_coupon, at_par, 0), self.floored_durations)

    def _targets(self) -> Targets:
        rows = self.anchors
        dirty = (self.closes + self.bonds.accrued)[rows]
        return Targets(self.grid.take(rows), dirty, self.durations[rows], np.ones(len(rows)))

    def _carried_spreads(self) -> Floats:
        """Outside the fit, one with no close takes the median spread of its kind's nearest maturities."""
        carried: Floats = np.nan_to_num(self.spreads)
        comparable = ~self.in_fit & ~self.unknown_coupon
        for kind in np.unique(self.kinds[comparable & ~self.has_close]):
            alike = comparable & (self.kinds == kind)
            peers, lacking = np.flatnonzero(alike & self.has_close), np.flatnonzero(alike & ~self.has_close)
            if width := min(len(peers), _NEIGHBOURS):
                peers = peers[self.durations[peers].argsort(kind="stable")]
                first = self.durations[peers].searchsorted(self.durations[lacking]) - width // 2
                nearest = first.clip(0, len(peers) - width)[:, None] + np.arange(width)
                carried[lacking] = np.median(carried[peers[nearest]], axis=1)
        return carried


def _median_rate(yields: Floats) -> float:
    """Continuously compounded."""
    return float(2 * np.log1p(np.median(yields) / 2))
