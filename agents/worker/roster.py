"""The duties that this worker holds: it starts them, and drops those that move or fail."""

import gc
import logging
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import get_args

from msgspec import UNSET

from agents.intake.duty import IntakeDuty
from agents.intake.stage import Written
from agents.shard.duty import ShardDuty
from agents.shard.standby import Standby
from agents.tables import UtilisationTable
from agents.worker import metrics
from agents.worker.duty import duty_name
from agents.worker.pacing import wall_clock
from agents.worker.settings import Settings
from agents.worker.sharing import Share
from schemas.events import Mode
from schemas.time import SECOND
from streams.journal.checkpoints import INTAKE
from streams.kafka.broker import BrokerTrouble
from streams.kafka.reader import Partition
from streams.outputs.records import Outputs
from streams.topics import JOURNAL_PARTITION

# A duty often fails because it has moved, and taking it again at once would fence its new owner.
# This wait gives the group time to tell us of the move.
_RETRY_SECONDS = 2.0
OUT_OF_TOUCH_SECONDS = 5
_log = logging.getLogger("marginwatch")


class Roster:
    def __init__(self, settings: Settings, shards: int, outputs: Outputs, table: UtilisationTable) -> None:
        self._settings, self.shards, self._outputs, self.table = settings, shards, outputs, table
        self._share = Share()
        self._partitions: frozenset[Partition] = frozenset()
        self._in_group = self._finished = False
        self.intake: IntakeDuty | None = None
        self.shard_duties: dict[int, ShardDuty] = {}
        self._standbys: dict[int, Standby] = {}
        self._ending: list[threading.Thread] = []  # of dropped duties
        self._retry_at: dict[int, float] = {}
        self._heard_at = self._measured_at = 0.0
        self._stepped_at = time.monotonic()

    @property
    def written(self) -> Written | None:
        return self.intake.stage.unconfirmed if self.intake and self.intake.stage else None

    def not_ready_because(self, only: int | None = None) -> str | None:
        """With `only`, other duties may still be restoring. Safe to call from any thread."""
        if self._finished:
            return "stopping"
        if not self._in_group:
            return "joining the consumer group"
        running = {duty.owner for duty in self.duties() if duty.stage is not None}
        needed = [owner for owner in self._share.duties if only in (None, owner)]
        if waiting := [duty_name(owner) for owner in needed if owner not in running]:
            return f"restoring {', '.join(waiting)}"
        if running and time.time() - self._heard_at > OUT_OF_TOUCH_SECONDS:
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
        self._share, self._partitions, self._in_group = (
            share,
            frozenset(partitions) - {JOURNAL_PARTITION},
            True,
        )
        for duty in self.duties():
            repartitioned = isinstance(duty, IntakeDuty) and duty.partitions != self._partitions
            if missed_a_round or repartitioned or duty.owner not in share.duties:
                self._drop(duty)
        self._retry_at.clear()
        self._stepped_at = time.monotonic()
        _log.info("assigned", extra={"duties": [duty_name(owner) for owner in share.duties]})
        self._start_and_drop()

    def tend(self, heard_at: int = 0) -> None:
        """The risk agent calls this at each event, with the time of the broker's last answer."""
        self._stepped_at, self._heard_at = time.monotonic(), max(self._heard_at, heard_at / SECOND)
        self._free_dropped()
        self._start_and_drop()
        if self._stepped_at - self._measured_at >= 1:
            self._measure()

    def finish(self, seconds: float) -> None:
        """Publishes what is queued and checkpoints the shards, so that a successor has little to repeat."""
        duties, deadline = self.duties(), time.monotonic() + seconds
        self._finished, self.intake, self.shard_duties = True, None, {}
        for standby in self._standbys.values():
            standby.stop()
        for duty in duties:
            if seconds and duty.failure is None:
                duty.finish()
            else:
                duty.abandon()
        for duty in duties:
            duty.thread.join(max(0, deadline - time.monotonic()))

    def duties(self) -> list[IntakeDuty | ShardDuty]:
        return [*filter(None, [self.intake]), *self.shard_duties.copy().values()]

    def _free_dropped(self) -> None:
        """Dropped duties hold engines and Kafka clients in reference cycles, which are seldom collected."""
        ending = [thread for thread in self._ending if thread.is_alive()]
        if len(ending) < len(self._ending):
            self._ending = ending
            # Closing a client can wait for the broker.
            threading.Thread(target=gc.collect, name="collector", daemon=True).start()

    def _start_and_drop(self) -> None:
        for duty in self.duties():
            if duty.failure is not None:
                with self.guarding(duty):
                    raise duty.failure
        if self._finished or not self._in_group:
            return
        held = {duty.owner for duty in self.duties()}
        for owner in self._share.duties:
            if owner in held or time.monotonic() < self._retry_at.get(owner, 0):
                continue
            if owner == INTAKE:
                self.intake = IntakeDuty(self._settings, self.shards, self._partitions)
            else:
                if standby := self._standbys.pop(owner, None):
                    standby.stop()
                duty = ShardDuty(self._settings, owner, self.shards, self._outputs, self.table, standby)
                self.shard_duties[owner] = duty
        for shard in range(self.shards if self._settings.standby else 0):
            if shard not in self._share.duties and shard not in self._standbys:
                self._standbys[shard] = Standby(self._settings.broker, shard, self.shards)

    @contextmanager
    def guarding(self, duty: IntakeDuty | ShardDuty) -> Iterator[None]:
        """Trouble with the broker costs only this duty, which is taken over afresh after a wait."""
        try:
            yield
        except BrokerTrouble as trouble:
            _log.warning("gave up a duty", extra={"duty": duty.name, "reason": str(trouble)})
            self._drop(duty)
            self._retry_at[duty.owner] = time.monotonic() + _RETRY_SECONDS

    def _drop(self, duty: IntakeDuty | ShardDuty) -> None:
        duty.abandon()
        self._ending.append(duty.thread)
        if duty is self.intake:
            self.intake = None
        self.shard_duties.pop(duty.owner, None)

    def _measure(self) -> None:
        self._measured_at, now = self._stepped_at, wall_clock()
        metrics.clear_duty_gauges()
        metrics.SHARDS.set(self.shards)
        for duty in self.duties():
            metrics.DUTY.labels(duty.name).set(duty.stage is not None)
            duty.measure(now)
        modes = Counter(state.mode for state in self.table.values() if state.tm is UNSET)
        for mode in get_args(Mode):
            metrics.MEMBERS.labels(mode).set(modes[mode])
