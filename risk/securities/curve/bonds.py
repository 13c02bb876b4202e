"""NDS-OM's conventions for bonds and bills. Prices are per 100 of face value, yields are fractions.

Coupons are half-yearly and accrue by 30E/360. A yield compounds half-yearly, except that it is simple
ACT/365 on the dirty price for a bill and for a bond in its last coupon period.
"""

from calendar import monthrange
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from schemas.limits import SECURITY_PRICE_MAX
from schemas.messages import Security

Floats = NDArray[np.float64]
BP = 1e-4
YEAR_DAYS = 365
PRICE_MIN = 0.01
_NEWTON_STEPS_MAX = 40
_NUDGE = 1e-7
_PRICE_TICK = Decimal("0.0001")


def coupon_date(maturity: date, periods_before: int) -> date:
    year, month = divmod(maturity.year * 12 + maturity.month - 1 - 6 * periods_before, 12)
    day = maturity.day if maturity.day <= 28 else min(maturity.day, monthrange(year, month + 1)[1])
    return date(year, month + 1, day)


def days_30e_360(start: date, end: date) -> int:
    months = (end.year - start.year) * 12 + end.month - start.month
    return months * 30 + min(end.day, 30) - min(start.day, 30)


@lru_cache(maxsize=16_384)
def coupon_period(maturity: date, settlement: date) -> tuple[int, int]:
    """The coupons still to come, and the days accrued. One paid on the settlement date is the seller's."""
    left = ((maturity.year - settlement.year) * 12 + maturity.month - settlement.month) // 6
    if coupon_date(maturity, left) > settlement:
        left += 1
    return left, days_30e_360(coupon_date(maturity, left), settlement)


def accrued_interest(security: Security, settlement: date) -> Fraction:
    if not security.coupon_pct or settlement >= security.maturity:
        return Fraction(0)
    numerator, denominator = security.coupon_pct.as_integer_ratio()
    return Fraction(numerator * coupon_period(security.maturity, settlement)[1], denominator * 360)


def has_unknown_coupon(security: Security) -> bool:
    return security.kind == "frb" and security.coupon_pct is None


def horizon(security: Security, settlement: date) -> date:
    """Maturity, except that a floater whose coupon is not known is valued to its next reset."""
    if not has_unknown_coupon(security):
        return security.maturity
    return coupon_date(security.maturity, coupon_period(security.maturity, settlement)[0] - 1)


def rounded_prices(prices: Floats) -> list[Decimal]:
    """To four decimals, and inside the range that a message may carry."""
    ticks = np.rint(prices.clip(PRICE_MIN, SECURITY_PRICE_MAX) / float(_PRICE_TICK)).astype(np.int64)
    return list(map(_PRICE_TICK.__mul__, ticks.tolist()))


class Bonds:
    """Turns clean prices into yields and back, for unmatured securities on one settlement date."""

    def __init__(self, securities: Sequence[Security], settlement: date) -> None:
        periods = np.array([coupon_period(each.maturity, settlement) for each in securities]).reshape(-1, 2)
        coupon_pct = np.array([float(each.coupon_pct or 0) for each in securities])
        days = np.array([(horizon(each, settlement) - settlement).days for each in securities])
        discounted = np.array([each.kind == "bill" or has_unknown_coupon(each) for each in securities], bool)
        self.years: Floats = days / YEAR_DAYS
        self.accrued: Floats = coupon_pct * periods[:, 1] / 360
        self._coupon = coupon_pct / 2
        self._coupons_left = periods[:, 0]
        self._periods_to_first = 1 - periods[:, 1] / 180
        self._simple = discounted | (self._coupons_left == 1)
        self._period: Floats = np.where(self._simple, self.years, 0.5)

    def prices(self, yields: Floats) -> Floats:
        with np.errstate(all="ignore"):
            simple = (100 + self._coupon) / (1 + yields * self.years)
            return np.where(self._simple, simple, self._compounded(np.log1p(yields / 2))) - self.accrued

    def yields(self, prices: Floats) -> Floats:
        """NaN where the price is."""
        dirty = prices + self.accrued
        rate = np.full(len(dirty), 0.033)
        with np.errstate(all="ignore"):
            # The log of the price is convex and falling in this rate, so Newton converges from anywhere.
            for _ in range(_NEWTON_STEPS_MAX):
                value = self._compounded(rate)
                duration = np.log(value / self._compounded(rate + _NUDGE)) / _NUDGE
                step = np.where(self._simple, 0, np.log(value / dirty) / duration)
                rate += step
                if not (np.abs(step) > 1e-9).any():
                    break
            simple = ((100 + self._coupon) / dirty - 1) / self.years
            yields: Floats = np.where(self._simple, simple, 2 * np.expm1(rate))
        return yields

    def continuous(self, yields: Floats) -> Floats:
        """Compounded alike, so that bills and bonds can be compared."""
        return np.log1p(yields * self._period) / self._period

    def quoted(self, continuous: Floats) -> Floats:
        return np.expm1(continuous * self._period) / self._period

    def _compounded(self, rate: Floats) -> Floats:
        """The dirty price at a continuous rate per half year."""
        left = self._coupons_left
        annuity = np.where(rate == 0, left, np.expm1(-left * rate) / np.expm1(-rate))
        at_first_coupon = self._coupon * annuity + 100 * np.exp((1 - left) * rate)
        dirty: Floats = at_first_coupon * np.exp(-self._periods_to_first * rate)
        return dirty


def shifted_prices(
    securities: Sequence[Security], prices: Mapping[str, Decimal], settlement: date, shift_bp: float
) -> dict[str, Decimal]:
    """`prices` with every yield raised by `shift_bp`. A matured or unlisted security keeps its price."""
    live = [each for each in securities if each.security in prices and each.maturity > settlement]
    if not live or not shift_bp:
        return dict(prices)
    bonds = Bonds(live, settlement)
    before = np.array([float(prices[each.security]) for each in live])
    after = bonds.prices(bonds.yields(before) + shift_bp * BP)
    # A yield pushed below its formula's pole has no price: the limit is the highest one.
    after = np.where(after + bonds.accrued > 0, after, SECURITY_PRICE_MAX if shift_bp < 0 else PRICE_MIN)
    return {**prices, **dict(zip((each.security for each in live), rounded_prices(after), strict=True))}
