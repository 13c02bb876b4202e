"""Delivery margin: all that a future pays from its expiry until its pay-in."""

from risk.commodity.kernel.arithmetic import rate_of_lot
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import CommonParameters, Contract, SideRate
from risk.commodity.margins.component import SIDES, Component, Rates, given, higher, rate_in_words, rate_of
from risk.rulebook.clause import Clause
from risk.rulebook.model import CommodityRules


class Figures(CommonParameters):
    delivery_rate: SideRate


def write(figures: Figures, rules: CommodityRules, rates: Rates | None) -> None:
    for side in SIDES:
        pct = higher(rules.delivery_minimum_pct, given(rates, "delivery_pct", side))
        figures.delivery_rate[side] = rate_of(pct or rules.fallback_initial_pct)


@compiled
def amount(contract: Contract, future: Contract, figures: Figures, side: int) -> int:
    return rate_of_lot(figures.delivery_rate[side], future.mark, contract.multiplier)


def working(contract: Contract, future: Contract, figures: Figures, side: int) -> str:
    return f"{rate_in_words(figures.delivery_rate[side], contract, future)}, at its last settlement price"


_CLAUSE = Clause(
    "MCXCCL/C&S/058/2025", "A position taken to delivery pays delivery margin, on both sides, until pay-in."
)
_KEYS = ("delivery_minimum_pct",)
DELIVERY = Component(
    "delivery", "Delivery margin", (_CLAUSE,), _KEYS, Figures, write, amount, working, in_delivery=True
)
