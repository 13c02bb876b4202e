"""The first stage as a state machine: fetched input in, journal frames out.

Steps 1, 2 and 5 of the commit order in docs/architecture.md. The broker is behind `Log`,
and the time is given.
"""

from collections import deque
from collections.abc import Iterable
from typing import Self

from msgspec.structs import replace

from agents.intake.feed_watch import FeedWatch
from agents.worker.pacing import CheckpointTimer
from agents.worker.settings import Settings
from risk.intake.admission import Intake
from risk.members.routing import FIRST_SHARD, split
from schemas.batch import Batch
from schemas.editions import EDITION
from schemas.errors import UserError
from schemas.events import Caution
from schemas.time import SECOND
from streams import topics
from streams.inputs.merge import Merge
from streams.inputs.partition_buffer import Fetch, PartitionBuffer
from streams.journal import checkpoints
from streams.journal.checkpoints import START, Checkpoint, Mark
from streams.journal.cursor import Cursor, lost_records, other_shard_count, stored_shard_count
from streams.journal.frames import Head, encode_claim, encode_frame
from streams.kafka.broker import BrokerTrouble
from streams.kafka.reader import Partition
from streams.log import Log, Record

FUTURE_MAX = 60 * SECOND
# The wall clock is followed at this distance, and only after this long without a message.
_QUIET = SECOND
_IDLE_FRAME_INTERVAL = SECOND // 4
_FRAME_MESSAGES_MAX = 20_000
_CHECKPOINT_MESSAGES = 50_000  # its state is small, so it can be saved often
_UNCONFIRMED_BYTES_MAX = 1024 * 1024

# Frames not yet read back, by epoch and number. A shard on the same worker need not decode them again.
Written = dict[tuple[int, int], list[Batch]]


class Deposed(BrokerTrouble):
    def __init__(self) -> None:
        super().__init__("another intake has claimed the journal")


