"""Price-move margin: once a price has fallen far, a slab's share of the day's move."""

from fractions import Fraction
from typing import Annotated

from risk.commodity.kernel.arithmetic import move_rate, rate_of_lot
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import RATE_SCALE, CommonParameters, Contract, Count
from risk.commodity.margins.component import (
    Component,
    Rates,
    rate_of,
)
from risk.commodity.units import price_money, rate_text, units_text
from risk.rulebook.clause import CRUDE_CIRCULAR, Clause
from risk.rulebook.model import PRICE_MOVE_SLABS_MAX, CommodityRules
from schemas.money import format_pct


class Figures(CommonParameters):
    slabs: Count
    slab_from: Annotated[list[int], ("i8", PRICE_MOVE_SLABS_MAX)]
    slab_rate: Annotated[list[int], ("i8", PRICE_MOVE_SLABS_MAX)]


def write(figures: Figures, rules: CommodityRules, rates: Rates | None) -> None:
    figures.slabs = len(rules.price_move_slabs)
    for place, slab in enumerate(rules.price_move_slabs):
        figures.slab_from[place], figures.slab_rate[place] = rate_of(slab.from_pct), rate_of(slab.rate_pct)


@compiled
def slab_rate(future: Contract, price: int, figures: Figures) -> int:
    """By the larger of the contract's own fall and NYMEX's. A boundary is in the higher slab."""
    if figures.slabs == 0:
        return 0
    fall = future.reference_fall
    if future.previous_close > 0 and price < future.previous_close:
        fall = max(fall, move_rate(future.previous_close - price, future.previous_close))
    rate = 0
    for slab in range(figures.slabs):
        if fall > 0 and fall >= figures.slab_from[slab]:
            rate = figures.slab_rate[slab]
    return rate


@compiled
def amount(contract: Contract, future: Contract, figures: Figures, side: int) -> int:
    contract.slab_rate = slab_rate(future, future.mark, figures)
    return rate_of_lot(contract.slab_rate, future.mark - future.previous_close, contract.multiplier)


def working(contract: Contract, future: Contract, figures: Figures, side: int) -> str:
    if not figures.slabs:
        return ""
    mark, close = int(future.mark), int(future.previous_close)
    own = Fraction((close - mark) * RATE_SCALE, close) if close > 0 else Fraction(0)
    fall = max(own, Fraction(int(future.reference_fall)))
    if fall <= 0:
        return "no fall from the previous close"
    size = f"a fall of {format_pct(100 * fall / RATE_SCALE)}%{'' if fall == own else ' on NYMEX'}"
    if not contract.slab_rate:
        return f"{size} is in no slab"
    move = f"{price_money(abs(mark - close))} × {units_text(contract.multiplier)}"
    return f"{rate_text(contract.slab_rate)} × the move of {move}, for {size}"


_CLAUSE = Clause(
    f"{CRUDE_CIRCULAR}, B 1 to 3",
    "Once crude has fallen far, here or on NYMEX, a slab's share of the move is added.",
)
_KEYS = ("price_move_slabs",)
PRICE_MOVE = Component("price_move", "Price-move margin", (_CLAUSE,), _KEYS, Figures, write, amount, working)
