"""A shard's engine at a place in the journal. Workers, the audit and the desk all rebuild it this way."""

from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from typing import Self

import msgspec

from risk.engine.loop import Engine
from risk.engine.regrouping import regroup
from risk.engine.snapshot import Snapshot
from schemas.batch import Batch
from schemas.editions import FIRST_EDITION
from schemas.events import Event
from streams.journal import checkpoints
from streams.journal.checkpoints import START, Checkpoint, Mark
from streams.journal.cursor import Cursor, Resharded, other_shard_count
from streams.journal.frames import Frame, Head
from streams.log import Log

_JOINED_ROWS = 5000


class Replica:
    def __init__(self, shard: int, shards: int, checkpoint: Checkpoint | None = None) -> None:
        mark = checkpoint.mark if checkpoint else START
        self.shard, self.shards = shard, shards
        self.engine = Engine.restore(checkpoint.state) if checkpoint else Engine(shard, shards)
        if (stored := self.engine.house.state.shards) != shards:
            raise other_shard_count(stored, shards)
        self.cursor = Cursor(mark.place, shards)
        self.head = mark.head
        self.events = mark.events  # how many the shard has ever given
        self.digest = mark.digest
        self.stored = mark  # what the shard's last checkpoint covers

    @classmethod
    def restore(cls, log: Log, shard: int, shards: int) -> Self:
        return cls(shard, shards, checkpoints.latest(log, shard))

    @classmethod
    def after(cls, change: Resharded, head: Head, snapshots: Sequence[Snapshot]) -> Iterator[Self]:
        """The shards of a new era, from all those of the last as they were at its end."""
        shards = len(change.tallies)
        for shard, engine in enumerate(regroup(snapshots, shards)):
            replica, tally = cls(shard, shards), change.tallies[shard]
            replica.engine, replica.cursor, replica.head = engine, Cursor(change.place, shards), head
            replica.events, replica.digest = tally.events, tally.digest
            replica.stored = Mark(0, change.place, head, tally.events, tally.digest)
            yield replica

    @property
    def sequence(self) -> int:
        return self.cursor.place.sequence

    def apply_all(self, frames: Iterable[tuple[Frame, Batch | None]]) -> list[Event]:
        """Takes the cursor's next frames, each with this shard's section if that is already decoded.

        Small frames are joined, which changes no event and makes catching up much quicker than keeping up.
        """
        events: list[Event] = []
        batches: list[Batch] = []
        rows = 0
        for frame, decoded in frames:
            if batches and (rows >= _JOINED_ROWS or frame.head.edition != self.head.edition):
                events += self._apply(batches)
                batches, rows = [], 0
            batches.append(frame.batch(self.shard) if decoded is None else decoded)
            self.head, rows = frame.head, rows + len(batches[-1]) + 1
        return events + self._apply(batches) if batches else events

    def replay(self, log: Log) -> Iterator[list[Event]]:
        """Each frame's events, up to the journal's end."""
        return (self.apply_all([(frame, None)]) for frame in self.cursor.read(log))

    def _apply(self, batches: list[Batch]) -> list[Event]:
        events = self.engine.apply(Batch.concatenate(batches))
        self.events += len(events)
        # The first edition's checkpoints hold no digest, so one that covered its events could not be resumed.
        if self.head.edition > FIRST_EDITION:
            for event in events:
                self.digest = blake2b(
                    self.digest.encode() + msgspec.json.encode(event), digest_size=16
                ).hexdigest()
        return events
