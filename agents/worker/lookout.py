"""Watches the cluster for a worker: the shapes of the topics, and which duties have fallen silent."""

import random
import threading
import time
from contextlib import suppress

from agents.worker.pacing import wall_clock
from agents.worker.settings import Settings
from schemas.errors import UserError
from schemas.events import Heartbeat
from schemas.time import SECOND
from streams import topics
from streams.journal.checkpoints import INTAKE
from streams.journal.frames import encode_void
from streams.kafka.survey import Shape, Survey

# A living duty writes something at least this often, however busy its agent is.
SIGN_OF_LIFE_SECONDS = 0.6
_SILENCE_SECONDS = 1.3
# So that two standbys seldom reach for a duty at the same moment.
_STAGGER_SECONDS = 0.15
# When Kafka comes back, a duty's owner needs about this long to find it again.
_GRACE_SECONDS = 2.0
_ROUND_SECONDS = 0.1
_SHAPES_INTERVAL = SECOND // 2
_WATCHED = (*topics.INPUTS, Heartbeat.topic)


class Lookout:
    """It works on a thread of its own, and others read its attributes."""

    def __init__(self, settings: Settings, shards: int) -> None:
        self.settings, self.shards = settings, shards
        self.survey = Survey(settings.broker)
        self.shapes: dict[str, Shape] = {}
        self.shapes_at = 0
        self.heard_at = 0.0  # when Kafka last answered for all the duties, by the monotonic clock
        self.silent: frozenset[int] = frozenset()  # the duties that write nothing
        self.wanted: frozenset[int] = frozenset()  # set by the roster: those that this worker could adopt
        self.orphans: frozenset[int] = frozenset()  # those of them that are silent though Kafka is sound
        self.failure: Exception | None = None
        self._writes_to = {shard: (topics.PROGRESS, shard) for shard in range(shards)}
        self._writes_to[INTAKE] = topics.JOURNAL_PARTITION
        self._ends: dict[int, int | None] = {}
        self._alive_at = dict.fromkeys(self._writes_to, time.monotonic())
        self._patience = _SILENCE_SECONDS + random.uniform(0, _STAGGER_SECONDS)
        self._stopping = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="lookout", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        try:
            while not self._stopping.wait(_ROUND_SECONDS):
                self._listen()
                self._describe()
                self.survey.pass_on_log()
        except Exception as failure:
            self.failure = failure

    def _describe(self) -> None:
        if abs((now := wall_clock()) - self.shapes_at) >= _SHAPES_INTERVAL:
            # While there is no answer `shapes_at` falls behind, and so do the heartbeats.
            with suppress(UserError):
                self.shapes = self.survey.shapes(_WATCHED)
                self.shapes_at = now

    def _listen(self) -> None:
        asked_at = time.monotonic()
        ends = self.survey.ends(self._writes_to.values(), committed=False)
        if len(ends) < len(self._writes_to):
            self._blame_kafka()
            return
        self.heard_at = time.monotonic()
        for owner, partition in self._writes_to.items():
            if ends[partition] != self._ends.get(owner):
                self._ends[owner] = ends[partition]
                self._alive_at[owner] = max(self._alive_at[owner], self.heard_at)
        self.silent = frozenset(o for o, at in self._alive_at.items() if asked_at - at > self._patience)
        self.orphans &= self.silent
        if (suspects := self.silent & self.wanted) - self.orphans:
            self._try_writing(suspects, ends[topics.JOURNAL_PARTITION])

    def _try_writing(self, suspects: frozenset[int], journal_end: int) -> None:
        """While a broker is failing nobody can write, and moving a duty would only cost its state."""
        offset = self.survey.try_writing(topics.JOURNAL_PARTITION, encode_void(self.shards))
        if offset is None:
            self._blame_kafka()
        elif offset == journal_end:
            # Our own record is no sign of the intake's life.
            self._ends[INTAKE], self.orphans = offset + 1, suspects
        else:
            self.orphans = suspects - {INTAKE}

    def _blame_kafka(self) -> None:
        self._alive_at = dict.fromkeys(self._writes_to, time.monotonic() + _GRACE_SECONDS)
        self.silent = self.orphans = frozenset()
