"""From moves to a volatility, and from that to the rate that the engine would charge."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from statistics import fmean

import numpy as np
from msgspec.structs import replace

from marginwatch.rate_setting.moves import Move
from risk.commodity.margins.component import Rates
from risk.commodity.margins.initial import published_pct
from risk.rulebook.book import Rulebook
from risk.rulebook.model import CommodityRules
from schemas.errors import UserError
from schemas.limits import RATE_PCT_MAX

DECAY = 0.94
START_RETURNS = 30
RATE_MAX = Decimal(RATE_PCT_MAX)
_RATE_MIN = Decimal("0.01")  # the engine rejects a rate of zero
_PERIOD_DAYS_MAX = 30
_LONG = 0


@dataclass(frozen=True)
class Method:
    """What is left as None comes from the rulebook, or from the history."""

    rulebook: Rulebook
    decay: float = DECAY
    start_volatility_pct: float | None = None
    rules_date: date | None = None
    floor_pct: float | None = None
    period_days: int | None = None

    def __post_init__(self) -> None:
        if not 0 < self.decay < 1:
            raise UserError("--decay: must be above 0 and below 1")
        if self.start_volatility_pct is not None and not 0 < self.start_volatility_pct <= RATE_PCT_MAX:
            raise UserError(f"--start-volatility: must be a percentage above 0, and at most {RATE_PCT_MAX}")
        if self.floor_pct is not None and not 0 <= self.floor_pct <= RATE_PCT_MAX:
            raise UserError(f"--floor: must be a percentage from 0 to {RATE_PCT_MAX}")
        if self.period_days is not None and self.period_days not in range(1, _PERIOD_DAYS_MAX + 1):
            raise UserError(f"--period: must be a whole number of days from 1 to {_PERIOD_DAYS_MAX}")

    @property
    def start_returns(self) -> int:
        """How many returns go into the starting variance."""
        return START_RETURNS if self.start_volatility_pct is None else 0

    def refuse_shared_start(self, commodities: int) -> None:
        if self.start_volatility_pct is not None and commodities > 1:
            raise UserError("--start-volatility is one commodity's; choose it with --commodity")

    def volatilities(self, moves: Sequence[Move]) -> list[Decimal]:
        """In percent a day: before each move that follows the starting ones, and then after the last."""
        if self.start_volatility_pct is None:
            variances = [fmean(move.squared_return for move in moves[:START_RETURNS])]
        else:
            variances = [(self.start_volatility_pct / 100) ** 2]
        for move in moves[self.start_returns :]:
            variances.append(self.decay * variances[-1] + (1 - self.decay) * move.squared_return)
        return [min(Decimal(f"{100 * math.sqrt(each):.4f}"), RATE_MAX) for each in variances]

    def rules_on(self, commodity: str, day: date) -> CommodityRules:
        rules = self.rulebook.on(self.rules_date or day).of_commodity(commodity)
        if self.floor_pct is not None:
            floor = Decimal(f"{self.floor_pct:g}") or None
            rules = replace(rules, initial_floor_pct=floor, initial_pct=None)
        return replace(rules, margin_period_days=int(self.period_days or rules.margin_period_days))


def next_weekday(day: date) -> date:
    return date.fromisoformat(str(np.busday_offset(day, 1, roll="backward")))


def floor_of(rules: CommodityRules) -> Decimal | None:
    """The rulebook's own `initial_pct` is a minimum too."""
    return max(filter(None, (rules.initial_floor_pct, rules.initial_pct)), default=None)


def formula_pct(rules: CommodityRules, volatility_pct: Decimal) -> Decimal:
    """Before the floor and the engine's limit."""
    rates = Rates(
        stamp=0,
        initial_pct=None,
        elm_pct=Decimal(0),
        additional_pct=Decimal(0),
        daily_volatility_pct=volatility_pct,
    )
    return published_pct(replace(rules, initial_floor_pct=None), rates, _LONG)[0]


def initial_pct(rules: CommodityRules, volatility_pct: Decimal) -> Decimal:
    return min(max(formula_pct(rules, volatility_pct), floor_of(rules) or _RATE_MIN), RATE_MAX)
