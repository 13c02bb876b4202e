"""Additional margin: a fixed amount that depends on the month, and a percentage of the lot's value."""

from decimal import Decimal

from risk.commodity.kernel.arithmetic import rate_of_lot
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import CommonParameters, Contract, Paise, SideRate
from risk.commodity.margins.component import (
    RATES,
    SIDES,
    Component,
    Rates,
    amount_for_lot,
    amount_in_words,
    given,
    rate_in_words,
    rate_of,
)
from risk.rulebook.clause import CRUDE_CIRCULAR, Clause
from risk.rulebook.model import CommodityRules
from schemas.money import paise


class Figures(CommonParameters):
    additional_rate: SideRate
    additional_near_month: Paise
    additional_other_months: Paise


def write(figures: Figures, rules: CommodityRules, rates: Rates | None) -> None:
    for side in SIDES:
        figures.additional_rate[side] = rate_of(
            max(rules.additional_pct, given(rates, "additional_pct", side) or Decimal(0))
        )
    figures.additional_near_month = paise(rules.additional_near_month)
    figures.additional_other_months = paise(rules.additional_other_months)


@compiled
def amount(contract: Contract, future: Contract, figures: Figures, side: int) -> int:
    fixed = figures.additional_near_month if contract.is_near_month else figures.additional_other_months
    by_rate = rate_of_lot(figures.additional_rate[side], future.mark, contract.multiplier)
    return amount_for_lot(fixed, contract, figures) + by_rate


def working(contract: Contract, future: Contract, figures: Figures, side: int) -> str:
    fixed = figures.additional_near_month if contract.is_near_month else figures.additional_other_months
    month = "the near" if contract.is_near_month else "a far"
    parts = [f"{amount_in_words(fixed, contract, figures)} for {month} month"] if fixed else []
    if figures.additional_rate[side]:
        parts.append(rate_in_words(figures.additional_rate[side], contract, future))
    return " + ".join(parts)


_CLAUSE = Clause(f"{CRUDE_CIRCULAR}, B", "Crude pays a fixed amount for each lot, higher in the near month.")
_KEYS = ("additional_near_month", "additional_other_months")
ADDITIONAL = Component(
    "additional", "Additional margin", (_CLAUSE, RATES), _KEYS, Figures, write, amount, working
)
