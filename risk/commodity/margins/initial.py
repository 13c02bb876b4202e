"""Initial margin on a future: a percentage of its value, and no less than the minimum for a lot."""

from decimal import ROUND_HALF_UP, Decimal

from risk.commodity.kernel.arithmetic import rate_of_lot
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import CommonParameters, Contract, Flag, Paise, SideRate
from risk.commodity.margins.component import (
    RATES,
    SIDES,
    Component,
    Rates,
    amount_for_lot,
    amount_in_words,
    higher,
    rate_in_words,
    rate_of,
)
from risk.commodity.units import rate_text
from risk.rulebook.clause import CRUDE_CIRCULAR, Clause
from risk.rulebook.model import CommodityRules
from schemas.limits import RATE_PCT_MAX
from schemas.money import paise

_RATE_MAX = rate_of(Decimal(RATE_PCT_MAX))


class Figures(CommonParameters):
    initial_rate: SideRate
    initial_minimum: Paise
    on_fallback: Flag
    on_floor: Flag
    volatility_rate: SideRate  # the daily volatility that the rate follows from, or 0


def published_pct(rules: CommodityRules, rates: Rates, side: int) -> tuple[Decimal, Decimal | None]:
    """The rate that a message gives, and any volatility that it follows from."""
    own = rates.of_side(side)
    source = own if own and higher(own.initial_pct, own.daily_volatility_pct) is not None else rates
    if source.initial_pct is not None:
        return source.initial_pct, None
    volatility = source.daily_volatility_pct or Decimal(0)
    daily_pct = 100 * ((rules.volatility_multiple * volatility / 100).exp() - 1)
    pct = (daily_pct * Decimal(rules.margin_period_days).sqrt()).quantize(Decimal("0.01"), ROUND_HALF_UP)
    return max(pct, rules.initial_floor_pct or pct), volatility


def unrated_pct(rules: CommodityRules) -> Decimal | None:
    """What is charged with no `margin_rates`, if not the fallback."""
    return higher(rules.initial_pct, rules.initial_floor_pct if rules.floor_without_rates else None)


def write(figures: Figures, rules: CommodityRules, rates: Rates | None) -> None:
    for side in SIDES:
        pct, volatility = published_pct(rules, rates, side) if rates else (unrated_pct(rules), None)
        pct = higher(pct, rules.initial_pct)
        figures.initial_rate[side] = min(
            rate_of(rules.fallback_initial_pct if pct is None else pct), _RATE_MAX
        )
        figures.volatility_rate[side] = rate_of(volatility or Decimal(0))
    figures.on_fallback = rates is None and rules.initial_pct is None
    figures.on_floor = figures.on_fallback and pct is not None
    figures.initial_minimum = paise(rules.initial_minimum)


@compiled
def amount(contract: Contract, future: Contract, figures: Figures, side: int) -> int:
    by_rate = rate_of_lot(figures.initial_rate[side], future.mark, contract.multiplier)
    return max(by_rate, amount_for_lot(figures.initial_minimum, contract, figures))


def working(contract: Contract, future: Contract, figures: Figures, side: int) -> str:
    by_rate = rate_in_words(figures.initial_rate[side], contract, future)
    if figures.initial_minimum:
        return f"the larger of {by_rate} and {amount_in_words(figures.initial_minimum, contract, figures)}"
    if figures.volatility_rate[side]:
        return (
            f"{by_rate}, from a daily volatility of {rate_text(figures.volatility_rate[side])} and the floor"
        )
    if figures.on_fallback:
        return f"{by_rate}, the {'floor' if figures.on_floor else 'fallback rate'}"
    return by_rate


_CLAUSE = Clause(
    f"{CRUDE_CIRCULAR}, A", "Crude pays initial margin on its value, with a minimum for each lot."
)
_METHOD = Clause(
    "SEBI/HO/CDMRD/DRMP/CIR/P/2020/15",
    "Initial margin covers a multiple of the daily volatility over the margin period, and has a floor.",
)
_KEYS = ("initial_pct", "initial_minimum", "initial_floor_pct", "margin_period_days", "volatility_multiple")
INITIAL = Component(
    "initial", "Initial margin", (_CLAUSE, _METHOD, RATES), _KEYS, Figures, write, amount, working
)
