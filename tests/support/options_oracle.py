"""An account's initial margin on options and futures: values by QuantLib, the scan by `marginism`."""

from dataclasses import dataclass
from math import exp, sqrt

import QuantLib as ql
from marginism.algorithm import ResolvedPosition, compute_commodity
from marginism.model import CombinedCommodity, FuturesContract, OptionContract, RiskArray

# The price move in scan ranges, the direction of volatility, and the share of the loss that counts.
SCENARIOS = [
    *((thirds / 3, direction, 1) for thirds in (0, 1, -1, 2, -2, 3, -3) for direction in (1, -1)),
    (2, 0, 0.35),
    (-2, 0, 0.35),
]


@dataclass
class Series:
    kind: str
    strike: float
    days: int
    volatility: float
    price: float = 0
    interest: float = 0

    def value(self, forward, mark=None, volatility_shift=0):
        """`mark` is the future's price before any scenario has moved it."""
        kind, years = ql.Option.Call if self.kind == "call" else ql.Option.Put, max(self.days / 365, 0.001)
        deviation = max(self.volatility + volatility_shift, 0.0001) * sqrt(years)
        discount = exp(-self.interest * years)
        if forward > 1e-9 and self.strike > 0:
            return ql.blackFormula(kind, self.strike, forward, deviation, discount)
        scale = max(abs(forward if mark is None else mark), abs(self.strike), 1)
        return ql.bachelierBlackFormula(kind, self.strike, forward, deviation * scale, discount)

    def losses(self, forward, scan_range, volatility_scan):
        return [
            share
            * (self.price - self.value(forward + move * scan_range, forward, direction * volatility_scan))
            for move, direction, share in SCENARIOS
        ]


def scan(options, future_lots, forward, scan_range, volatility_scan, short_minimum):
    """For one unit of price: `options` are (Series, lots), and the result is marginism's."""
    common = {"cc": "X", "pf_id": 1, "contract_id": 1, "expiry": "", "delta": 0, "volatility": 0, "cvf": 1}
    array = RiskArray([-move * scan_range * share for move, _, share in SCENARIOS])
    future = FuturesContract(pf_type="FUT", price=abs(forward), risk_array=array, **common)
    positions = [ResolvedPosition(future, future_lots)]
    for series, lots in options:
        array = RiskArray(series.losses(forward, scan_range, volatility_scan))
        option = OptionContract(pf_type="OOP", price=series.price, risk_array=array, **common)
        positions.append(ResolvedPosition(option, lots))
    return compute_commodity(CombinedCommodity("X", som_rate=short_minimum), positions)
