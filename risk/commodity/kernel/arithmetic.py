"""Exact integer arithmetic where a product does not fit in 64 bits."""

import numpy as np

from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import PRICE_SCALE, RATE_SCALE, UNIT_SCALE

_PER_PAISA = PRICE_SCALE * UNIT_SCALE // 100
# No rule asks about a move of more than this many times the price.
_MOVE_TIMES_MAX = 3


@compiled
def multiply_divide(a: int, b: int, divisor: int) -> tuple[int, int]:
    """divmod(a * b, divisor), for a * b from 0 to 2**110 and a quotient and divisor below 2**62.

    A float gives the quotient nearly. What is left over is small, so wrapping arithmetic gives it exactly.
    """
    estimate = int(float(a) * float(b) / float(divisor))
    left_over = int(np.int64(np.uint64(a) * np.uint64(b) - np.uint64(estimate) * np.uint64(divisor)))
    if 0 <= left_over < divisor:
        return estimate, left_over
    return estimate + left_over // divisor, left_over % divisor


@compiled
def proportion(amount: int, numerator: int, denominator: int) -> int:
    """amount x numerator / denominator, halves rounded away from zero."""
    quotient, remainder = multiply_divide(abs(amount), numerator, denominator)
    rounded = quotient + (2 * remainder >= denominator)
    return rounded if amount >= 0 else -rounded


@compiled
def lot_value(price: int, multiplier: int) -> int:
    """In paise, with the price's sign."""
    return proportion(price, multiplier, _PER_PAISA)


@compiled
def rate_of_lot(rate: int, price: int, multiplier: int) -> int:
    """rate x |price| x multiplier, rounded once to the paisa."""
    return proportion(abs(price) * multiplier, rate, _PER_PAISA * RATE_SCALE)


@compiled
def move_rate(move: int, base: int) -> int:
    """move / base as a rate, rounded down, so that it reaches a boundary only if the true ratio does."""
    return multiply_divide(min(move, _MOVE_TIMES_MAX * base), RATE_SCALE, base)[0]


@compiled
def month_of(day: int) -> int:
    """Counted from January 1970. Years are taken from March, so that leap days come last."""
    centuries, days = divmod(4 * (day + 719_468) + 3, 146_097)
    years, quarters = divmod(days | 3, 1461)
    return 12 * (100 * centuries + years - 1970) + (5 * (quarters // 4) + 2) // 153 + 2