class IntakeStage:
    def __init__(
        self, log: Log, settings: Settings, shards: int, intake: Intake, cursor: Cursor, mark: Mark
    ) -> None:
        self._log, self._settings, self._shards = log, settings, shards
        self._intake = intake
        self.cursor = cursor
        self.head = mark.head
        self._epoch, self._sequence = cursor.place.epoch, cursor.place.sequence
        self._checkpoints = mark.number
        self.unconfirmed: Written = {}
        self._unconfirmed_bytes: deque[int] = deque()
        self._awaiting: tuple[int, bytes] | None = None  # a snapshot, until its frame is read back

    @classmethod
    def take_over(
        cls, log: Log, settings: Settings, shards: int, partitions: Iterable[Partition], now: int
    ) -> Self:
        if (stored := stored_shard_count(log)) not in (None, shards):
            raise other_shard_count(stored or 0, shards)
        # Read before the claim, so that it cannot be a successor's.
        checkpoint = checkpoints.latest(log, checkpoints.INTAKE)
        mark = checkpoint.mark if checkpoint else START
        intake = Intake.restore(checkpoint.state) if checkpoint else Intake()
        # Checked before the claim, or a worker that is started again and again would fill the gap.
        if (end := log.bounds(topics.JOURNAL, 0)[1]) < mark.place.offset:
            raise lost_records(end, mark.place.offset)
        (epoch,) = log.append([Record(topics.JOURNAL, 0, None, encode_claim(shards))])
        cursor, head = Cursor(mark.place, shards), mark.head
        for frame in cursor.read(log, epoch + 1):
            head = frame.head
            intake.follow(frame.batch(FIRST_SHARD), head.messages)
        stage = cls(log, settings, shards, intake, cursor, replace(mark, head=head))
        stage._begin(partitions, now)
        return stage

    @property
    def lanes(self) -> list[PartitionBuffer]:
        return self._merge.lanes

    @property
    def backlog(self) -> int:
        return sum(lane.backlog for lane in self.lanes)

    def receive(self, fetch: Fetch, now: int) -> bool:
        """False if records were missed, and must be fetched again from the lane's position."""
        lane = self._lanes[fetch.topic, fetch.partition]
        if fetch.start > lane.position:
            return False
        if fetch.gone and fetch.start == lane.position:
            raise BrokerTrouble(f"{fetch.topic} no longer has offset {fetch.start}")
        lane.push(fetch, now, now + FUTURE_MAX if self._settings.clock == "wall" else None)
        return True

    def step(self, now: int) -> Batch | None:
        """Writes the next frame, if one is due, and gives what it holds."""
        if sum(self._unconfirmed_bytes) > _UNCONFIRMED_BYTES_MAX:
            return None
        batches = self._warnings(now)
        release = self._merge.release(now, _FRAME_MESSAGES_MAX)
        if release is not None:
            self._last_message_at = now
            batches.append(self._intake.admit(release.batch))
        elif not batches:
            # Out of touch with a partition, we stay silent, and the heartbeats show it.
            in_touch = all(lane.in_touch(now) for lane in self.lanes)
            if not in_touch or abs(now - self.head.written_at) < _IDLE_FRAME_INTERVAL:
                return None
            quiet = now - self._last_message_at >= _QUIET and not self.backlog
            wall = quiet and self._settings.clock == "wall"
            batches.append(self._intake.advance(now - _QUIET if wall else self._intake.clock))
        return self._write(Batch.concatenate(batches), now, release.oldest_input_at if release else 0)

    def confirm(self, offset: int, record: bytes) -> Checkpoint | None:
        """Reads the journal back. Only a frame seen to count there may be checkpointed."""
        frame = self.cursor.feed(offset, record)
        if self.cursor.place.epoch != self._epoch:
            raise Deposed
        if frame is None:
            return None
        del self.unconfirmed[self._epoch, self.cursor.place.sequence]
        self._unconfirmed_bytes.popleft()
        if self._awaiting is None or self._awaiting[0] != self.cursor.place.sequence:
            return None
        state, self._awaiting = self._awaiting[1], None
        self._checkpoints += 1
        return Checkpoint(Mark(self._checkpoints, self.cursor.place, frame.head, 0, ""), state)

    def _begin(self, partitions: Iterable[Partition], now: int) -> None:
        batches = [self._intake.load_rulebook(self._settings.layers)]
        self._lanes: dict[Partition, PartitionBuffer] = {}
        for topic, partition in sorted(partitions):
            source = f"{self._settings.broker.topic(topic)}/{partition}"
            first, end = self._log.bounds(topic, partition)
            offset = self.head.offsets.get(f"{topic}/{partition}", first)
            if not first <= offset <= end:
                batches.append(self._lost_input(source, offset, first))
                offset = first
            self._lanes[topic, partition] = PartitionBuffer(topic, partition, source, offset)
        self._merge = Merge(self._lanes.values(), self.head.runs)
        self.feeds = FeedWatch(self.lanes, self._settings.stale_seconds, now)
        self._timer = CheckpointTimer(
            self._settings.checkpoint_seconds, _CHECKPOINT_MESSAGES, now, self._intake.count
        )
        self._last_message_at = now
        self._write(Batch.concatenate(batches), now, 0)

    def _lost_input(self, source: str, offset: int, first: int) -> Batch:
        loss = f"{source} no longer has offset {offset}, the next to be read, so input has been lost"
        if not self._settings.accept_lost_input:
            raise UserError(f"{loss}; --accept-lost-input carries on from offset {first} without it")
        return self._intake.announce(Caution(code="lost_input", detail=loss), "take_over")

    def _warnings(self, now: int) -> list[Batch]:
        warnings = self.feeds.warnings(now)
        if skipped := self._merge.skip_gaps(now):
            detail = f"{skipped} messages of a file never arrived; was `send` interrupted?"
            warnings.append(Caution(code="incomplete_send", detail=detail))
        return [self._intake.announce(warning, "feed_watch") for warning in warnings]

    def _write(self, batch: Batch, now: int, oldest_input_at: int) -> Batch:
        self._sequence += 1
        self.head = Head(
            edition=EDITION,
            clock=self._intake.clock,
            messages=self._intake.count,
            offsets={f"{lane.topic}/{lane.partition}": lane.resume_offset for lane in self.lanes},
            runs=dict(self._merge.runs),
            backlog=self.backlog,
            written_at=now,
            oldest_input_at=oldest_input_at,
        )
        batches = self.unconfirmed[self._epoch, self._sequence] = split(batch, self._shards)
        records = encode_frame(self._epoch, self._sequence, self.head, batches)
        for record in records:
            self._log.post(Record(topics.JOURNAL, 0, None, record))
        self._unconfirmed_bytes.append(sum(map(len, records)))
        if self._awaiting is None and self._timer.is_due(now, self._intake.count):
            self._awaiting = (self._sequence, self._intake.snapshot())
            self._timer.restart(now, self._intake.count)
        return batch
