"""Judges each previous close by the closes of the other securities.

The curve here joins the yields of the sound closes, and is not fitted. So it is cheap enough to draw again
for each line of a master file, and a close is judged as soon as there are two others to judge it by.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from risk.securities.curve.bonds import BP, YEAR_DAYS, Bonds, Floats, rounded_prices
from risk.securities.curve.fitting import is_plausible
from risk.securities.curve.opening import FITTED_KINDS, NOMINAL_RATE, Terms
from schemas.derived import SuspectClose
from schemas.messages import Security

_NEIGHBOURS = 5
_CLOSES_MIN = 3
_PAR = 100


class _Quotes(NamedTuple):
    """One that is worth about par on any curve has, as its yield, what its distance from par would earn."""

    years: Floats
    yields: Floats
    near_par: NDArray[np.bool_]
    is_central: NDArray[np.bool_]

    @classmethod
    def of(cls, rows: Floats) -> "_Quotes":
        years, yields, near_par, is_central = rows.T
        return cls(years, yields, near_par > 0, is_central > 0)

    @classmethod
    def by_maturity(cls, rows: Floats) -> "_Quotes":
        return cls.of(rows[np.lexsort(rows.T[2::-1])])

    @property
    def places(self) -> Floats:
        return np.log2(1 + self.years)


@dataclass(frozen=True)
class _Curve:
    places: Floats
    yields: Floats

    def at(self, places: Floats) -> Floats:
        return np.interp(places, self.places, self.yields)

    def doublings_from(self, places: Floats) -> Floats:
        marks = np.concatenate([[-np.inf], self.places, [np.inf]])
        above = marks.searchsorted(places)
        distances: Floats = np.minimum(marks[above] - places, places - marks[above - 1])
        return distances


class CloseJudge:
    """Depends only on its arguments and on what `relist` has been given."""

    def __init__(self, securities: Sequence[Security], terms: Terms, limit_bp: Decimal) -> None:
        self.terms, self.limit_bp = terms, limit_bp
        # A row of the table for each, in this order.
        self._securities: list[Security] = []
        self._rows: dict[str, int] = {}
        self._table: Floats = np.empty((0, len(_Quotes._fields)))
        self._kinds = np.empty(0, object)
        self._take(securities)
        self._curve = self._draw()

    def relist(self, security: Security, moves_curve: bool) -> None:
        if (row := self._rows.get(security.security)) is not None:
            self._drop(row)
        self._take([security])
        if moves_curve:
            self._curve = self._draw()

    def suspects(self, only: str | None = None) -> dict[str, SuspectClose]:
        if only is not None and only not in self._rows:
            return {}
        first, end = (0, len(self._rows)) if only is None else (self._rows[only], self._rows[only] + 1)
        expected, is_far = self._judge(_Quotes.of(self._table[first:end]))
        rows = np.flatnonzero(is_far).tolist()
        far = {self._securities[first + row].security: float(expected[row]) for row in rows}
        return {
            name: SuspectClose(close, self._model_price(security, far[name]))
            for name in sorted(far)
            if not (security := self._securities[self._rows[name]]).confirmed
            and (close := security.previous_close)
        }

    def _drop(self, row: int) -> None:
        """The last row takes its place."""
        name, last = self._securities[row].security, len(self._rows) - 1
        self._securities[row], self._rows[self._securities[last].security] = self._securities[last], row
        self._table[row], self._kinds[row] = self._table[last], self._kinds[last]
        del self._securities[last], self._rows[name]

    def _take(self, securities: Sequence[Security]) -> None:
        live = [each for each in securities if each.previous_close and each.maturity > self.terms.day]
        settlement, floor = self.terms.closes_settlement, float(self.terms.rules.duration_floor_years)
        closes = np.array([float(each.previous_close or 0) for each in live])
        years = np.array([(each.maturity - settlement).days for each in live]).clip(0) / YEAR_DAYS
        near_par = np.array([self._is_near_par(each) for each in live], bool)
        yields = np.log(_PAR / closes) * (1 + NOMINAL_RATE * years / 2) / np.maximum(years, floor)
        if dated := [each for each in live if not self._is_near_par(each)]:
            yields[~near_par] = Bonds(dated, settlement).yields(closes[~near_par])
        first, end = len(self._rows), len(self._rows) + len(live)
        if end > len(self._table):
            self._table = np.resize(self._table, (2 * end, len(_Quotes._fields)))
            self._kinds = np.resize(self._kinds, 2 * end)
        is_central = [each.kind in FITTED_KINDS for each in live]
        self._table[first:end] = np.array([years, yields, near_par, is_central]).T
        self._kinds[first:end] = [each.kind for each in live]
        self._rows.update((each.security, row) for row, each in enumerate(live, first))
        self._securities += live

    def _is_near_par(self, security: Security) -> bool:
        return security.kind == "frb" or security.maturity <= self.terms.closes_settlement

    def _draw(self) -> _Curve | None:
        """Through the central government closes that are near the median of their neighbours."""
        rules = self.terms.rules
        table = self._table[: len(self._rows)]
        quotes = _Quotes.by_maturity(table[_Quotes.of(table).is_central])
        usable = ~quotes.near_par & (quotes.years >= float(rules.duration_floor_years))
        if usable.sum() < _CLOSES_MIN:
            return None
        places, yields = quotes.places[usable], quotes.yields[usable]
        width = min(len(places), _NEIGHBOURS)
        first = (np.arange(len(places)) - width // 2).clip(0, len(places) - width)
        medians = np.median(yields[first[:, None] + np.arange(width)], axis=1)
        sound = is_plausible(yields, rules) & (np.abs(yields - medians) <= float(self.limit_bp) * BP)
        # On a steep curve, a sound close can be far from that median but in line with those beside it.
        if sound.any():
            gaps = np.abs(yields - np.interp(places, places[sound], yields[sound]))
            sound |= gaps <= float(self.limit_bp) * BP
        return _Curve(places[sound], yields[sound]) if sound.any() else None

    def _judge(self, quotes: _Quotes) -> tuple[Floats, NDArray[np.bool_]]:
        """The yield expected of each, and whether it is far from that."""
        rules, curve = self.terms.rules, self._curve
        level = np.full(len(quotes.years), NOMINAL_RATE) if curve is None else curve.at(quotes.places)
        expected = np.where(quotes.near_par, 0, level)
        # Days from maturity, a paisa is a great many basis points.
        weights = np.where(quotes.near_par, 1, (quotes.years / float(rules.duration_floor_years)).clip(0, 1))
        gaps = (quotes.yields - expected) * weights
        if curve is None:
            return expected, ~is_plausible(level + gaps, rules)
        limits_bp = float(self.limit_bp) + np.where(
            quotes.near_par, 0, curve.doublings_from(quotes.places) * float(rules.outlier_extrapolation_bp)
        )
        has_spread = quotes.near_par | (~quotes.is_central & (gaps > 0))
        limits_bp += has_spread * float(rules.outlier_unknown_spread_bp)
        return expected, ~(np.abs(gaps) <= limits_bp * BP)

    def _spread_of_peers(self, security: Security) -> float:
        """The median over the curve, among the sound closes of its kind's nearest maturities."""
        alike = np.flatnonzero(self._kinds[: len(self._rows)] == security.kind)
        peers = _Quotes.by_maturity(self._table[alike])
        expected, is_far = self._judge(peers)
        sound = ~is_far & ~peers.near_par
        distances = np.abs(peers.years[sound] - self._table[self._rows[security.security], 0])
        nearest = distances.argsort(kind="stable")[:_NEIGHBOURS]
        return float(np.median((peers.yields - expected)[sound][nearest])) if len(nearest) else 0.0

    def _model_price(self, security: Security, expected: float) -> Decimal:
        if self._is_near_par(security):
            return rounded_prices(np.array([float(_PAR)]))[0]
        if security.kind not in FITTED_KINDS:
            expected += self._spread_of_peers(security)
        return rounded_prices(Bonds([security], self.terms.closes_settlement).prices(np.array([expected])))[0]
