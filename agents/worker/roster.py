"""The duties that this worker holds: it starts them, and drops those that move or fail."""

import gc
import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import get_args

from msgspec import UNSET

from agents.intake.duty import IntakeDuty, TopicsChanged
from agents.intake.stage import Written
from agents.shard.duty import ShardDuty
from agents.shard.standby import Standby
from agents.tables import UtilisationTable
from agents.worker import metrics
from agents.worker.duty import duty_name
from agents.worker.lookout import Lookout
from agents.worker.pacing import wall_clock
from schemas.events import Mode
from schemas.time import SECOND
from streams.journal.checkpoints import INTAKE
from streams.kafka.broker import BrokerTrouble

# A duty often fails because it has moved, and taking it again at once would fence its new owner.
# This wait gives the group time to tell us of the move.
_RETRY_SECONDS = 2.0
_MAKE_WAY_SECONDS = 0.05
OUT_OF_TOUCH_SECONDS = 5
_STUCK_SECONDS = 120
_SHUT_OUT_SECONDS = 60
_log = logging.getLogger("marginwatch")


class Roster:
    """A running duty is kept until it fails or a successor fences it, so that a move leaves no gap."""

    def __init__(self, lookout: Lookout, table: UtilisationTable) -> None:
        self.lookout, self.settings, self.shards, self.table = (
            lookout,
            lookout.settings,
            lookout.shards,
            table,
        )
        self.intake: IntakeDuty | None = None
        self.shard_duties: dict[int, ShardDuty] = {}
        self._share: frozenset[int] | None = None  # None outside the group
        self._last_share: frozenset[int] = frozenset()
        self._is_leaving = False
        self._standbys: dict[int, Standby] = {}
        self._ending: list[threading.Thread] = []  # of dropped duties
        self._retry_at: dict[int, float] = {}
        self._stepped_at = self._excused_at = time.monotonic()

    @property
    def written(self) -> Written | None:
        return self.intake.stage.unconfirmed if self.intake and self.intake.stage else None

    def not_ready_because(self, only: int | None = None) -> str | None:
        """With `only`, other duties do not count. Safe to call from any thread."""
        if self._is_leaving:
            return "stopping"
        if (share := self._share) is None:
            return "joining the consumer group"
        held = {duty.owner: duty for duty in self.duties()}
        owners = [owner for owner in sorted(share | held.keys()) if only in (None, owner)]
        if waiting := [duty_name(owner) for owner in owners if owner not in held or not held[owner].stage]:
            return f"restoring {', '.join(waiting)}"
        if not self._is_in_touch():
            return "no answer from the broker"
        now, most = wall_clock(), OUT_OF_TOUCH_SECONDS * SECOND
        if late := [duty_name(owner) for owner in owners if abs(now - held[owner].complete_at) > most]:
            return f"more than {OUT_OF_TOUCH_SECONDS} seconds behind the input: {', '.join(late)}"
        # So that a rolling upgrade stops no worker before another could stand in for it.
        copies = map(self._standbys.get, set(range(self.shards)) - set(owners))
        if (
            only is None
            and self.settings.standby
            and any(copy is None or copy.is_building for copy in copies)
        ):
            return "building standby copies"
        return None

    def unwell_because(self) -> str | None:
        """Waiting for a broker is not being unwell: a restart would not help."""
        if time.monotonic() - self._stepped_at > _STUCK_SECONDS:
            return f"the agents have not run for {_STUCK_SECONDS} seconds"
        if self._stepped_at - self._excused_at > _SHUT_OUT_SECONDS + self.settings.session_seconds:
            return "the broker answers, but the consumer group cannot be joined"
        return None

    def assign(self, share: frozenset[int] | None) -> None:
        if self._is_leaving:
            return
        self._share = share
        if share is None:
            _log.warning("outside the consumer group")
            return
        before, self._last_share = self._last_share, share
        for duty in self.duties():
            if duty.is_restoring and duty.owner in before - share:
                self._drop(duty)
        for owner in share - before:
            self._retry_at.pop(owner, None)
        _log.info("assigned", extra={"duties": [duty_name(owner) for owner in sorted(share)]})
        self._start()

    def tend(self) -> None:
        """The risk agent calls this at each event."""
        self._stepped_at = time.monotonic()
        if self._share is not None or not self._is_in_touch():
            self._excused_at = self._stepped_at
        if self.lookout.failure is not None:
            raise self.lookout.failure
        self._free_dropped()
        for duty in self.duties():
            with self.guarding(duty):
                if duty.failure is not None:
                    raise duty.failure
                duty.follow_topics()
        for shard, duty in self.shard_duties.items():
            if duty.stage is not None:
                duty.stage.is_moving = self._has_moved(shard)
        self._start()

    def make_way(self) -> None:
        """Before a fetch. Small fetches keep the interpreter busy, and a duty that is restoring needs it."""
        if any(duty.is_restoring for duty in self.duties()):
            time.sleep(_MAKE_WAY_SECONDS)

    def leave(self) -> None:
        """Starts nothing more. The running duties go on until they are fenced or finished."""
        self._is_leaving, self._share, self.lookout.wanted = True, frozenset(), frozenset()
        for standby in self._standbys.values():
            standby.stop()
        for duty in self.duties():
            if duty.is_restoring:
                self._drop(duty)

    def finish(self, seconds: float) -> None:
        """Publishes what is queued and checkpoints the shards, so that a successor has little to repeat."""
        self.leave()
        duties, deadline = self.duties(), time.monotonic() + seconds
        self.intake, self.shard_duties = None, {}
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

    def _has_moved(self, owner: int) -> bool:
        return self._share is not None and owner not in self._share

    def _is_in_touch(self) -> bool:
        return time.monotonic() - self.lookout.heard_at <= OUT_OF_TOUCH_SECONDS

    def _start(self) -> None:
        if self._is_leaving:
            return
        share, held = self._share or frozenset(), {duty.owner for duty in self.duties()}
        for owner in (share | (self.lookout.orphans & self._adoptable(held))) - held:
            if time.monotonic() >= self._retry_at.get(owner, 0):
                if owner not in share:
                    _log.warning("adopting a silent duty", extra={"duty": duty_name(owner)})
                self._take(owner)
                held.add(owner)
        if self.settings.standby and self._share is not None:
            for shard in set(range(self.shards)) - share - held - self._standbys.keys():
                self._standbys[shard] = Standby(self.settings.broker, shard, self.shards)
        self.lookout.wanted = self._adoptable(held)

    def _adoptable(self, held: set[int]) -> frozenset[int]:
        """Those that could be running here within a moment. The intake is small enough to need no copy."""
        if not self.settings.standby:
            return frozenset()
        return frozenset({INTAKE, *(shard for shard, copy in self._standbys.items() if copy.is_warm)} - held)

    def _take(self, owner: int) -> None:
        if owner == INTAKE:
            self.intake = IntakeDuty(self.lookout)
        else:
            if standby := self._standbys.pop(owner, None):
                standby.stop()
            self.shard_duties[owner] = ShardDuty(self.lookout, owner, self.table, standby)

    @contextmanager
    def guarding(self, duty: IntakeDuty | ShardDuty) -> Iterator[None]:
        """Trouble with the broker costs only this duty, which is taken over afresh after a wait."""
        try:
            yield
        except BrokerTrouble as trouble:
            level = logging.INFO if self._has_moved(duty.owner) else logging.WARNING
            _log.log(level, "gave up a duty", extra={"duty": duty.name, "reason": str(trouble)})
            self._drop(duty)
            if self.settings.standby and isinstance(duty, ShardDuty) and duty.stage and not self._is_leaving:
                copy = Standby(self.settings.broker, duty.owner, self.shards, duty.stage.replica)
                self._standbys[duty.owner] = copy
            if not isinstance(trouble, TopicsChanged):
                self._retry_at[duty.owner] = time.monotonic() + _RETRY_SECONDS

    def _drop(self, duty: IntakeDuty | ShardDuty) -> None:
        duty.abandon()
        self._ending.append(duty.thread)
        if duty is self.intake:
            self.intake = None
        self.shard_duties.pop(duty.owner, None)

    def measure(self) -> None:
        """Sets the gauges at each scrape, so that a worker that is stuck shows no old figure."""
        now = wall_clock()
        metrics.clear_duty_gauges()
        metrics.SHARDS.set(self.shards)
        for duty in self.duties():
            metrics.DUTY.labels(duty.name).set(duty.stage is not None)
            duty.measure(now)
        for shard, copy in self._standbys.copy().items():
            metrics.STANDBY_LAG.labels(shard).set(time.monotonic() - copy.current_at)
        modes = Counter(state.mode for state in list(self.table.data.values()) if state.tm is UNSET)
        for mode in get_args(Mode):
            metrics.MEMBERS.labels(mode).set(modes[mode])
