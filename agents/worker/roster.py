"""The duties that this worker holds: starts and drops them, and hands them what the agents receive."""

import gc
import logging
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import get_args

from agents.faust_hooks.fetching import FetchControl
from agents.intake.duty import IntakeDuty
from agents.shard.duty import ShardDuty
from agents.shard.standby import Standby
from agents.tables import UtilisationTable
from agents.worker import metrics
from agents.worker.assignor import Share
from agents.worker.duty import duty_name
from agents.worker.pacing import wall_clock
from agents.worker.settings import Settings
from schemas.events import Mode
from streams import topics
from streams.inputs.partition_buffer import Fetch
from streams.journal.checkpoints import INTAKE
from streams.kafka.broker import BrokerTrouble
from streams.kafka.reader import Partition
from streams.outputs.records import Outputs

_JOURNAL = (topics.JOURNAL, 0)
# Long enough for a worker that was fenced to hear from its group, and not to fence its successor in turn.
_RETRY_SECONDS = 2.0
_OUT_OF_TOUCH_SECONDS = 5.0
_log = logging.getLogger("marginwatch")


class Roster:
    def __init__(
        self,
        settings: Settings,
        shards: int,
        outputs: Outputs,
        table: UtilisationTable,
        steering: FetchControl,
    ) -> None:
        self._settings, self._shards, self._outputs = settings, shards, outputs
        self._table, self._steering = table, steering
        self._share = Share()
        self._partitions: frozenset[Partition] = frozenset()
        self._in_group = self._finished = False
        self._intake: IntakeDuty | None = None
        self._shard_duties: dict[int, ShardDuty] = {}
        self._standbys: dict[int, Standby] = {}
        self._ending: list[threading.Thread] = []  # of dropped duties
        self._retry_at: dict[int, float] = {}
        self._heard_at = self._measured_at = 0.0
        self._stepped_at = time.monotonic()

    def not_ready_because(self) -> str | None:
        """Safe to call from any thread."""
        if self._finished:
            return "stopping"
        if not self._in_group:
            return "joining the consumer group"
        running = {duty.owner for duty in self._duties() if duty.stage is not None}
        if waiting := [duty_name(owner) for owner in self._share.duties if owner not in running]:
            return f"restoring {', '.join(waiting)}"
        if running and time.time() - self._heard_at > _OUT_OF_TOUCH_SECONDS:
            return "no answer from the broker"
        return None

    def is_stuck(self, since: float) -> bool:
        """Waiting for a broker is not being stuck: a restart would not help."""
        return self._in_group and self._stepped_at < since

    def suspend(self) -> None:
        """A rebalance has begun. State is kept, as most duties stay; fencing covers those that do not."""
        self._in_group = False

    def assign(self, share: Share, partitions: Iterable[Partition]) -> None:
        missed_a_round = share.round != self._share.round + 1
        self._share, self._partitions, self._in_group = share, frozenset(partitions) - {_JOURNAL}, True
        for duty in self._duties():
            repartitioned = isinstance(duty, IntakeDuty) and duty.partitions != self._partitions
            if missed_a_round or repartitioned or duty.owner not in share.duties:
                self._drop(duty)
        self._retry_at.clear()
        self._stepped_at = time.monotonic()
        _log.info("assigned", extra={"duties": [duty_name(owner) for owner in share.duties]})
        self._tend()

    def take_input(self, fetches: list[Fetch]) -> None:
        """The intake agent's work: merge, admit and journal."""
        if (duty := self._intake) is None or (stage := duty.stage) is None:
            return
        missed = []
        with self._guarding(duty):
            now = wall_clock()
            for fetch in fetches:
                partition = (fetch.topic, fetch.partition)
                if partition in duty.partitions and not stage.receive(fetch, now):
                    missed.append(partition)
            duty.write_frame(stage)
        self._steer(missed)

    def take_journal(self, fetches: list[Fetch]) -> None:
        """The risk agent's work: run each shard's engine, write the table and publish."""
        self._stepped_at = time.monotonic()
        self._free_dropped()
        self._tend()
        fetch = fetches[0] if fetches else Fetch(*_JOURNAL, start=0, next=0)
        self._heard_at = max(self._heard_at, fetch.heard_at / 1e6)
        records = list(zip(fetch.offsets, fetch.values, strict=True))
        intake = self._intake.stage if self._intake else None
        written, missed = intake.unconfirmed.copy() if intake else None, []
        for duty in self._duties():
            if (offset := _journal_offset(duty)) is None:
                continue
            if fetch.start > offset:
                missed.append(_JOURNAL)
                continue
            with self._guarding(duty):
                if fetch.gone and fetch.start == offset:
                    raise BrokerTrouble(f"the journal no longer has offset {offset}")
                if isinstance(duty, ShardDuty) and duty.stage is not None:
                    duty.apply(duty.stage, records, fetch.end, written)
                elif isinstance(duty, IntakeDuty) and duty.stage is not None:
                    duty.read_back(duty.stage, records)
                    # With every input paused, the intake agent gets no event.
                    if all(lane.full for lane in duty.stage.lanes):
                        duty.write_frame(duty.stage)
        self._steer(missed)
        if self._stepped_at - self._measured_at >= 1:
            self._measure()

    def finish(self, seconds: float) -> None:
        """Publishes what is queued and checkpoints the shards, so that a successor has little to repeat."""
        duties, deadline = self._duties(), time.monotonic() + seconds
        self._finished, self._intake, self._shard_duties = True, None, {}
        for standby in self._standbys.values():
            standby.stop()
        for duty in duties:
            if seconds and duty.failure is None:
                duty.finish()
            else:
                duty.abandon()
        for duty in duties:
            duty.join(deadline - time.monotonic())

    def _duties(self) -> list[IntakeDuty | ShardDuty]:
        return [*filter(None, [self._intake]), *self._shard_duties.copy().values()]

    def _free_dropped(self) -> None:
        """Their engines and Kafka clients are in reference cycles, which a worker seldom collects."""
        ending = [thread for thread in self._ending if thread.is_alive()]
        if len(ending) < len(self._ending):
            self._ending = ending
            # Closing a client can wait for the broker.
            threading.Thread(target=gc.collect, name="collector", daemon=True).start()

    def _tend(self) -> None:
        for duty in self._duties():
            if duty.failure is not None:
                with self._guarding(duty):
                    raise duty.failure
        if self._finished or not self._in_group:
            return
        held = {duty.owner for duty in self._duties()}
        for owner in self._share.duties:
            if owner in held or time.monotonic() < self._retry_at.get(owner, 0):
                continue
            if owner == INTAKE:
                self._intake = IntakeDuty(self._settings, self._shards, self._partitions)
            else:
                if standby := self._standbys.pop(owner, None):
                    standby.stop()
                duty = ShardDuty(self._settings, owner, self._shards, self._outputs, self._table, standby)
                self._shard_duties[owner] = duty
        for shard in range(self._shards if self._settings.standby else 0):
            if shard not in self._share.duties and shard not in self._standbys:
                self._standbys[shard] = Standby(self._settings.broker, shard, self._shards)

    @contextmanager
    def _guarding(self, duty: IntakeDuty | ShardDuty) -> Iterator[None]:
        try:
            yield
        except BrokerTrouble as trouble:
            _log.warning("gave up a duty", extra={"duty": duty.name, "reason": str(trouble)})
            self._drop(duty)
            self._retry_at[duty.owner] = time.monotonic() + _RETRY_SECONDS

    def _drop(self, duty: IntakeDuty | ShardDuty) -> None:
        duty.abandon()
        self._ending.append(duty.thread)
        if duty is self._intake:
            self._intake = None
        self._shard_duties.pop(duty.owner, None)

    def _steer(self, missed: list[Partition]) -> None:
        positions, paused = {}, set()
        if self._intake is not None and (stage := self._intake.stage) is not None:
            positions = {(lane.topic, lane.partition): lane.position for lane in stage.lanes}
            paused = {(lane.topic, lane.partition) for lane in stage.lanes if lane.full}
        if offsets := [offset for duty in self._duties() if (offset := _journal_offset(duty)) is not None]:
            positions[_JOURNAL] = min(offsets)
        if any(duty.is_behind for duty in self._shard_duties.values()):
            paused.add(_JOURNAL)
        self._steering.wanted = {where: offset for where, offset in positions.items() if where not in paused}
        self._steering.unhurried = any(duty.is_restoring for duty in self._duties())
        for partition in missed:
            if partition in positions:
                self._steering.rewinds[partition] = positions[partition]

    def _measure(self) -> None:
        self._measured_at, now = self._stepped_at, wall_clock()
        metrics.clear_duty_gauges()
        metrics.SHARDS.set(self._shards)
        for duty in self._duties():
            metrics.DUTY.labels(duty.name).set(duty.stage is not None)
            duty.measure(now)
        modes = Counter(state.mode for key, state in self._table.data.items() if "/" not in key)
        for mode in get_args(Mode):
            metrics.MEMBERS.labels(mode).set(modes[mode])


def _journal_offset(duty: IntakeDuty | ShardDuty) -> int | None:
    return None if duty.stage is None else duty.stage.cursor.offset
