"""The second stage as a state machine: journal records in, what to publish out. The caller gives the time."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Self

from agents.intake.stage import Written
from agents.shard.replica import Replica
from agents.worker.pacing import CheckpointTimer
from agents.worker.settings import Settings
from schemas.batch import Batch
from schemas.errors import UserError
from schemas.events import Cause, Event, Heartbeat, MemberEvent, MemberState
from schemas.time import BEFORE_ALL, SECOND, format_instant
from streams.journal import checkpoints
from streams.journal.checkpoints import Checkpoint, Mark
from streams.journal.frames import Frame
from streams.journal.progress import Progress, published
from streams.log import Log, Record
from streams.outputs.records import Outputs

_HEARTBEAT_INTERVAL = SECOND // 2
# Just before a move, so that the successor's first heartbeat follows closely on the last.
_MOVING_HEARTBEAT_INTERVAL = SECOND // 8
_CHECKPOINT_MESSAGES = 200_000
_REFRESH_SLICES = 8
_log = logging.getLogger("marginwatch")


@dataclass(slots=True)
class Output:
    """What one transaction publishes. Outputs may be joined, keeping the last one's progress."""

    progress: Progress
    oldest_input_at: int
    complete_at: int  # with this published, all input up to this time is margined
    records: list[Record] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    # The table's rows that may have changed. The caller adds a record for each that has.
    states: list[MemberState] = field(default_factory=list)
    is_news: bool = True  # if not, it is worth a transaction only if a state has changed
    # To be stored only after the commit: a successor gives no event from before its checkpoint.
    checkpoint: Callable[[], Checkpoint] | None = None


class ShardStage:
    def __init__(self, replica: Replica, log: Log, settings: Settings, outputs: Outputs, now: int) -> None:
        self.replica, self.cursor = replica, replica.cursor
        self._log, self._settings, self._outputs = log, settings, outputs
        self._timer = CheckpointTimer(
            settings.checkpoint_seconds, _CHECKPOINT_MESSAGES, now, replica.stored.head.messages
        )
        self.is_moving = False
        # Until a checkpoint holds an accepted difference, a successor might not give the same events.
        self.is_in_dispute = False
        self._heartbeat_at = self._refresh_tick = 0
        self._reported_messages = replica.head.messages
        self._frame_messages = self._journal_end = 0

    @classmethod
    def take_over(
        cls,
        log: Log,
        settings: Settings,
        outputs: Outputs,
        shard: int,
        shards: int,
        now: int,
        standby_copy: Callable[[], Replica | None] = lambda: None,
    ) -> Self:
        """The old owner is fenced last, so that it can go on working while this one gets ready."""
        accept, differed = settings.accept_different_replay, False
        if (replica := standby_copy()) is None:
            replica = Replica.restore(log, shard, shards)
            differed = keep_up(replica, log, accept)
        replica.stored = checkpoints.latest_mark(log, shard)
        differed |= keep_up(replica, log, accept)
        log.fence(f"shard-{shard}")
        differed |= catch_up(replica, log, accept)
        stage = cls(replica, log, settings, outputs, now)
        if differed:
            # A checkpoint is due at once, so that no successor meets the same difference.
            stage._timer.restart(0, 0)
            stage.is_in_dispute = True
        return stage

    def step(
        self,
        records: Iterable[tuple[int, bytes]],
        journal_end: int | None,
        now: int,
        written: Written | None = None,
    ) -> Output | None:
        """Applies the journal's next records, sends the urgent copies, and gives what is to be committed."""
        replica, self._journal_end = self.replica, journal_end or self._journal_end
        events = replica.apply_all(self._frames(records, written or {}))
        urgent = self._outputs.urgent(events, replica.shard, replica.events - len(events) + 1)
        if urgent and not self.is_in_dispute:
            self._log.send_urgent(urgent)
        interval = _MOVING_HEARTBEAT_INTERVAL if self.is_moving else _HEARTBEAT_INTERVAL
        beat = abs(now - self._heartbeat_at) >= interval
        report = self._settings.report_every_frame and replica.head.messages > self._reported_messages
        members = self._next_to_refresh(now)
        if not (events or beat or report or members):
            return None
        output = self._output(events, members)
        output.is_news = bool(events or beat or report)
        if beat:
            # On a fixed grid, so that lateness does not add up.
            self._heartbeat_at = now - now % interval
            output.records += self._outputs.heartbeats(self.heartbeat(now))
        return output

    def checkpoint_is_due(self, now: int) -> bool:
        return self._timer.is_due(now, self.replica.head.messages)

    def checkpoint(self, now: int, is_last: bool = False) -> Output:
        replica = self.replica
        number, place = replica.stored.number + 1, replica.cursor.place
        mark = replica.stored = Mark(number, place, replica.head, replica.events, replica.digest)
        snapshot = replica.engine.snapshot()
        self._timer.restart(now, replica.head.messages)
        output = self._output([], list(replica.engine.house.members) if is_last else [])
        output.checkpoint = lambda: Checkpoint(mark, snapshot.encode())
        return output

    @property
    def progress(self) -> Progress:
        replica, head = self.replica, self.replica.head
        return Progress(replica.sequence, head.written_at, head.messages, replica.events, replica.digest)

    def heartbeat(self, now: int) -> Heartbeat:
        replica, head = self.replica, self.replica.head
        # Frames not yet read are taken to be the size of the last.
        unread = max(0, self._journal_end - replica.cursor.offset) * self._frame_messages
        return Heartbeat(
            id=f"heartbeat-{replica.shard}-{now}",
            ts=format_instant(now),
            cause=Cause("timer", timer="heartbeat"),
            shard=replica.shard,
            shards=replica.shards,
            clock=None if head.clock == BEFORE_ALL else format_instant(head.clock),
            lag_records=head.backlog + unread,
            lag_seconds=round(abs(now - head.complete_at) / SECOND, 3),
        )

    def _frames(
        self, records: Iterable[tuple[int, bytes]], written: Written
    ) -> Iterator[tuple[Frame, Batch | None]]:
        replica = self.replica
        for offset, record in records:
            if (frame := replica.cursor.feed(offset, record)) is not None:
                self._frame_messages = frame.head.messages - replica.head.messages
                batches = written.get((replica.cursor.place.epoch, replica.sequence))
                yield frame, batches[replica.shard] if batches else None

    def _next_to_refresh(self, now: int) -> list[str]:
        """Every member once a second, a few at a time, so that no event waits behind them all."""
        tick = now * _REFRESH_SLICES // SECOND
        last, self._refresh_tick = self._refresh_tick, tick
        if tick == last:
            return []
        members = list(self.replica.engine.house.members)
        if not 0 < tick - last < _REFRESH_SLICES:
            return members
        slices = range(last + 1, tick + 1)
        return [name for each in slices for name in members[each % _REFRESH_SLICES :: _REFRESH_SLICES]]

    def _output(self, events: list[Event], members: list[str]) -> Output:
        replica, head = self.replica, self.replica.head
        self._reported_messages = head.messages
        numbered = enumerate(events, replica.events - len(events) + 1)
        concerned = [event.member for event in events if isinstance(event, MemberEvent)]
        return Output(
            self.progress,
            head.oldest_input_at,
            head.complete_at,
            [self._outputs.event(event, replica.shard, number) for number, event in numbered],
            events,
            replica.engine.member_states(dict.fromkeys([*concerned, *members])),
        )


