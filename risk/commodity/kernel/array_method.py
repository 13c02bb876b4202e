"""SPAN's arithmetic on an exchange's risk arrays. It runs as plain Python, and inside the kernel.

`risk.commodity.arrays.books` is the way in from Python. Arrays have six decimals, and a large book's sum
of millionths would not fit in 64 bits. So an amount is a pair: whole paise, and the millionths of a rupee
left over. Nothing is rounded to the paisa until the account's requirement is.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import overload, register_jitable

from risk.commodity.kernel.arithmetic import multiply_divide
from risk.commodity.kernel.rows import SCENARIOS

MILLIONTHS = 10**6
PER_PAISA = MILLIONTHS // 100

Amount = tuple[int, int]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _both_ways(function: _Function) -> _Function:
    return cast(_Function, register_jitable(_nrt=False, error_model="numpy")(function))


def _divided_product(a: int, b: int, divisor: int) -> tuple[int, int]:
    return divmod(a * b, divisor)


@overload(_divided_product, jit_options={"_nrt": False})
def _divided_product_in_64_bits(a, b, divisor):  # type: ignore[no-untyped-def]
    return lambda a, b, divisor: multiply_divide(a, b, divisor)


@_both_ways
def amount_of(paise: int, millionths: int) -> Amount:
    """With less than a paisa left over, and none owing, so that amounts compare as pairs do."""
    return paise + millionths // PER_PAISA, millionths % PER_PAISA


@_both_ways
def to_paise(amount: Amount) -> int:
    """Halves round away from zero."""
    paise, left_over = amount
    return paise + (2 * left_over >= PER_PAISA if paise >= 0 else 2 * left_over > PER_PAISA)


@_both_ways
def _add_times(total: Any, lots: int, millionths: int) -> None:
    total[0] += lots * (millionths // PER_PAISA)
    total[1] += lots * (millionths % PER_PAISA)


@_both_ways
def add_position(book: Any, deltas: Any, array: Any, before: int, after: int) -> None:
    """A contract's net position goes from `before` lots to `after`. `deltas` are the book's, by period."""
    lots = after - before
    for scenario in range(SCENARIOS):
        book.loss_paise[scenario] += lots * (array.losses[scenario] // PER_PAISA)
        book.loss_millionths[scenario] += lots * (array.losses[scenario] % PER_PAISA)
    _add_times(book.option_value, lots, array.option_value)
    _add_times(book.short_minimum, max(-after, 0) - max(-before, 0), array.short_minimum)
    deltas[array.period] += lots * array.delta


@_both_ways
def scan_risk(book: Any) -> Amount:
    worst = (0, 0)
    for scenario in range(SCENARIOS):
        loss = amount_of(book.loss_paise[scenario], book.loss_millionths[scenario])
        if loss > worst:
            worst = loss
    return worst


@_both_ways
def spread_charge(deltas: Any, spreads: Any) -> Amount:
    """Uses up `deltas`. `spreads` are in order of priority, and a leg's earliest period goes first."""
    paise = millionths = 0
    for place in range(len(spreads)):
        spread = spreads[place]
        for one in range(spread.start[0], spread.stop[0]):
            for other in range(spread.start[1], spread.stop[1]):
                if deltas[one] > 0 > deltas[other] or deltas[one] < 0 < deltas[other]:
                    charged = _pair_off(deltas, one, other, spread)
                    paise, millionths = paise + charged[0], millionths + charged[1]
    return amount_of(paise, millionths)


@_both_ways
def _pair_off(deltas: Any, one: int, other: int, spread: Any) -> Amount:
    """The leg that makes the fewer spreads is used up, and the other in proportion."""
    ratio, other_ratio = spread.ratio[0], spread.ratio[1]
    if _count(abs(deltas[one]), ratio) > _count(abs(deltas[other]), other_ratio):
        one, other, ratio, other_ratio = other, one, other_ratio, ratio
    used = abs(deltas[one])
    matched = min(_divided_product(used, other_ratio, ratio)[0], abs(deltas[other]))
    deltas[one] = 0
    deltas[other] += matched if deltas[other] < 0 else -matched
    paise, left_over = _divided_product(used, spread.rate, ratio * PER_PAISA)
    return paise, left_over // ratio


@_both_ways
def _count(delta: int, ratio: int) -> tuple[int, int]:
    """How many spreads a leg could make: whole ones, and eighteen decimals."""
    return delta // ratio, _divided_product(delta % ratio, MILLIONTHS**3, ratio)[0]


@_both_ways
def net_risk(book: Any, charge: Amount) -> Amount:
    """The scan with its spread charge, or the short option minimum if that is more; less the option value."""
    scan = scan_risk(book)
    risk = amount_of(scan[0] + charge[0], scan[1] + charge[1])
    minimum = amount_of(book.short_minimum[0], book.short_minimum[1])
    if minimum > risk:
        risk = minimum
    return amount_of(risk[0] - book.option_value[0], risk[1] - book.option_value[1])


@_both_ways
def requirement(paise: int, millionths: int) -> int:
    """In paise, from the sum of `net_risk` over an account's books."""
    return max(to_paise(amount_of(paise, millionths)), 0)
