"""Initial margin on a future: a percentage of its value, and no less than the minimum for a lot."""

from risk.commodity.kernel.arithmetic import rate_of_lot
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import CommonParameters, Contract, Flag, Paise, Rate
from risk.commodity.margins.component import (
    RATES,
    Component,
    Rates,
    amount_for_lot,
    amount_in_words,
    higher,
    rate_in_words,
    rate_of,
)
from risk.rulebook.clause import CRUDE_CIRCULAR, Clause
from risk.rulebook.model import CommodityRules
from schemas.money import paise


class Figures(CommonParameters):
    initial_rate: Rate
    initial_minimum: Paise
    on_fallback: Flag


def write(figures: Figures, rules: CommodityRules, rates: Rates | None) -> None:
    pct = higher(rules.initial_pct, rates.initial_pct if rates else None)
    figures.on_fallback = pct is None
    figures.initial_rate = rate_of(rules.fallback_initial_pct if pct is None else pct)
    figures.initial_minimum = paise(rules.initial_minimum)


@compiled
def amount(contract: Contract, future: Contract, figures: Figures, side: int) -> int:
    by_rate = rate_of_lot(figures.initial_rate, future.mark, contract.multiplier)
    return max(by_rate, amount_for_lot(figures.initial_minimum, contract, figures))


def working(contract: Contract, future: Contract, figures: Figures, side: int) -> str:
    by_rate = rate_in_words(figures.initial_rate, contract, future)
    if figures.initial_minimum:
        return f"the larger of {by_rate} and {amount_in_words(figures.initial_minimum, contract, figures)}"
    return by_rate + (", the fallback rate" if figures.on_fallback else "")


_CLAUSE = Clause(
    f"{CRUDE_CIRCULAR}, A", "Crude pays initial margin on its value, with a minimum for each lot."
)
_KEYS = ("initial_pct", "initial_minimum")
INITIAL = Component("initial", "Initial margin", (_CLAUSE, RATES), _KEYS, Figures, write, amount, working)