def keep_up(replica: Replica, log: Log, accept_difference: bool = False) -> bool:
    """`catch_up` beside a live owner, whose open transaction may hide progress that a checkpoint covers."""
    progress = published(log, replica.shard)
    return progress.sequence >= replica.sequence and _replay(replica, log, progress, accept_difference)


def catch_up(replica: Replica, log: Log, accept_difference: bool = False) -> bool:
    """Applies, in silence, just the frames whose events are published. True if it accepted a difference."""
    # Read after the checkpoint, so that it covers even one that a successor has stored.
    progress = published(log, replica.shard)
    if progress.sequence < replica.sequence:
        raise UserError(
            f"the progress topic has lost its records of what shard {replica.shard} has published"
        )
    return _replay(replica, log, progress, accept_difference)


def _replay(replica: Replica, log: Log, progress: Progress, accept_difference: bool) -> bool:
    shard = replica.shard
    frames = islice(replica.cursor.read(log), progress.sequence - replica.sequence)
    replica.apply_all((frame, None) for frame in frames)
    if replica.sequence < progress.sequence:
        raise UserError(
            f"the journal has lost records: it ends at frame {replica.sequence}, "
            f"and shard {shard} has published frame {progress.sequence}"
        )
    if replica.head.written_at != progress.written_at:
        raise UserError(
            f"the journal has lost records: its frame {progress.sequence} "
            f"is not the one that shard {shard} has published"
        )
    if (replica.events, replica.digest) == (progress.events, progress.digest):
        return False
    if not accept_difference:
        raise UserError(
            f"the journal now gives other events than shard {shard} published by frame {progress.sequence} "
            f"({replica.events} replayed, {progress.events} published); `marginwatch audit` shows the first, "
            "and --accept-different-replay carries on from the replayed figures"
        )
    facts = {"shard": shard, "replayed": replica.events, "published": progress.events}
    _log.error("the journal now gives other events than were published", extra=facts)
    replica.events, replica.digest = progress.events, progress.digest
    return True
