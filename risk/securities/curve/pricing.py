"""Every security's intraday price: its last good trade today, else its model price."""

from contextlib import suppress
from decimal import Decimal
from itertools import compress
from math import isfinite
from typing import Literal

import numpy as np
from msgspec import UNSET, structs

from risk.securities.curve.bonds import BP, PRICE_MIN, Floats, rounded_prices
from risk.securities.curve.intraday import fit_trades
from risk.securities.curve.kalman import Update
from risk.securities.curve.memory import Memory
from risk.securities.curve.nss import Parameters
from risk.securities.curve.outlook import Outlook
from risk.securities.curve.session import LEFT_OUT_MAX, Guide, Session, Tick, quote
from schemas.events import Curve, CurvePrice, LeftOut
from schemas.limits import SECURITY_PRICE_MAX

_TRADES_MAX = 120  # in a fit, the latest; the work grows with the cube


class Pricing:
    """One refit. It leaves the curve and the guides for the next trades in the session."""

    def __init__(self, outlook: Outlook, session: Session) -> None:
        opening = outlook.opening
        self._outlook, self._opening, self._session = outlook, opening, session
        self._trades = list(session.trades.values())
        listed = (tick for tick in session.trades.values() if tick.security in opening.rows)
        self._ticks = sorted(listed, key=lambda tick: tick.stamp)
        self._rows = np.array([opening.rows[tick.security] for tick in self._ticks], np.intp)
        self._traded = np.full(len(opening.names), np.nan)
        self._traded[self._rows] = [float(tick.price) for tick in self._ticks]
        self._telling = np.array([not tick.is_far_in_yield for tick in self._ticks], bool)
        self._fitted = opening.fit_takes(self._traded)[self._rows] & self._telling
        self._fitted_ticks = list(compress(self._ticks, self._fitted.tolist()))

        self.curve, self._update = self._refit()
        self._on_curve, with_spread = self._model_prices()
        carries = opening.terms.closed or opening.terms.rules.model_price == "with_spread"
        model = with_spread if carries else np.where(opening.in_fit, self._on_curve, with_spread)
        model = np.where(np.isnan(model), with_spread, model)
        self._prices = np.where(np.isnan(self._traded), model, self._traded).clip(
            PRICE_MIN, SECURITY_PRICE_MAX
        )
        priced = np.isfinite(self._prices)
        self.prices: dict[str, Decimal] = dict(
            zip(compress(opening.names, priced.tolist()), rounded_prices(self._prices[priced]), strict=True)
        )
        self.prices.update((tick.security, tick.price) for tick in self._ticks)
        differs = np.isnan(self._traded) & np.isfinite(with_spread) & (with_spread != model)
        others = zip(
            compress(opening.names, differs.tolist()), rounded_prices(with_spread[differs]), strict=True
        )
        self.with_spread = {name: price for name, price in others if price != self.prices[name]}
        session.guides = self._guides(with_spread)

    def is_true_of(self, session: Session) -> bool:
        """Whether another refit would only repeat this one."""
        return session is self._session and list(session.trades.values()) == self._trades

    def event(self) -> Curve:
        opening, session = self._opening, self._session
        yields = opening.bonds.yields(self._prices.round(6))
        columns = (
            self._percent(yields),
            self._percent(opening.close_yields),
            opening.bonds.years.round(4).tolist(),
            self._errors_bp(yields).round(2).tolist(),
        )
        prices = {
            name: CurvePrice(
                price=quote(self.prices[name]),
                yield_pct=now,
                previous_yield_pct=before,
                years=years,
                source="traded" if name in session.trades else "model",
                error_bp=UNSET if name in session.trades else error_bp,
                price_with_spread=UNSET
                if name in session.trades
                else quote(self.with_spread.get(name, self.prices[name])),
            )
            for name, now, before, years, error_bp in zip(opening.names, *columns, strict=True)
            if name in self.prices
        }
        unfitted = self._unfitted()
        return Curve(
            settlement_date=opening.terms.settlement,
            parameters=_published(self.curve),
            previous_parameters=_published(opening.curve),
            status=self._status(),
            error_bp=self._error_bp(),
            trades_fitted=0 if session.failed else int(self._fitted.sum()),
            prices=prices,
            left_out=[*session.outliers, *unfitted[-LEFT_OUT_MAX:], *session.passed_over],
            left_out_count=session.left_out_count + len(unfitted),
        )

    def memory_after(self) -> Memory:
        """What is to be remembered, if the day ends here."""
        trades = self._session.trades
        modelled = {
            name: tuple(sorted({float(price), float(self.with_spread.get(name, price))}))
            for name, price in self.prices.items()
            if name not in trades
        }
        memory = self._outlook.memory_after(self._fitted_ticks, trades, modelled)
        return structs.replace(memory, spreads=self._last_spreads())

    def _last_spreads(self) -> dict[str, tuple[float, float]]:
        opening, spreads = self._opening, self._outlook.lasting_spreads
        if curve := self._session.curve:
            spreads = opening.flows.spreads(
                opening.flows.discounted(curve), self._prices + opening.bonds.accrued
            )
        is_kept = ~opening.in_fit & ~opening.unknown_coupon & np.isfinite(self._prices + spreads)
        kept = compress(zip(opening.names, spreads.tolist(), strict=True), is_kept.tolist())
        return {name: (float(self.prices[name]), spread) for name, spread in kept} if self.curve else {}

    def _refit(self) -> tuple[Parameters | None, Update]:
        """If the fit fails, both are those of the last good one."""
        opening, session, ticks = self._opening, self._session, self._fitted_ticks[-_TRADES_MAX:]
        session.failed = bool(opening.in_fit[self._rows[self._telling]].any())
        if not session.failed:
            session.curve, session.fitted = None, []
        elif ticks:
            with suppress(np.linalg.LinAlgError):
                update = self._filtered(ticks)
                if curve := fit_trades(self._outlook, update):
                    session.curve, session.fitted, session.failed = curve, ticks, False
                    return curve, update
        curve = session.curve or opening.curve
        # A security may have been listed anew since.
        rows = ((tick, opening.rows.get(tick.security)) for tick in session.fitted)
        with suppress(np.linalg.LinAlgError):
            return curve, self._filtered(
                [tick for tick, row in rows if row is not None and opening.in_fit[row]]
            )
        return curve, self._filtered([])

    def _filtered(self, ticks: list[Tick]) -> Update:
        return Update(self._outlook.forecast, self._outlook.evidence(ticks))

    def _errors_bp(self, yields: Floats) -> Floats:
        """A price that is not the filter's own is in error by their difference too."""
        central, bonds = self._outlook.central, self._opening.bonds
        errors = self._outlook.spread_errors_bp.copy()
        gaps = np.nan_to_num(bonds.continuous(yields)[central] / BP - self._update.yields, posinf=0, neginf=0)
        # As quoted, a yield moves a little more than when it is compounded continuously.
        stretch = (bonds.quoted(bonds.continuous(yields) + BP) - yields)[central] / BP
        errors[central] = np.hypot(self._update.errors(), gaps) * np.where(np.isfinite(stretch), stretch, 1)
        return errors

    def _model_prices(self) -> tuple[Floats, Floats]:
        """Clean, on the curve and with each security's spread. A close whose spread is unknown stands."""
        opening = self._opening
        if self.curve is None:
            return np.full(len(opening.names), np.nan), opening.closes
        discounted = opening.flows.discounted(self.curve)
        on_curve = opening.flows.prices(discounted) - opening.bonds.accrued
        spreads = self._outlook.lasting_spreads if self._session.curve else opening.carried_spreads
        with_spread = opening.flows.prices(discounted, spreads) - opening.bonds.accrued
        unknown = np.isnan(opening.spreads) & (opening.has_close | opening.unknown_coupon)
        with_spread = np.where(unknown, opening.closes, with_spread)
        if not opening.terms.closed:
            with_spread[self._outlook.central] = self._outlook.prices(self._update.yields)
        return on_curve, with_spread

    def _guides(self, with_spread: Floats) -> dict[str, Guide]:
        opening, rules = self._opening, self._opening.terms.rules
        expected = np.where(np.isnan(with_spread), self._traded, with_spread)
        on_curve = np.where(opening.in_fit & np.isfinite(self._on_curve), self._on_curve, expected)
        doubt_bp = opening.extrapolation_from(np.concatenate([opening.anchors, self._rows[self._fitted]]))
        doubt_bp += ~opening.in_fit * float(rules.outlier_unknown_spread_bp)
        limit_bp = float(rules.outlier_bp) + opening.doubt_bp + np.where(opening.has_close, 0, doubt_bp)
        points = limit_bp * BP * opening.spread_durations * (expected + opening.bonds.accrued)
        tolerance = np.minimum(points, float(rules.outlier_points))
        guides = map(Guide, expected.tolist(), on_curve.tolist(), tolerance.tolist())
        return dict(compress(zip(opening.names, guides, strict=True), np.isfinite(expected).tolist()))

    def _status(self) -> Literal["previous_close", "fitted", "failed", "unavailable"]:
        if self._session.failed:
            return "failed"
        if self._fitted.any():
            return "fitted"
        return "previous_close" if self.curve else "unavailable"

    def _error_bp(self) -> float | None:
        """Root mean square, over the trades in the fit or, before any, over the previous closes."""
        opening = self._opening
        rows, prices = self._rows[self._fitted], self._traded
        if not len(rows):
            rows, prices = opening.anchors, opening.closes
        ratios = (self._on_curve + opening.bonds.accrued) / (prices + opening.bonds.accrued)
        errors = (np.log(ratios) / opening.floored_durations)[rows] / BP
        error = float(np.sqrt(errors @ errors / len(rows)))
        return round(error, 2) if isfinite(error) else None

    def _unfitted(self) -> list[LeftOut]:
        in_fit = self._opening.in_fit[self._rows].tolist()
        return [
            tick.left_out(_why_unfitted(tick, central))
            for tick, central, fitted in zip(self._ticks, in_fit, self._fitted.tolist(), strict=True)
            if not fitted
        ]

    def _percent(self, yields: Floats) -> list[str | None]:
        known = np.where(self._opening.unknown_coupon, np.nan, 100 * yields)
        return [f"{each:.4f}" if isfinite(each) else None for each in known.tolist()]


def _why_unfitted(tick: Tick, is_central: bool) -> str:
    if not is_central:
        return "not a central government fixed-coupon bond or bill"
    return "near in price, but far in yield" if tick.is_far_in_yield else "implausible yield"


def _published(curve: Parameters | None) -> dict[str, float] | None:
    return None if curve is None else {name: round(value, 8) for name, value in curve._asdict().items()}
