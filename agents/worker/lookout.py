"""Watches the cluster for a worker: the shapes of the topics, and which duties have fallen silent."""

import logging
import random
import threading
import time

from agents.worker.pacing import wall_clock
from agents.worker.settings import Settings
from schemas.errors import UserError
from schemas.events import Heartbeat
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
_WATCHED = (*topics.INPUTS, Heartbeat.topic)
_log = logging.getLogger("marginwatch")


class Lookout:
    """It works on a thread of its own, and others read its attributes."""

    def __init__(self, settings: Settings, shards: int) -> None:
        self.settings, self.shards = settings, shards
        self.survey = Survey(settings.broker)
        self.shapes: dict[str, Shape] = {}
        self.shapes_at = 0
        self.heard_at = 0.0  # when the journal's leader last answered, by the monotonic clock
        self.journal_end = 0
        self.silences: dict[int, float] = {}  # for how many seconds each duty has written nothing
        # Before that, the duties may be with an older release, which gives no sign of life when it is busy.
        self.has_joined_group = False
        self.wanted: frozenset[int] = frozenset()  # set by the roster: those that this worker could adopt
        self.orphans: frozenset[int] = frozenset()  # those of them that are silent though Kafka is sound
        self.failure: Exception | None = None
        self._writes_to = {shard: (topics.PROGRESS, shard) for shard in range(shards)}
        self._writes_to[INTAKE] = topics.JOURNAL_PARTITION
        self._is_answered = True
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
        """While there is no answer `shapes_at` falls behind, and so do the heartbeats."""
        now = wall_clock()
        try:
            self.shapes = self.survey.shapes(_WATCHED)
            self.shapes_at, self._is_answered = now, True
        except UserError as error:
            if self._is_answered:
                _log.warning("cannot see the topics", extra={"reason": str(error)})
            self._is_answered = False

    def _listen(self) -> None:
        asked_at = time.monotonic()
        ends = self.survey.ends(self._writes_to.values(), committed=False)
        if topics.JOURNAL_PARTITION in ends:
            self.heard_at, self.journal_end = time.monotonic(), ends[topics.JOURNAL_PARTITION]
        if len(ends) < len(self._writes_to):
            self._blame_kafka()
            return
        for owner, partition in self._writes_to.items():
            if ends[partition] != self._ends.get(owner):
                self._ends[owner] = ends[partition]
                self._alive_at[owner] = max(self._alive_at[owner], self.heard_at)
        self.silences = {owner: asked_at - alive_at for owner, alive_at in self._alive_at.items()}
        silent = frozenset(owner for owner, seconds in self.silences.items() if seconds > self._patience)
        self.orphans &= silent
        if self.has_joined_group and (suspects := silent & self.wanted) - self.orphans:
            self._try_writing(suspects)

    def _try_writing(self, suspects: frozenset[int]) -> None:
        """While a broker is failing nobody can write, and moving a duty would only cost its state."""
        offset = self.survey.try_writing(topics.JOURNAL_PARTITION, encode_void(self.shards))
        if offset is None:
            self._blame_kafka()
        elif offset == self.journal_end:
            # Our own record is no sign of the intake's life.
            self._ends[INTAKE], self.orphans = offset + 1, suspects
        else:
            self.orphans = suspects - {INTAKE}

    def _blame_kafka(self) -> None:
        self._alive_at = dict.fromkeys(self._writes_to, time.monotonic() + _GRACE_SECONDS)
        self.silences, self.orphans = {}, frozenset()
