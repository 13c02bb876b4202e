"""Joins the filter to a day: what memory and the closes lead us to expect, and what the day leaves."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
from msgspec import structs

from risk.securities.curve.belief import FACTORS, KNOTS, LINKED_MAX, Belief, Universe
from risk.securities.curve.bonds import BP, Bonds, Floats
from risk.securities.curve.cashflows import Rows
from risk.securities.curve.kalman import Evidence, Forecast, learn
from risk.securities.curve.memory import Heard, Memory
from risk.securities.curve.model_closes import are_modelled
from risk.securities.curve.opening import NOMINAL_RATE, Opening
from risk.securities.curve.session import Tick
from schemas.time import SECOND

_HOUR = 3_600 * SECOND
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_SAME_DAY = 0.25  # of a day's moves, between the last trade seen and the close
# Standard deviations of a yield outside the fit: on any day, for each day since it traded, and at most.
_SPREAD_BP = 3.0
_SPREAD_DAILY_BP = 2.5
_SPREAD_MAX_BP = 12.0
_SPREAD_POINTS = 0.02


class Outlook:
    """Depends only on its arguments. The filter's rows are the opening's `central` ones."""

    def __init__(self, opening: Opening, memory: Memory) -> None:
        self.opening, self._memory, self._rules = opening, memory, opening.terms.rules
        central = self.central = np.flatnonzero(opening.in_fit)
        self._securities = [opening.securities[row] for row in central.tolist()]
        self._bonds = Bonds(self._securities, opening.terms.settlement)
        names = [each.security for each in self._securities]
        self._rows = {name: row for row, name in enumerate(names)}
        self._universe = Universe.of(
            names, self._bonds.years, opening.durations[central], opening.kinds[central] == "bill"
        )
        self.anchors: Rows = central.searchsorted(opening.anchors)
        self.close_yields = self._bonds.continuous(opening.close_yields[central]) / BP
        self.closed_on_model = np.array(
            [memory.is_ours(each.security, each.previous_close) for each in self._securities], bool
        )
        self._belief, self._as_of = self._after_closes()
        days = _days_between(self._as_of, opening.terms.settlement)
        self.forecast = Forecast(self._belief, self._universe, days, self._rules)
        self.spread_errors_bp = self._spread_errors_bp()
        self.lasting_spreads = self._lasting_spreads()

    def evidence(self, ticks: Sequence[Tick]) -> Evidence:
        """The ticks must be oldest first."""
        rows = np.array([self._rows[tick.security] for tick in ticks], np.intp)
        prices = np.full(len(self.central), np.nan)
        prices[rows] = [float(tick.price) for tick in ticks]
        yields = self._bonds.continuous(self._bonds.yields(prices))[rows] / BP
        return Evidence(rows, yields, np.array([(tick.stamp - ticks[0].stamp) / _HOUR for tick in ticks]))

    def prices(self, yields: Floats) -> Floats:
        """Clean, from the filter's yields."""
        return self._bonds.prices(self._bonds.quoted(yields * BP))

    def memory_after(
        self, fitted: Sequence[Tick], trades: Mapping[str, Tick], modelled: Mapping[str, tuple[float, ...]]
    ) -> Memory:
        """With the day's trades learnt, and the model prices that it ended on noted."""
        memory, settlement = self._memory, self.opening.terms.settlement
        if self._as_of and self._belief.linked:
            memory = memory.believing(self._belief, self._as_of)
        if fitted:
            with suppress(np.linalg.LinAlgError):  # The fit has failed on these trades too, and said so.
                after = learn(
                    self._belief, self._universe, self.forecast.days, self.evidence(fitted), self._rules
                )
                memory = memory.believing(after, settlement)
        heard = {}
        for each in self._securities:
            name, close = each.security, each.previous_close
            before = memory.heard.get(name, Heard())
            heard[name] = Heard(
                float(trades[name].price) if name in trades else before.traded,
                float(close) if close and before.is_news(close) else before.given,
                float(close or 0),
                modelled.get(name, ()),
            )
        seen = memory.spreads_seen | dict.fromkeys(trades, settlement)
        outside = {name: day for name, day in seen.items() if name in self.opening.rows and name not in heard}
        return structs.replace(memory, heard=heard, spreads_seen=outside)

    def _after_closes(self) -> tuple[Belief, date | None]:
        """The belief, and the settlement date that it is of."""
        memory, struck_for = self._memory, self.opening.terms.closes_settlement
        real, modelled = self._new_closes()
        if memory.settlement:
            belief = memory.belief()
        elif len(self.anchors):
            belief = self._first_belief(np.setdiff1d(self.anchors, real))
        else:
            return Belief.vague(np.full(len(KNOTS), NOMINAL_RATE / BP)), None
        closes = Evidence(real, self.close_yields[real], np.zeros(len(real)), self.opening.disorder_bp)
        with suppress(np.linalg.LinAlgError):
            if len(real) or (memory.settlement or struck_for) < struck_for:
                days = _days_between(memory.settlement, struck_for)
                belief = self._doubting(learn(belief, self._universe, days, closes, self._rules), real)
            if memory.settlement:
                belief = self._drawn_to(belief, self._uncharted(belief, modelled))
        return belief, max(struck_for, memory.settlement or struck_for)

    def _new_closes(self) -> tuple[Rows, Rows]:
        """Those that are taken for trades, and those that are another's model prices."""
        listed, curve = self._securities, self.opening.curve
        is_news = [self._memory.is_news(each.security, each.previous_close) for each in listed]
        rows = np.intersect1d(self.anchors, np.flatnonzero(is_news))
        modelled = np.zeros(len(rows), bool)
        if curve:
            with suppress(np.linalg.LinAlgError):
                struck_for = self.opening.terms.closes_settlement
                modelled = are_modelled([listed[row] for row in rows.tolist()], curve, struck_for)
        # If there are more than can be linked, those that are must be of every maturity.
        real = rows[~modelled][self._universe.years[rows[~modelled]].argsort(kind="stable")]
        return real[(np.arange(len(real)) * _GOLDEN_RATIO % 1).argsort()], rows[modelled]

    def _first_belief(self, modelled: Rows) -> Belief:
        """Near the opening curve. With nothing else known, a model close is where its security starts."""
        opening, universe = self.opening, self._universe
        rows = self.anchors[universe.years[self.anchors].argsort(kind="stable")]
        on_curve = self.close_yields[rows] - opening.spreads[self.central[rows]] / BP
        belief = self._drawn_to(
            Belief.vague(np.interp(KNOTS, np.log1p(universe.years[rows]), on_curve)), modelled
        )
        gaps = self.close_yields[modelled] - universe.loadings[modelled] @ belief.factors
        return replace(belief, distances=dict(zip(universe.named(modelled), gaps.tolist(), strict=True)))

    def _uncharted(self, belief: Belief, rows: Rows) -> Rows:
        """Where so little is known of the curve that even another's model is a help."""
        loadings = self._universe.loadings[rows]
        variances = np.einsum("ij,ij->i", loadings @ belief.covariance[:FACTORS, :FACTORS], loadings)
        uncharted: Rows = rows[variances > 2 * float(self._rules.scatter_bp) ** 2]
        return uncharted

    def _drawn_to(self, belief: Belief, modelled: Rows) -> Belief:
        """Model prices share their error, so even many say little of the curve, and nothing of a bond."""
        rows = modelled[:: 1 + len(modelled) // LINKED_MAX]
        loadings = self._universe.loadings[rows]
        with_state = belief.covariance[:, :FACTORS] @ loadings.T
        noise = float(self._rules.scatter_bp) ** 2 * (1 + np.eye(len(rows)))
        gains = np.linalg.solve(loadings @ with_state[:FACTORS] + noise, with_state.T).T
        moves = gains @ (self.close_yields[rows] - loadings @ belief.factors)
        covariance = belief.covariance - gains @ with_state.T
        return replace(belief, factors=belief.factors + moves[:FACTORS], covariance=covariance)

    def _doubting(self, belief: Belief, closed: Rows) -> Belief:
        """The further a close lay from the curve, the likelier that it was stale and not dear or cheap."""
        names, far = set(self._universe.named(closed)), float(self._rules.outlier_bp)
        gaps = np.abs([belief.distances[name] * (name in names) for name in belief.linked])
        doubts = np.pad(gaps * np.minimum(gaps / far, 1) ** 3, (FACTORS, 0))
        return replace(belief, covariance=belief.covariance + np.diag(doubts**2))

    def _lasting_spreads(self) -> Floats:
        """Over the curve of today's trades. A close that we made keeps its spread over yesterday's.

        The curve of the closes is fitted another way. Measured against it, a spread would creep a little
        every day.
        """
        opening, spreads = self.opening, self.opening.carried_spreads.copy()
        for name, (price, spread) in self._memory.spreads.items():
            if (row := opening.rows.get(name)) is not None and not opening.in_fit[row]:
                close = opening.securities[row].previous_close
                if close and Heard(modelled=(price,)).is_ours(close):
                    spreads[row] = spread
        return spreads

    def _spread_errors_bp(self) -> Floats:
        """For every security of the opening, were it priced by its last spread over the curve."""
        opening = self.opening
        errors = np.full(len(opening.names), _SPREAD_MAX_BP)
        for name, seen in self._memory.spreads_seen.items():
            if name in opening.rows:
                drift = _SPREAD_DAILY_BP * _days_between(seen, opening.terms.settlement) ** 0.5
                errors[opening.rows[name]] = min(np.hypot(_SPREAD_BP, drift), _SPREAD_MAX_BP)
        in_price = 100 * _SPREAD_POINTS / opening.durations
        widened: Floats = np.hypot(errors, in_price) * max(self._belief.turbulence, 1) ** 0.5
        return widened


def _days_between(earlier: date | None, later: date) -> float:
    return max(float(np.busday_count(earlier or later, later)), _SAME_DAY)
