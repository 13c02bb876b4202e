"""Changes the number of shards while the workers are stopped.

One record in the journal makes the change. Until it is written nothing has changed. From then on the new
shards' checkpoints follow from the old ones', so a run that is cut short is finished by the next.
"""

import time
from collections.abc import Iterator
from contextlib import closing

from agents.shard.replica import Replica
from agents.shard.stage import catch_up
from risk.engine.regrouping import regroup
from risk.intake.admission import Intake
from risk.members.routing import FIRST_SHARD
from schemas.errors import UserError
from streams import topics
from streams.journal import checkpoints
from streams.journal.checkpoints import INTAKE, START, Checkpoint, Mark
from streams.journal.cursor import Cursor, Resharded, shard_count, stored_shard_count
from streams.journal.frames import Frame, Tally, encode_change
from streams.journal.partitions import add_partitions
from streams.journal.progress import Progress, published
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from streams.kafka.kafka_log import KafkaLog
from streams.log import Log, Record

# A live intake writes to the journal at least twice a second.
_QUIET_SECONDS = 2.0
_STILL_RUNNING = "workers are still writing to the journal; stop them all, and run this again"


def reshard(broker: Broker, shards: int) -> int:
    """Gives the number of shards that there were."""
    cluster = Cluster(broker)
    with closing(KafkaLog(broker)) as log:
        before = stored_shard_count(log) if all(map(cluster.partitions, topics.INTERNAL)) else None
        if before is None:
            raise UserError(
                f"there is no journal under the prefix {broker.prefix}; give the first worker --shards"
            )
        end = log.bounds(topics.JOURNAL, 0)[1]
        time.sleep(_QUIET_SECONDS)
        if log.bounds(topics.JOURNAL, 0)[1] != end:
            raise UserError(_STILL_RUNNING)
    add_partitions(broker, shards)
    # A client that was already open would not know of the new partitions.
    with closing(KafkaLog(broker)) as log:
        change_shards(log, shards)
    return before


def change_shards(log: Log, shards: int) -> None:
    """First finishes any change that was left half done."""
    while True:
        era = _LastEra(log)
        if era.change is None and era.shards == shards:
            return
        era.close(shards)


class _LastEra:
    """The last whose checkpoints are all stored, with the intake brought to its end."""

    def __init__(self, log: Log) -> None:
        self._log, self._era = log, checkpoints.current_era(log)
        self.shards = shard_count(log, self._era) or 1
        checkpoint = checkpoints.latest(log, INTAKE, self._era)
        mark = checkpoint.mark if checkpoint else START
        self._intake = Intake.restore(checkpoint.state) if checkpoint else Intake()
        self._cursor, self._head = Cursor(mark.place, self.shards), mark.head
        self.change: Resharded | None = None
        for frame in self._frames(self._cursor):
            self._head = frame.head
            self._intake.follow(frame.batch(FIRST_SHARD), frame.head.messages)
        self._sequence = self._cursor.place.sequence

    def close(self, shards: int) -> None:
        log = self._log
        # This also settles any transaction that a killed worker left open.
        for shard in range(self.shards):
            log.fence(f"shard-{shard}")
        snapshots = [self._replica(shard).engine.snapshot() for shard in range(self.shards)]
        if self.change is None:
            # Whatever could refuse the change must do so before it is made.
            for _ in regroup(snapshots, shards):
                pass
        change = self.change or self._make_change(shards)
        for replica in Replica.after(change, self._head, snapshots):
            checkpoint = Checkpoint(replica.stored, replica.engine.snapshot().encode())
            checkpoints.store(log, replica.shard, checkpoint)
        self._start_progress(change)
        # This one tells workers of the new number, so it goes last.
        mark = Mark(0, change.place, self._head, 0, "")
        checkpoints.store(log, INTAKE, Checkpoint(mark, self._intake.snapshot()))

    def _replica(self, shard: int) -> Replica:
        replica = Replica(shard, self.shards, checkpoints.latest(self._log, shard, self._era))
        if self.change is not None:
            # Its progress was checked before the change, and may since be that of its successor.
            for frame in self._frames(replica.cursor):
                replica.apply_all([(frame, None)])
            return replica
        catch_up(replica, self._log)
        messages = replica.head.messages
        # A stopping intake may write a last frame or two after a shard has stopped. Most give no event.
        if any(replica.replay(self._log)):
            raise UserError(
                f"shard {shard} has not published all that is in the journal, which has "
                f"{self._head.messages:,} messages to its {messages:,}; start the workers, "
                "stop them once they have caught up, and run this again"
            )
        if replica.sequence != self._sequence:
            raise UserError(_STILL_RUNNING)
        return replica

    def _make_change(self, shards: int) -> Resharded:
        # A shard's number goes on counting its events, even one that was out of use, so no place is repeated.
        counts = (published(self._log, shard) for shard in range(shards))
        record = encode_change(
            self.shards, self._sequence, [Tally(each.events, each.digest) for each in counts]
        )
        self._log.append([Record(topics.JOURNAL, 0, None, record)])
        if list(self._frames(self._cursor)) or self.change is None:
            raise UserError(_STILL_RUNNING)
        return self.change

    def _start_progress(self, change: Resharded) -> None:
        head, sequence = self._head, self._sequence
        for shard, tally in enumerate(change.tallies):
            # Under the shard's own name, so that no worker can put an older record after it.
            self._log.fence(f"shard-{shard}")
            if published(self._log, shard).sequence < sequence:
                progress = Progress(sequence, head.written_at, head.messages, tally.events, tally.digest)
                self._log.commit([progress.record(shard)])

    def _frames(self, cursor: Cursor) -> Iterator[Frame]:
        try:
            yield from cursor.read(self._log)
        except Resharded as change:
            self.change = change
