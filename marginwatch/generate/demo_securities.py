"""The demo's securities segment: banks that are long bonds on a day when yields jump twice."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from itertools import count

import numpy as np
from numpy.random import Generator

from risk.securities.curve.bonds import BP, Bonds, rounded_prices
from schemas import messages as m

_CRORE = 10**7
_TENORS = (1, 2, 3, 4, 5, 7, 8, 10, 12, 14, 17, 20, 25, 30)
_TRADED = (2, 3, 5, 7, 10, 14, 20, 30)
_RISE_BP = {0: 0, 95: 4, 105: 22, 180: 31, 295: 34, 305: 52, 390: 58}
_MISKEYED_MINUTE = 50
# Collateral in crore, by tenor (0 is cash).
_COLLATERAL = {
    "DEMO-BANK-1": {0: 4, 8: 42},
    "DEMO-BANK-2": {0: 10, 4: 40, 12: 30},
    "DEMO-BANK-3": {0: 5, 2: 30},
    "DEMO-BANK-4": {0: 20},
}
# By minute: the bank, the tenor, and crore of face value bought.
_DEALS = {
    5: ("DEMO-BANK-1", 10, 800),
    12: ("DEMO-BANK-2", 14, 450),
    20: ("DEMO-BANK-3", 7, 400),
    28: ("DEMO-BANK-4", 10, -300),
    41: ("DEMO-BANK-1", 20, 250),
    63: ("DEMO-BANK-2", 5, 500),
    270: ("DEMO-BANK-3", 7, -400),
}
_NEWS = {
    96: "Bond yields jump by 18 basis points in ten minutes.",
    270: "DEMO-BANK-3 sells its bonds.",
    296: "Yields jump again, to 52 basis points above the close.",
}


class SecuritiesDay:
    def __init__(self, random: Generator, day: date) -> None:
        self._random, self._settlement, self._ids = random, day + timedelta(days=1), count(1)
        years = np.array(_TENORS)
        self._yields = 0.073 - 0.017 * np.exp(-years / 8) + random.normal(0, BP, len(years))
        self._securities = [_bond(day, *pair) for pair in zip(_TENORS, self._yields.tolist(), strict=True)]
        self._bonds = Bonds(self._securities, self._settlement)

    def eve(self, ts: str) -> Iterator[m.Message]:
        for security, close in zip(self._securities, self._prices(0), strict=True):
            security.ts, security.previous_close = ts, close
            yield security
        for bank, holdings in _COLLATERAL.items():
            yield m.Member(ts=ts, member=bank, segment="securities")
            for tenor, crore in holdings.items():
                amount, name = Decimal(crore * _CRORE), f"{bank}-{tenor}"
                if tenor:
                    yield m.Collateral(
                        ts=ts, id=name, member=bank, security=self._name(tenor), face_value=amount
                    )
                else:
                    yield m.Collateral(ts=ts, id=name, member=bank, amount=amount)

    def minute(self, minute: int, ts: str) -> Iterator[m.Message | str]:
        """Messages, and news for whoever is monitor."""
        if minute in _NEWS:
            yield _NEWS[minute]
        prices = dict(zip(_TENORS, self._prices(minute), strict=True))
        for tenor in self._random.choice(_TRADED, 3, replace=False).tolist():
            yield self._tick(ts, tenor, prices[tenor])
        if minute == _MISKEYED_MINUTE:
            yield "A bond trade is keyed ten points too low."
            yield self._tick(ts, 10, prices[10] - 10)
        if minute in _DEALS:
            bank, tenor, crore = _DEALS[minute]
            yield m.SecurityTrade(
                ts=ts,
                id=f"G{next(self._ids)}",
                member=bank,
                security=self._name(tenor),
                side="buy" if crore > 0 else "sell",
                face_value=Decimal(abs(crore) * _CRORE),
                price=prices[tenor],
                settlement_date=self._settlement,
            )

    def _tick(self, ts: str, tenor: int, price: Decimal) -> m.NdsomTick:
        face_value, number = Decimal(10 * _CRORE), next(self._ids)
        return m.NdsomTick(
            ts=ts, id=f"N{number}", security=self._name(tenor), price=price, face_value=face_value
        )

    def _prices(self, minute: int) -> list[Decimal]:
        rise_bp = np.interp(minute, list(_RISE_BP), list(_RISE_BP.values()))
        noise_bp = self._random.normal(0, 0.3, len(_TENORS))
        return rounded_prices(self._bonds.prices(self._yields + (rise_bp + noise_bp) * BP))

    def _name(self, tenor: int) -> str:
        return self._securities[_TENORS.index(tenor)].security


def _bond(day: date, tenor: int, close_yield: float) -> m.Security:
    coupon, maturity = Decimal(f"{100 * close_yield:.1f}0"), date(day.year + tenor, 1 + tenor % 12, 15)
    return m.Security(
        ts="",
        security=f"{coupon} DEMO {maturity.year}",
        kind="bond",
        maturity=maturity,
        coupon_pct=coupon,
        haircut_pct=Decimal(f"{1 + tenor**0.5:.1f}"),
        margin_factor_pct=Decimal(f"{0.2 + 0.6 * tenor**0.5:.2f}"),
    )
