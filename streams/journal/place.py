"""Where a reader of the journal has got to."""

from msgspec import Struct


class Era(Struct, frozen=True, order=True):
    """A stretch of the journal with one number of shards, and the offset of the change that opened it."""

    offset: int
    shards: int


# No change opened it, so only the journal's own records tell how many shards it has.
FIRST_ERA = Era(-1, 0)


class Place(Struct, frozen=True, omit_defaults=True):
    """A point between frames: the next offset, the epoch in force and the last frame's number."""

    offset: int
    epoch: int
    sequence: int
    era: Era = FIRST_ERA
