"""A hash index with linear probing. A slot holds a 31-bit hash above a row number, or 0 if empty."""

import numpy as np

from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.tables import Column

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


@compiled
def mix(state: int, value: int) -> int:
    product = (np.uint64(state) ^ np.uint64(value)) * _MIXER
    return int(np.int64(product ^ (product >> _HALF)))


@compiled
def short_hash(state: int) -> int:
    return mix(state, state >> 29) & 0x7FFFFFFF


@compiled
def slot_of(index: Column, hashed: int) -> int:
    """Where probing starts; or, given a slot + 1, where it goes on. The length is a power of two."""
    return hashed & (len(index) - 1)


@compiled
def row_if_hashed(entry: int, hashed: int) -> int:
    return entry & 0xFFFFFFFF if entry >> 32 == hashed else 0


@compiled
def insert(index: Column, hashed: int, row: int) -> None:
    slot = slot_of(index, hashed)
    while index[slot]:
        slot = slot_of(index, slot + 1)
    index[slot] = hashed << 32 | row


@entry_point
def move_index(old: Column, new: Column) -> None:
    for slot in range(len(old)):
        if old[slot]:
            insert(new, old[slot] >> 32, old[slot] & 0xFFFFFFFF)


def with_room(index: Column, entries: int) -> Column:
    """Itself, or a larger one if so many entries would fill more than two thirds of it."""
    if 2 * len(index) >= 3 * entries:
        return index
    larger = np.zeros(1 << (3 * entries // 2).bit_length(), np.int64)
    move_index(index, larger)
    return larger
