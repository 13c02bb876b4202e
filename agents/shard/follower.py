"""Every shard's engine, rebuilt outside the workers and kept up with the journal. It writes nothing."""

import time
from contextlib import closing

from agents.shard.replica import Replica
from agents.worker.pacing import wall_clock
from risk.engine.loop import Engine
from risk.members.routing import shard_of
from schemas.errors import UserError
from schemas.events import Event
from schemas.time import SECOND
from streams import topics
from streams.closing import Closing
from streams.journal import checkpoints
from streams.journal.cursor import Resharded, lost_records, shard_count
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from streams.kafka.kafka_log import KafkaLog
from streams.kafka.reader import Overtaken, Reader, offset_of

_RECORDS_AT_A_TIME = 16


class Follower(Closing):
    """Not thread-safe: read the engines between calls of `poll`."""

    def __init__(self, broker: Broker) -> None:
        """Raises UserError if the broker cannot be reached. No worker need have started yet."""
        self._broker = broker
        self._cluster = Cluster(broker)
        self._reader = Reader(broker)
        self._replicas: list[Replica] = []

    def close(self) -> None:
        self._reader.close()

    @property
    def engines(self) -> list[Engine]:
        """By shard; empty until a worker has begun the journal. A later call may give new objects."""
        return [replica.engine for replica in self._replicas]

    def engine_of(self, member: str) -> Engine:
        if not self._replicas:
            raise UserError(f"no worker has yet run under the prefix {self._broker.prefix}")
        return self._replicas[shard_of(member, len(self._replicas))].engine

    @property
    def messages(self) -> int:
        """How many input messages the engines reflect."""
        return min((replica.head.messages for replica in self._replicas), default=0)

    @property
    def backlog(self) -> int:
        """Input records that the intake had yet to take in at the last frame."""
        return max((replica.head.backlog for replica in self._replicas), default=0)

    @property
    def stale_seconds(self) -> float | None:
        """How long ago the engines last reflected all the input, or None before any frame."""
        heads = (replica.head for replica in self._replicas)
        as_of = min((head.complete_at or head.written_at for head in heads), default=0)
        return abs(wall_clock() - as_of) / SECOND if as_of else None

    def poll(self, wait_seconds: float = 0.1) -> list[Event]:
        """Applies the frames that have come, and gives their events; none from before a checkpoint."""
        if not self._replicas and not self._restore():
            time.sleep(wait_seconds)
            return []
        try:
            records = self._reader.poll(wait_seconds, _RECORDS_AT_A_TIME)
        except Overtaken:
            self._restore()
            return []
        return self._apply([(offset_of(record), record.value() or b"") for record in records])

    def catch_up(self) -> list[Event]:
        """Polls until the engines reflect all that is now in the journal."""
        if not self._replicas and not self._restore():
            return []
        end, events = self._reader.bounds(topics.JOURNAL, 0)[1], []
        while any(replica.cursor.offset < end for replica in self._replicas):
            events += self.poll()
        return events

    def _apply(self, records: list[tuple[int, bytes]]) -> list[Event]:
        events, change = [], None
        for replica in self._replicas:
            frames = []
            try:
                for offset, record in records:
                    frames.append(replica.cursor.feed(offset, record))
            except Resharded as reached:
                change = reached
            events += replica.apply_all((frame, None) for frame in frames if frame is not None)
        if change is None:
            return events
        snapshots = [engine.snapshot() for engine in self.engines]
        self._replicas = list(Replica.after(change, self._replicas[0].head, snapshots))
        return events + self._apply(records)

    def _restore(self) -> bool:
        self._cluster.refresh()
        if not (self._cluster.partitions(topics.JOURNAL) and self._cluster.partitions(topics.CHECKPOINTS)):
            return False
        with closing(KafkaLog(self._broker)) as log:
            era = checkpoints.current_era(log)
            if (shards := shard_count(log, era)) is None:
                return False
            replicas = [
                Replica(shard, shards, checkpoints.latest(log, shard, era)) for shard in range(shards)
            ]
            start = min(replica.cursor.offset for replica in replicas)
            if (first := log.bounds(topics.JOURNAL, 0)[0]) > start:
                raise lost_records(start, first)
        self._replicas = replicas
        self._reader.start({(topics.JOURNAL, 0): start})
        return True
