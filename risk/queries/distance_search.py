"""Finds the first of many steps at which something happens, where it may stop happening further on."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from typing import Literal

_GRID_POINTS = 20
Direction = Literal["fall", "rise"]
DIRECTIONS: dict[Direction, int] = {"fall": -1, "rise": 1}


def first_step(stops: Iterable[int], is_hit: Callable[[int], bool]) -> int | None:
    """Tries the stops, nearest first, and halves the first stretch that ends in a hit."""
    start = 0
    for stop in sorted(stops):
        if is_hit(stop):
            return start + bisect_left(range(start, stop), True, key=is_hit)
        start = stop + 1
    return None


def grid(last: int) -> set[int]:
    """Finer near the start."""
    return {last * point**2 // _GRID_POINTS**2 for point in range(1, _GRID_POINTS + 1)}
