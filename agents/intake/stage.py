"""The first stage as a state machine: fetched input in, journal frames out. The caller gives the time."""

import logging
from collections import deque
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from agents.intake.feed_watch import FeedWatch
from agents.intake.losses import Resumption, bounds_of, missing_offset, resume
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
from streams.inputs.partition_buffer import Fetch
from streams.journal import checkpoints
from streams.journal.checkpoints import START, Checkpoint, Mark
from streams.journal.cursor import Cursor, lost_records, other_shard_count, stored_shard_count
from streams.journal.frames import Head, encode_claim, encode_frame
from streams.kafka.broker import BrokerTrouble
from streams.kafka.survey import Shape
from streams.log import Log, Record

FUTURE_MAX = 60 * SECOND
# The wall clock is followed at this distance, and only after this long without a message.
_QUIET = SECOND
_IDLE_FRAME_INTERVAL = SECOND // 4
_FRAME_MESSAGES_MAX = 20_000
_CHECKPOINT_MESSAGES = 50_000  # its state is small, so it can be saved often
_UNCONFIRMED_BYTES_MAX = 1024 * 1024
_READ_BACK_SECONDS = 20
_log = logging.getLogger("marginwatch")

# Frames not yet read back, by epoch and number. A shard on the same worker need not decode them again.
Written = dict[tuple[int, int], list[Batch]]


class Deposed(BrokerTrouble):
    """This intake has a successor."""


