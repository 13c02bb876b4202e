"""Which of the journal's records count. Every reader decides alike, from the records alone.

An intake opens an epoch by writing a claim. From then on the frames of any earlier epoch are void,
so a deposed intake can go on writing and change nothing.

A change in the number of shards opens an era, and an epoch with it. No cursor passes one, so the old
shards can apply nothing that follows, and the new ones start from just after it.
"""

from collections.abc import Iterator

from schemas.errors import UserError
from streams import topics
from streams.journal import checkpoints
from streams.journal.frames import Frame, Tally, decode_change, decode_frame, read_label
from streams.journal.place import FIRST_ERA, Era, Place
from streams.log import Log


class Resharded(UserError):
    """The cursor has come to the end of its era. `place` is the start of the next."""

    def __init__(self, place: Place, tallies: list[Tally]) -> None:
        super().__init__(
            f"the number of shards was changed to {len(tallies)} after frame {place.sequence}; restart the "
            f"worker or, if that did not finish, run `marginwatch reshard --shards {len(tallies)}` again"
        )
        self.place, self.tallies = place, tallies


class Cursor:
    def __init__(self, place: Place, shards: int) -> None:
        if place.era != FIRST_ERA and place.era.shards != shards:
            raise other_shard_count(place.era.shards, shards)
        self.place = place  # after the last whole frame or claim
        self.offset = place.offset  # the next to read
        self._shards = shards
        self._parts: list[bytes] = []

    def feed(self, offset: int, record: bytes) -> Frame | None:
        """Takes the journal's next record, and gives the frame that it completes."""
        if offset < self.offset:
            return None
        if offset > self.offset:
            raise lost_records(self.offset, offset)
        label = read_label(offset, record)
        epoch, sequence, era = self.place.epoch, self.place.sequence, self.place.era
        if label.is_change and (label.shards, label.sequence) == (self._shards, sequence):
            tallies = decode_change(offset, record)
            raise Resharded(Place(offset + 1, offset, sequence, Era(offset, len(tallies))), tallies)
        is_idle = label.is_void or label.is_change
        if label.shards != self._shards and era == FIRST_ERA and not is_idle:
            raise other_shard_count(label.shards, self._shards)
        self.offset += 1
        # After a change, what has another number of shards is from a worker that slept through it.
        if is_idle or label.shards != self._shards:
            return None
        if not label.parts:
            self.place, self._parts = Place(self.offset, offset, sequence, era), []
            return None
        due = (sequence + 1, len(self._parts))
        if label.epoch < epoch or (label.epoch == epoch and (label.sequence, label.part) < due):
            return None
        if label.epoch != epoch or (label.sequence, label.part) != due:
            raise UserError(f"the journal has lost records: frame {due[0]} is missing at offset {offset}")
        self._parts.append(record)
        if len(self._parts) < label.parts:
            return None
        frame = decode_frame(offset, self._parts)
        self.place, self._parts = Place(self.offset, epoch, label.sequence, era), []
        return frame

    def read(self, log: Log, end: int | None = None) -> Iterator[Frame]:
        """The frames up to the offset `end`, or to the journal's end."""
        first, last = log.bounds(topics.JOURNAL, 0, self.offset)
        if first > self.offset:
            raise lost_records(self.offset, first)
        if last < self.offset:
            raise lost_records(last, self.offset)
        for offset, record in log.read(topics.JOURNAL, 0, self.offset, last if end is None else end):
            if (frame := self.feed(offset, record)) is not None:
                yield frame


def stored_shard_count(log: Log) -> int | None:
    """None until an intake has claimed the journal."""
    oldest = _oldest_shard_count(log)
    # Until then the checkpoints may have no topic.
    if oldest is None and not log.bounds(topics.JOURNAL, 0)[0]:
        return None
    return checkpoints.current_era(log).shards or oldest


def _oldest_shard_count(log: Log) -> int | None:
    """That of the first era, unless the journal no longer reaches back to it."""
    # One at a time, since a read that is left unfinished goes on fetching.
    for start in range(*log.bounds(topics.JOURNAL, 0)):
        for offset, record in list(log.read(topics.JOURNAL, 0, start, start + 1)):
            if not (label := read_label(offset, record)).is_void:
                return label.shards
    return None


def shard_count(log: Log, era: Era) -> int | None:
    return era.shards or _oldest_shard_count(log)


def lost_records(start: int, end: int) -> UserError:
    return UserError(
        f"the journal has lost records that are needed, offsets {start} to {end - 1}; "
        "no figure can be trusted without them"
    )


def other_shard_count(stored: int, asked: int) -> UserError:
    return UserError(
        f"shards: the journal has {stored}, and only `marginwatch reshard` can make that {asked}"
    )
