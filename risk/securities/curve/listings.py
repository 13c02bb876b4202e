"""Tells a master file that arrives slowly from a few `security` messages."""

from msgspec import Struct

from schemas.time import BEFORE_ALL, SECOND

PAUSE = 60 * SECOND
_REFITS_MAX = 5


class ListingRun(Struct, forbid_unknown_fields=True):
    """Listings with less than `PAUSE` between them."""

    latest: int = BEFORE_ALL
    refits: int = 0

    @property
    def is_long(self) -> bool:
        return self.refits > _REFITS_MAX

    def note(self, clock: int, valued_at: int) -> None:
        if clock >= self.latest + PAUSE:
            self.refits = 0
        elif valued_at >= self.latest and clock > self.latest:
            self.refits += 1
        self.latest = clock
