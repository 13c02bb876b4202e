"""Special margin: a percentage of a future's value, usually on one side only."""

from decimal import Decimal

from risk.commodity.kernel.arithmetic import rate_of_lot
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import FUTURE, CommonParameters, Contract, SideRate
from risk.commodity.margins.component import SIDES, Component, Rates, given, rate_in_words, rate_of
from risk.rulebook.clause import Clause
from risk.rulebook.model import CommodityRules


class Figures(CommonParameters):
    special_rate: SideRate


def write(figures: Figures, rules: CommodityRules, rates: Rates | None) -> None:
    for side in SIDES:
        figures.special_rate[side] = rate_of(given(rates, "special_pct", side) or Decimal(0))


@compiled
def amount(contract: Contract, future: Contract, figures: Figures, side: int) -> int:
    rate = figures.special_rate[side] if contract.kind == FUTURE else 0
    return rate_of_lot(rate, future.mark, contract.multiplier)


def working(contract: Contract, future: Contract, figures: Figures, side: int) -> str:
    rate = figures.special_rate[side]
    return rate_in_words(rate, contract, future) if rate and contract.kind == FUTURE else ""


_CLAUSE = Clause(
    "MCX's contract specifications", "Special margin is set by the exchange for longs or for shorts."
)
SPECIAL = Component("special", "Special margin", (_CLAUSE,), (), Figures, write, amount, working)
