"""Values a day's session against the listed securities."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
from msgspec import structs

from risk.rulebook.reference import Reference
from risk.securities.curve.memory import Memory
from risk.securities.curve.opening import Opening, Terms
from risk.securities.curve.outlook import Outlook
from risk.securities.curve.pricing import Pricing
from risk.securities.curve.screening import screen
from risk.securities.curve.session import Session, Tick, quote
from schemas.derived import Announcement, Derived, Valuation
from schemas.events import Cause, Caution, Curve, CurvePrice
from schemas.messages import Security

_PAR = Decimal("100.0000")
_FOUNDING_TRADES_MAX = 20


def terms_of(reference: Reference, day: date, closed: bool) -> Terms:
    settlement = reference.settlement_day("securities", day, 1)
    struck_for = settlement if closed else reference.settlement_day("securities", day - timedelta(days=1), 1)
    return Terms(day, settlement, struck_for, closed, reference.rules(day).curve)


@dataclass
class Valuer:
    """Good until the terms, the memory or the list of securities change."""

    terms: Terms
    outlook: Outlook | None
    redeemed: list[str]  # unmatured today, but repaid by the settlement date
    _last: Pricing | None = field(default=None, init=False)

    @classmethod
    def of(cls, securities: list[Security], terms: Terms, memory: Memory) -> "Valuer":
        live = [each for each in securities if each.maturity > terms.settlement]
        redeemed = sorted(
            each.security for each in securities if terms.day < each.maturity <= terms.settlement
        )
        with np.errstate(all="ignore"):
            return cls(terms, Outlook(Opening(live, terms), memory) if live else None, redeemed)

    def memory_after(self, session: Session) -> Memory:
        """What is to be remembered of the session, which is left as it is."""
        if self.outlook is None:
            return Memory()
        with np.errstate(all="ignore"):
            return Pricing(self.outlook, structs.replace(session)).memory_after()

    def value(
        self, session: Session, cause: Cause, *, publish: bool, scheduled: bool = False
    ) -> list[Derived]:
        """Any warnings, then the valuation."""
        waiting, session.waiting = session.waiting, []
        failed_before = session.failed
        warnings: list[Derived] = []
        prices: dict[str, Decimal] = {}
        with_spread: dict[str, Decimal] = {}
        curve = Curve(settlement_date=self.terms.settlement, parameters=None, status="unavailable", prices={})
        if self.outlook:
            with np.errstate(all="ignore"):
                warnings += _screen_waiting(self.outlook, session, waiting)
                if session.failed or not (self._last and self._last.is_true_of(session)):
                    self._last = Pricing(self.outlook, session)
                pricing = self._last
                prices, curve = dict(pricing.prices), pricing.event() if publish else curve
                with_spread = pricing.with_spread
        for name in self.redeemed:
            prices[name] = _PAR
            curve.prices[name] = CurvePrice(
                price=quote(_PAR),
                yield_pct=None,
                source="model",
                years=0.0,
                error_bp=0.0,
                price_with_spread=quote(_PAR),
            )
        if session.failed and not failed_before:
            detail = "today's trades give no sound curve; model prices stay on the last good one"
            warnings.append(Announcement(event=Caution(code="curve_failed", detail=detail), cause=cause))
        valuation = Valuation(
            prices=prices,
            cause=cause,
            curve=curve if publish else None,
            scheduled=scheduled,
            with_spread=with_spread,
            before_first_trade=not session.trades,
        )
        return [*warnings, valuation]


def _screen_waiting(outlook: Outlook, session: Session, waiting: list[Tick]) -> list[Announcement]:
    opening, warnings = outlook.opening, []
    stale, has_curve = True, False
    for tick in waiting:
        if (row := opening.rows.get(tick.security)) is None:
            continue
        if stale:
            has_curve = Pricing(outlook, session).curve is not None
        # On a day that starts with nothing, the first trades are all there is to judge the next by.
        stale = tick.security not in session.guides or (not has_curve and bool(opening.in_fit[row]))
        stale = stale and len(session.trades) < _FOUNDING_TRADES_MAX
        if warning := screen(session, tick, opening.securities[row], opening.terms):
            warnings.append(Announcement(event=warning, cause=tick.cause))
    return warnings