class IntakeStage:
    def __init__(
        self, log: Log, settings: Settings, shards: int, shapes: Mapping[str, Shape], now: int
    ) -> None:
        """Takes over: catches up with the journal, claims it, and writes a first frame."""
        self._log, self._settings, self._shards = log, settings, shards
        if (stored := stored_shard_count(log)) not in (None, shards):
            raise other_shard_count(stored or 0, shards)
        # Read before the claim, so that it cannot be a successor's.
        checkpoint = checkpoints.latest(log, checkpoints.INTAKE)
        mark = checkpoint.mark if checkpoint else START
        self._intake = Intake.restore(checkpoint.state) if checkpoint else Intake()
        # Checked before the claim, or a worker that is started again and again would fill the gap.
        if (end := log.bounds(topics.JOURNAL, 0, mark.place.offset)[1]) < mark.place.offset:
            raise lost_records(end, mark.place.offset)
        self.cursor, self.head = Cursor(mark.place, shards), mark.head
        # The old intake goes on working until the claim, so as little as possible is left for after it.
        self._follow(end)
        # A worker that cannot reach every input gets no further than this, and deposes nobody.
        bounds = bounds_of(log, shapes)
        (self._epoch,) = log.append([Record(topics.JOURNAL, 0, None, encode_claim(shards))])
        self._follow(self._epoch + 1)
        self.confirmed = (self.cursor.place.sequence, self.head)  # the last frame that is known to count
        self._sequence, self._checkpoints = self.cursor.place.sequence, mark.number
        self.unconfirmed: Written = {}
        self._unconfirmed_bytes: deque[int] = deque()
        self._awaiting: tuple[int, bytes] | None = None  # a snapshot, until its frame is read back
        self._checkpoint: Checkpoint | None = None
        self.has_more_to_order = False  # if so, the next fetch should not wait for new records
        self._overdue_at: int | None = None
        self._pending: list[Caution] = []
        self._passed_over: set[tuple[str, int]] = set()
        self._topic_ids = {topic: shape.topic_id for topic, shape in shapes.items()}
        self._begin(resume(log, settings.broker, self.head, shapes, bounds), now)

    @property
    def backlog(self) -> int:
        return sum(buffer.backlog for buffer in self.buffers)

    def receive(self, fetch: Fetch, now: int) -> None:
        buffer = self._buffers[fetch.where]
        if fetch.gone:
            loss = missing_offset(buffer.source, fetch.next)
            self._remember({f"{fetch.topic}/{fetch.partition}": loss}, now)
            raise BrokerTrouble(loss)
        if fetch.unreadable is not None:
            self._pass_over(buffer.source, *fetch.unreadable)
        buffer.push(fetch, now, now + FUTURE_MAX if self._settings.clock == "wall" else None)

    def order(self, now: int) -> Release | None:
        """The messages of the next frame, if one is due. They must then be appended."""
        if self.unconfirmed:
            self._overdue_at = self._overdue_at or now + _READ_BACK_SECONDS * SECOND
            if now > self._overdue_at:
                raise BrokerTrouble(
                    f"no frame has come back from the journal for {_READ_BACK_SECONDS} seconds"
                )
        if sum(self._unconfirmed_bytes) > _UNCONFIRMED_BYTES_MAX:
            self.has_more_to_order = False
            return None
        batches = self._warnings(now)
        release = self._merge.release(_FRAME_MESSAGES_MAX)
        self.has_more_to_order = release is not None and any(map(len, self.buffers))
        if release is not None:
            self._last_message_at = now
            batches.append(self._intake.admit(release.batch, strict=self._settings.strict))
        elif not batches:
            if abs(now - self.head.written_at) < _IDLE_FRAME_INTERVAL:
                return None
            # The clock never passes a time of which some input may still be unread.
            quiet_until = min(now, self._complete_at(now)) - _QUIET
            is_quiet = now - self._last_message_at >= _QUIET and not self.backlog and quiet_until > 0
            wall = is_quiet and self._settings.clock == "wall"
            batches.append(self._intake.advance(quiet_until if wall else self._intake.clock))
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
            complete_at=self._complete_at(now),
            topic_ids=self._topic_ids,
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
            self._overdue_at = None
            if place.epoch != self._epoch:
                raise Deposed("another intake has claimed the journal")
            if frame is not None:
                del self.unconfirmed[self._epoch, place.sequence]
                self._unconfirmed_bytes.popleft()
                self.confirmed = (place.sequence, frame.head)
                if self._awaiting is not None and self._awaiting[0] == place.sequence:
                    self._checkpoints += 1
                    mark = Mark(self._checkpoints, place, frame.head, 0, "")
                    self._checkpoint, self._awaiting = Checkpoint(mark, self._awaiting[1]), None

    def take_checkpoint(self) -> Checkpoint | None:
        checkpoint, self._checkpoint = self._checkpoint, None
        return checkpoint

    def _follow(self, end: int) -> None:
        for frame in self.cursor.read(self._log, end):
            self.head = frame.head
            self._intake.follow(frame.batch(FIRST_SHARD), frame.head.messages)

    def _complete_at(self, now: int) -> int:
        # A time in the future is from a clock that was wrong, and vouches for nothing.
        before = self.head.complete_at if self.head.complete_at <= now else 0
        return max(before, min(buffer.complete_at for buffer in self.buffers))

    def _begin(self, resumption: Resumption, now: int) -> None:
        self.buffers, losses = resumption
        if losses and not self._settings.accept_lost_input:
            self._remember(losses, now)
            raise UserError(f"{min(losses.values())}; --accept-lost-input carries on with what is there")
        try:
            batches = [self._intake.load_rulebook(self._settings.layers)]
        except RulebookError as error:
            raise UserError(f"--rules does not fit the rules that the service has: {error}") from None
        if offer := self._intake.offer:
            _log.warning(offer)
        for loss in sorted(set(losses.values())):
            batches.append(self._intake.announce(Caution(code="lost_input", detail=loss), "take_over"))
        self._buffers = {buffer.where: buffer for buffer in self.buffers}
        self._merge = Merge(self.buffers, self.head.runs)
        self.feeds = FeedWatch(self.buffers, self._settings.stale_seconds, now)
        self._timer = CheckpointTimer(
            self._settings.checkpoint_seconds, _CHECKPOINT_MESSAGES, now, self._intake.count
        )
        self._last_message_at = now
        self.append(Release(Batch.concatenate(batches), 0), now)

    def _remember(self, losses: Mapping[str, str], now: int) -> None:
        """Writes them to the journal, since new records may soon hide the gap. The stage must then end."""
        head = replace(self.head, written_at=now, oldest_input_at=0, losses=dict(losses))
        nothing = [Batch.concatenate([])] * self._shards
        records = encode_frame(self._epoch, self._sequence + 1, head, nothing)
        self._log.append([Record(topics.JOURNAL, 0, None, record) for record in records])

    def _pass_over(self, source: str, offset: int, reason: str) -> None:
        loss = f"{source} has a batch at offset {offset} that cannot be read ({reason})"
        if not self._settings.accept_lost_input:
            raise UserError(f"{loss}; --accept-lost-input passes over it")
        if (source, offset) not in self._passed_over:
            self._passed_over.add((source, offset))
            self._pending.append(Caution(code="lost_input", detail=loss))

    def _warnings(self, now: int) -> list[Batch]:
        warnings, self._pending = self._pending + self.feeds.warnings(now), []
        if skipped := self._merge.skip_gaps(now):
            detail = f"{skipped} messages of a file never arrived; was `send` interrupted?"
            warnings.append(Caution(code="incomplete_send", detail=detail))
        return [self._intake.announce(warning, "feed_watch") for warning in warnings]
