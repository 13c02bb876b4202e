"""Items in a set order, and what the first so much of them weighs.

A queue remembers where the last answer ended, so the next visits only the items between the two.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from copy import copy
from typing import Any, Generic, Self, TypeVar

Item = TypeVar("Item")


class Queue(Generic[Item]):
    """`weigh` is given an item, and how much of its size is taken."""

    __slots__ = ("_entries", "_taken", "_turns", "_weigh", "_weight", "_weights", "size")

    def __init__(self, weigh: Callable[[Item, int], int]) -> None:
        self._weigh = weigh
        self._turns: list[Any] = []
        self._entries: list[tuple[Item, int]] = []
        self.size = 0
        self.forget_weights()

    def forget_weights(self) -> None:
        """Call when `weigh` would give other answers."""
        # Of the items at the front that were last taken whole.
        self._weights: list[int] = []
        self._taken = self._weight = 0

    @property
    def first_turn(self) -> Any:
        return self._turns[0]

    def put(self, turn: Any, item: Item, size: int) -> None:
        """Behind any other with the same turn."""
        index = bisect_right(self._turns, turn)
        self._turns.insert(index, turn)
        self._entries.insert(index, (item, size))
        self.size += size
        if index < len(self._weights):
            self._weights.insert(index, self._weigh(item, size))
            self._taken += size
            self._weight += self._weights[index]

    def drop(self, turn: Any) -> None:
        """Just one item must have this turn."""
        index = bisect_left(self._turns, turn)
        del self._turns[index]
        _, size = self._entries.pop(index)
        self.size -= size
        if index < len(self._weights):
            self._taken -= size
            self._weight -= self._weights.pop(index)

    def weight_of_first(self, amount: int) -> int:
        entries, weights = self._entries, self._weights
        while weights and self._taken > amount:
            self._weight -= weights.pop()
            self._taken -= entries[len(weights)][1]
        while self._taken < amount and len(weights) < len(entries):
            item, size = entries[len(weights)]
            if self._taken + size > amount:
                return self._weight + self._weigh(item, amount - self._taken)
            weights.append(self._weigh(item, size))
            self._taken += size
            self._weight += weights[-1]
        return self._weight

    def copy(self) -> Self:
        twin = copy(self)
        twin._turns, twin._entries, twin._weights = self._turns[:], self._entries[:], self._weights[:]
        return twin
