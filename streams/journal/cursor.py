"""Which of the journal's records count. Every reader decides alike, from the records alone.

An intake opens an epoch by writing a claim. From then on the frames of any earlier epoch are void,
so a deposed intake can go on writing and change nothing.
"""

from collections.abc import Iterator

from msgspec import Struct

from schemas.errors import UserError
from streams import topics
from streams.journal.frames import Frame, decode_frame, read_label
from streams.log import Log, newest_first


class Place(Struct, frozen=True):
    """A point between frames: the next offset, the epoch in force and the last frame's number."""

    offset: int
    epoch: int
    sequence: int


class Cursor:
    def __init__(self, place: Place, shards: int) -> None:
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
        if label.shards != self._shards:
            raise other_shard_count(label.shards, self._shards)
        self.offset += 1
        epoch, sequence = self.place.epoch, self.place.sequence
        if not label.parts:
            self.place, self._parts = Place(self.offset, offset, sequence), []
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
        self.place, self._parts = Place(self.offset, epoch, label.sequence), []
        return frame

    def read(self, log: Log, end: int | None = None) -> Iterator[Frame]:
        """The frames up to the offset `end`, or to the journal's end."""
        first, last = log.bounds(topics.JOURNAL, 0)
        if first > self.offset:
            raise lost_records(self.offset, first)
        if last < self.offset:
            raise lost_records(last, self.offset)
        for offset, record in log.read(topics.JOURNAL, 0, self.offset, last if end is None else end):
            if (frame := self.feed(offset, record)) is not None:
                yield frame


def stored_shard_count(log: Log) -> int | None:
    """None until an intake has claimed the journal."""
    for offset, record in newest_first(log, topics.JOURNAL, 0):
        return read_label(offset, record).shards
    return None


def lost_records(start: int, end: int) -> UserError:
    return UserError(
        f"the journal has lost records that are needed, offsets {start} to {end - 1}; "
        "no figure can be trusted without them"
    )


def other_shard_count(stored: int, asked: int) -> UserError:
    return UserError(f"shards: the journal was begun with {stored}, which cannot be changed to {asked}")
