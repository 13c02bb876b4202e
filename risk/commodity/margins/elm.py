"""Extreme loss margin: a percentage of the lot's value."""

from risk.commodity.kernel.arithmetic import rate_of_lot
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import CommonParameters, Contract, SideRate
from risk.commodity.margins.component import (
    RATES,
    SIDES,
    Component,
    Rates,
    given,
    higher,
    rate_in_words,
    rate_of,
)
from risk.rulebook.clause import CRUDE_CIRCULAR, Clause
from risk.rulebook.model import CommodityRules


class Figures(CommonParameters):
    elm_rate: SideRate


def write(figures: Figures, rules: CommodityRules, rates: Rates | None) -> None:
    for side in SIDES:
        pct = higher(rules.elm_pct, given(rates, "elm_pct", side))
        figures.elm_rate[side] = rate_of(rules.fallback_elm_pct if pct is None else pct)


@compiled
def amount(contract: Contract, future: Contract, figures: Figures, side: int) -> int:
    return rate_of_lot(figures.elm_rate[side], future.mark, contract.multiplier)


def working(contract: Contract, future: Contract, figures: Figures, side: int) -> str:
    return rate_in_words(figures.elm_rate[side], contract, future)


_CLAUSE = Clause(f"{CRUDE_CIRCULAR}, E", "Extreme loss margin is levied on futures and on short options.")
ELM = Component("elm", "Extreme loss margin", (_CLAUSE, RATES), ("elm_pct",), Figures, write, amount, working)
