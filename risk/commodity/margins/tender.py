"""Tender or pre-expiry margin: a percentage of a future's value that grows over its last days."""

from decimal import Decimal

from risk.commodity.kernel.arithmetic import rate_of_lot
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import FUTURE, CommonParameters, Contract, Flag, SideRate
from risk.commodity.margins.component import SIDES, Component, Rates, given, rate_in_words, rate_of
from risk.rulebook.clause import Clause
from risk.rulebook.model import CommodityRules


class Figures(CommonParameters):
    tender_rate: SideRate
    lacks_tender_rate: Flag


def write(figures: Figures, rules: CommodityRules, rates: Rates | None) -> None:
    steps, days_left = rules.tender_steps_pct, int(figures.days_left)
    step = steps[-1 - days_left] if days_left < len(steps) else None
    pcts = [given(rates, "tender_pct", side) for side in SIDES]
    for side, pct in zip(SIDES, pcts, strict=True):
        figures.tender_rate[side] = rate_of((step or Decimal(0)) if pct is None else pct)
    figures.lacks_tender_rate = days_left < rules.tender_days and not steps and None in pcts


@compiled
def amount(contract: Contract, future: Contract, figures: Figures, side: int) -> int:
    rate = figures.tender_rate[side] if contract.kind == FUTURE else 0
    return rate_of_lot(rate, future.mark, contract.multiplier)


def working(contract: Contract, future: Contract, figures: Figures, side: int) -> str:
    rate = figures.tender_rate[side]
    return rate_in_words(rate, contract, future) if rate and contract.kind == FUTURE else ""


_CLAUSE = Clause(
    "SEBI/HO/CDMRD/DRMP/CIR/P/2021/20",
    "Crude and gas futures pay more on each of their last days; others pay the tender rate given.",
)
TENDER = Component(
    "tender", "Tender margin", (_CLAUSE,), ("tender_steps_pct",), Figures, write, amount, working
)
