"""The first stage as a state machine: fetched input in, journal frames out. The caller gives the time."""

import logging
from collections import deque
from collections.abc import Iterable

from agents.intake.feed_watch import FeedWatch
from agents.worker.pacing import CheckpointTimer
from agents.worker.settings import Settings
from risk.intake.admission import Intake
from risk.members.routing import FIRST_SHARD, split
from risk.rulebook.book import RulebookError
from schemas.batch import Batch
from schemas.editions import EDITION
from schemas.errors import UserError
from schemas.events import Caution
from schemas.time import SECOND
from streams import topics
from streams.inputs.merge import Merge, Release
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
_log = logging.getLogger("marginwatch")

# Frames not yet read back, by epoch and number. A shard on the same worker need not decode them again.
Written = dict[tuple[int, int], list[Batch]]


class Deposed(BrokerTrouble):
    """This intake has a successor."""


class IntakeStage:
    def __init__(
        self, log: Log, settings: Settings, shards: int, partitions: Iterable[Partition], now: int
    ) -> None:
        """Takes over: claims the journal, catches up with it, and writes a first frame."""
        self._log, self._settings, self._shards = log, settings, shards
        if (stored := stored_shard_count(log)) not in (None, shards):
            raise other_shard_count(stored or 0, shards)
        # Read before the claim, so that it cannot be a successor's.
        checkpoint = checkpoints.latest(log, checkpoints.INTAKE)
        mark = checkpoint.mark if checkpoint else START
        self._intake = Intake.restore(checkpoint.state) if checkpoint else Intake()
        # Checked before the claim, or a worker that is started again and again would fill the gap.
        if (end := log.bounds(topics.JOURNAL, 0)[1]) < mark.place.offset:
            raise lost_records(end, mark.place.offset)
        (self._epoch,) = log.append([Record(topics.JOURNAL, 0, None, encode_claim(shards))])
        self.cursor, self.head = Cursor(mark.place, shards), mark.head
        for frame in self.cursor.read(log, self._epoch + 1):
            self.head = frame.head
            self._intake.follow(frame.batch(FIRST_SHARD), frame.head.messages)
        self._sequence, self._checkpoints = self.cursor.place.sequence, mark.number
        self.unconfirmed: Written = {}
        self._unconfirmed_bytes: deque[int] = deque()
        self._awaiting: tuple[int, bytes] | None = None  # a snapshot, until its frame is read back
        self._confirmed: Checkpoint | None = None
        self._begin(partitions, now)

    @property
    def backlog(self) -> int:
        return sum(buffer.backlog for buffer in self.buffers)

    def receive(self, fetch: Fetch, now: int) -> bool:
        """Buffers input, or reads the journal back. False if records were missed."""
        if fetch.topic == topics.JOURNAL:
            if not fetch.reaches(self.cursor.offset):
                return False
            self.read_back(fetch.records)
        elif (buffer := self._buffers.get(fetch.where)) is not None:
            if not fetch.reaches(buffer.position):
                return False
            buffer.push(fetch, now, now + FUTURE_MAX if self._settings.clock == "wall" else None)
        return True

    def order(self, now: int) -> Release | None:
        """The messages of the next frame, if one is due. They must then be appended."""
        if sum(self._unconfirmed_bytes) > _UNCONFIRMED_BYTES_MAX:
            return None
        batches = self._warnings(now)
        release = self._merge.release(now, _FRAME_MESSAGES_MAX)
        if release is not None:
            self._last_message_at = now
            batches.append(self._intake.admit(release.batch, strict=self._settings.strict))
        elif not batches:
            # While a partition does not answer, no idle frame is written, so the heartbeats show a lag.
            in_touch = all(buffer.in_touch(now) for buffer in self.buffers)
            if not in_touch or abs(now - self.head.written_at) < _IDLE_FRAME_INTERVAL:
                return None
            quiet = now - self._last_message_at >= _QUIET and not self.backlog
            wall = quiet and self._settings.clock == "wall"
            batches.append(self._intake.advance(now - _QUIET if wall else self._intake.clock))
        return Release(Batch.concatenate(batches), release.oldest_input_at if release else 0)

    def append(self, release: Release, now: int) -> None:
        self._sequence += 1
        self.head = Head(
            edition=EDITION,
            clock=self._intake.clock,
            messages=self._intake.count,
            offsets={f"{buffer.topic}/{buffer.partition}": buffer.resume_offset for buffer in self.buffers},
            runs=dict(self._merge.runs),
            backlog=self.backlog,
            written_at=now,
            oldest_input_at=release.oldest_input_at,
            complete_at=now,
            topic_ids={},
            losses={},
        )
        batches = self.unconfirmed[self._epoch, self._sequence] = split(release.batch, self._shards)
        records = encode_frame(self._epoch, self._sequence, self.head, batches)
        for record in records:
            self._log.post(Record(topics.JOURNAL, 0, None, record))
        self._unconfirmed_bytes.append(sum(map(len, records)))
        if self._awaiting is None and self._timer.is_due(now, self._intake.count):
            self._awaiting = (self._sequence, self._intake.snapshot())
            self._timer.restart(now, self._intake.count)

    def read_back(self, records: Iterable[tuple[int, bytes]]) -> None:
        """A frame counts only once it is seen in the journal with no newer claim before it."""
        for offset, record in records:
            frame, place = self.cursor.feed(offset, record), self.cursor.place
            if place.epoch != self._epoch:
                raise Deposed("another intake has claimed the journal")
            if frame is not None:
                del self.unconfirmed[self._epoch, place.sequence]
                self._unconfirmed_bytes.popleft()
                if self._awaiting is not None and self._awaiting[0] == place.sequence:
                    self._checkpoints += 1
                    mark = Mark(self._checkpoints, place, frame.head, 0, "")
                    self._confirmed, self._awaiting = Checkpoint(mark, self._awaiting[1]), None

    def take_checkpoint(self) -> Checkpoint | None:
        checkpoint, self._confirmed = self._confirmed, None
        return checkpoint

    def _begin(self, partitions: Iterable[Partition], now: int) -> None:
        try:
            batches = [self._intake.load_rulebook(self._settings.layers)]
        except RulebookError as error:
            raise UserError(f"--rules does not fit the rules that the service has: {error}") from None
        if offer := self._intake.offer:
            _log.warning(offer)
        self._buffers: dict[Partition, PartitionBuffer] = {}
        for topic, partition in sorted(partitions):
            source = f"{self._settings.broker.topic(topic)}/{partition}"
            first, end = self._log.bounds(topic, partition)
            offset = self.head.offsets.get(f"{topic}/{partition}", first)
            if not first <= offset <= end:
                batches.append(self._lost_input(source, offset, first))
                offset = first
            self._buffers[topic, partition] = PartitionBuffer(topic, partition, source, offset)
        self.buffers = list(self._buffers.values())
        self._merge = Merge(self.buffers, self.head.runs)
        self.feeds = FeedWatch(self.buffers, self._settings.stale_seconds, now)
        self._timer = CheckpointTimer(
            self._settings.checkpoint_seconds, _CHECKPOINT_MESSAGES, now, self._intake.count
        )
        self._last_message_at = now
        self.append(Release(Batch.concatenate(batches), 0), now)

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
