"""A shard's engine at a place in the journal. Workers, the audit and the desk all rebuild it this way."""

from collections.abc import Iterable, Iterator
from typing import Self

from risk.engine.loop import Engine
from schemas.batch import Batch
from schemas.events import Event
from streams.journal import checkpoints
from streams.journal.checkpoints import Checkpoint, Mark
from streams.journal.cursor import Cursor
from streams.journal.frames import Frame
from streams.log import Log

_JOINED_ROWS = 5000


class Replica:
    def __init__(self, shard: int, shards: int, checkpoint: Checkpoint | None = None) -> None:
        mark = checkpoint.mark if checkpoint else Mark()
        self.shard, self.shards = shard, shards
        self.engine = Engine.restore(checkpoint.state) if checkpoint else Engine(shard, shards)
        self.cursor = Cursor(mark.place, shards)
        self.head = mark.head
        self.events = mark.events  # how many the shard has ever given
        self.stored = mark  # what the shard's last checkpoint covers

    @classmethod
    def restore(cls, log: Log, shard: int, shards: int) -> Self:
        return cls(shard, shards, checkpoints.latest(log, shard))

    @property
    def sequence(self) -> int:
        return self.cursor.place.sequence

    def apply(self, frame: Frame) -> list[Event]:
        """`frame` is the one that the cursor has just given."""
        return self.apply_all([(frame, None)])

    def apply_all(self, frames: Iterable[tuple[Frame, Batch | None]]) -> list[Event]:
        """Each comes with this shard's section, if that is already decoded.

        Small frames are joined, which changes no event and makes catching up much quicker than keeping up.
        """
        events: list[Event] = []
        batches, rows = [], 0
        for frame, decoded in frames:
            batches.append(frame.batch(self.shard) if decoded is None else decoded)
            self.head, rows = frame.head, rows + len(batches[-1]) + 1
            if rows >= _JOINED_ROWS:
                events += self.engine.apply(Batch.concatenate(batches))
                batches, rows = [], 0
        if batches:
            events += self.engine.apply(Batch.concatenate(batches))
        self.events += len(events)
        return events

    def replay(self, log: Log) -> Iterator[list[Event]]:
        """Each frame's events, up to the journal's end."""
        return map(self.apply, self.cursor.read(log))
