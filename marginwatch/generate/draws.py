"""Random draws that the generators share."""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def weighted(random: Generator, weights: ArrayLike, count: int) -> Integers:
    """Indices, drawn in proportion to their weights."""
    edges = np.cumsum(weights, dtype=np.float64)
    drawn: Integers = edges.searchsorted(random.random(count) * edges[-1], side="right")
    return drawn


def covering(random: Generator, weights: Floats, count: int) -> Integers:
    """Like `weighted`, but every index comes at least once if there are draws enough."""
    if count < len(weights):
        return weighted(random, weights, count)
    rest = weighted(random, weights, count - len(weights))
    return random.permutation(np.concatenate([np.arange(len(weights)), rest]))


def by_rank(count: int, steepness: float = 1.0) -> Floats:
    """Zipf's weights: the first is much the largest."""
    return np.arange(1, count + 1, dtype=np.float64) ** -steepness
