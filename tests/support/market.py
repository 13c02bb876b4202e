"""A generated market of 60 securities, and a hand for trading in it through the intake and the engine."""

from datetime import date, timedelta
from decimal import Decimal

import msgspec
import numpy as np

from risk.engine.loop import Engine
from risk.intake.admission import Intake
from risk.securities.curve.bonds import BP, Bonds, rounded_prices
from schemas.events import Curve
from schemas.messages import Security
from tests.support.day import Day

TODAY, SETTLEMENT = date(2025, 10, 7), date(2025, 10, 8)
CRORE = 10**7
LOT = 5 * CRORE
BONDS = [f"GS{years}" for years in range(1, 41)]
BILLS = [f"TB{weeks}" for weeks in range(4, 52, 4)]
LIQUID = ("GS5", "GS10", "GS15")


def security(name, kind="bond", years=10, coupon_pct=7, close=None, **fields):
    usual = {
        "ts": f"{TODAY}T08:00:00",
        "maturity": SETTLEMENT + timedelta(days=round(365 * years)),
        "haircut_pct": Decimal(4),
        "margin_factor_pct": Decimal(2),
        "coupon_pct": None if coupon_pct is None else Decimal(str(coupon_pct)),
        "previous_close": None if close is None else Decimal(str(close)),
    }
    return Security(security=name, kind=kind, **usual | fields)


def securities(scatter_bp=3, closes=True):
    """Yields rise from 5.4% to 7.3%. State loans and the like lie 50 bp above."""
    random = np.random.default_rng(1)
    listed = [
        *(security(name, "bond", int(name[2:]) + 0.1, round(random.uniform(6, 8), 2)) for name in BONDS),
        *(security(name, "bill", int(name[2:]) / 52, None) for name in BILLS),
        *(security(f"SDL{years}", "sdl", years + 0.3, 7.4) for years in (4, 8, 10, 12, 20)),
        security("OIL", "special", 2.2, 8.2),
        security("STRIP", "strip", 15, None),
        security("FRB", "frb", 8.4, 6.8),
    ]
    bonds = Bonds(listed, TODAY)
    spreads_bp = [0 if each.kind in ("bond", "bill") else 50 for each in listed]
    yields = 0.073 - 0.019 * np.exp(-bonds.years / 8) + random.normal(spreads_bp, scatter_bp) * BP
    for each, close in zip(listed, rounded_prices(bonds.prices(yields)), strict=True):
        each.previous_close = close if closes else None
    return listed


class Trading(Day):
    """A day that has listed its securities and been assessed once, at nine."""

    def __init__(self, listed=None, rules=""):
        super().__init__(f"{TODAY}T09:00:00", f"[[curve]]\n{rules}" if rules else None)
        listed = securities() if listed is None else listed
        self.securities = {each.security: each for each in listed}
        self.replay.feed([msgspec.json.encode(each) for each in listed], "list", range(len(listed)))
        self.opening = self.curve()

    def price_at(self, name, bp):
        """Today's price at a yield this far above the previous close's."""
        listed = [self.securities[name]]
        close = Bonds(listed, TODAY).yields(np.array([float(listed[0].previous_close)]))
        return rounded_prices(Bonds(listed, SETTLEMENT).prices(close + bp * BP))[0]

    def tick(self, name, bp=0, price=None, **fields):
        price = self.price_at(name, bp) if price is None else price
        fields = {"id": f"N{len(self.lines)}", "face_value": LOT} | fields
        return self.send("ndsom_tick", security=name, price=str(price), **fields)

    def buy(self, name, crores=100):
        """CM1 buys at the opening price."""
        self.member(cash=10 * CRORE, segment="securities")
        terms = {"side": "buy", "price": self.opening.prices[name].price, "settlement_date": SETTLEMENT}
        self.send("security_trade", id=name, member="CM1", security=name, face_value=crores * CRORE, **terms)

    def curve(self):
        """As an assessment now publishes it."""
        return msgspec.convert(
            [event for event in self.send("assess") if event["type"] == "curve"][-1], Curve
        )

    def moves_bp(self, source="model"):
        """Of each yield since the opening."""
        return {
            name: 100 * (float(now.yield_pct) - float(self.opening.prices[name].yield_pct))
            for name, now in self.curve().prices.items()
            if now.source == source
        }

    def traded(self):
        return {
            name: Decimal(now.price) for name, now in self.curve().prices.items() if now.source == "traded"
        }

    def warnings(self):
        return [event["code"] for event in self.of("warning")]

    def restart(self):
        self.replay.intake = Intake.restore(self.replay.intake.snapshot())
        self.replay.engine = Engine.restore(self.replay.engine.snapshot().encode())


def assert_all_near(moves_bp, bp, within):
    assert bp - within < min(moves_bp.values()) <= max(moves_bp.values()) < bp + within
