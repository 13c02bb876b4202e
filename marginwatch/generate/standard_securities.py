"""The standard day's 150 government securities, on a morning when yields rise."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
from numpy.random import Generator

from marginwatch.generate.draws import Floats, by_rank
from risk.securities.curve.bonds import BP, Bonds, rounded_prices
from schemas.messages import Security, SecurityKind

# How many of each kind, their shortest and longest life in years, and their spread over the curve.
_KINDS: tuple[tuple[SecurityKind, int, float, float, float], ...] = (
    ("bond", 80, 1, 40, 0),
    ("bill", 30, 0.05, 0.98, 0),
    ("sdl", 34, 3, 25, 55 * BP),
    ("special", 3, 1, 4, 30 * BP),
    ("strip", 3, 5, 20, 15 * BP),
)
_POPULARITY = {"bond": 1.0, "bill": 0.15, "sdl": 0.05, "special": 0.02, "strip": 0.02}
_RISE_AT_START_BP = 3
_RISE_AT_END_BP = 7
_PATH_STEPS = 100


@dataclass(frozen=True)
class SecurityBoard:
    securities: list[Security]
    popularity: Floats
    _prices: Floats  # by step and security

    def price(self, security: int, progress: float) -> Decimal:
        """At a fraction of the way through the session."""
        return Decimal(f"{self._prices[int(progress * _PATH_STEPS), security]:.4f}")


def draw_securities(random: Generator, settlement: date, ts: str) -> SecurityBoard:
    securities, spreads = [], []
    for kind, count, shortest, longest, spread in _KINDS:
        for years in np.linspace(shortest**0.5, longest**0.5, count) ** 2:
            maturity = settlement + timedelta(days=round(years * 365))
            coupon = None if kind in ("bill", "strip") else Decimal(f"{random.uniform(5.8, 8):.2f}")
            securities.append(
                Security(
                    ts=ts,
                    security=f"{kind.upper()}-{maturity:%d%b%Y}".upper(),
                    kind=kind,
                    maturity=maturity,
                    coupon_pct=coupon,
                    haircut_pct=Decimal(f"{1 + years**0.5:.1f}"),
                    margin_factor_pct=Decimal(f"{0.2 + 0.6 * years**0.5:.2f}"),
                )
            )
            spreads.append(spread)

    bonds = Bonds(securities, settlement)
    closes = 0.074 - 0.021 * np.exp(-bonds.years / 9) + spreads + random.normal(0, 2 * BP, len(securities))
    for security, close in zip(securities, rounded_prices(bonds.prices(closes)), strict=True):
        security.previous_close = close
    rises = np.linspace(_RISE_AT_START_BP, _RISE_AT_END_BP, _PATH_STEPS + 1)
    path = [bonds.prices(closes + (rise + random.normal(0, 0.3, len(closes))) * BP) for rise in rises]
    popularity = random.permutation(by_rank(len(securities), 1.3))
    return SecurityBoard(securities, popularity * [_POPULARITY[s.kind] for s in securities], np.array(path))
