"""The intake on a live worker."""

import threading
import time
from collections import Counter

from agents.intake.stage import IntakeStage
from agents.worker import metrics
from agents.worker.duty import Duty
from agents.worker.lookout import SIGN_OF_LIFE_SECONDS, Lookout
from agents.worker.pacing import wall_clock
from schemas.batch import Batch
from schemas.derived import Valuation
from schemas.time import SECOND
from streams import topics
from streams.inputs.partition_buffer import Fetch
from streams.journal.checkpoints import INTAKE, Checkpoint
from streams.journal.frames import encode_void
from streams.kafka.broker import BrokerTrouble
from streams.log import Record

_READ_BACK_WAIT_SECONDS = 0.01
_LIVE_BACKLOG_MAX = 1000


class TopicsChanged(BrokerTrouble):
    """An input topic has a new partition, or has been made anew."""


class IntakeDuty(Duty[IntakeStage, Checkpoint]):
    def __init__(self, lookout: Lookout) -> None:
        self.partitions_known_at = 0  # the input had no other partitions then
        self._messages = 0
        self._read_back = threading.Condition()
        self._valued_at: int | None = None
        super().__init__(lookout, INTAKE)

    @property
    def complete_at(self) -> int:
        return self.stage.confirmed[1].complete_at if self.stage else 0

    def follow_topics(self) -> None:
        # The lookout's word counts only if it is newer than the takeover's.
        if self.stage is not None and (described_at := self._lookout.shapes_at) > self._shapes_at:
            for name, shape in self._shapes.items():
                if self._lookout.shapes[name] != shape:
                    raise TopicsChanged(f"topic {self.settings.broker.topic(name)} has changed")
            self.partitions_known_at = described_at

    def count(self, batch: Batch, now: int) -> None:
        """Takes note, for the metrics, of a frame that has been appended."""
        assert self.stage is not None
        taken_in, self._messages = self.stage.head.messages - self._messages, self.stage.head.messages
        metrics.MESSAGES.inc(taken_in)
        if len(batch) > taken_in and Valuation in map(type, batch.messages.tolist()):
            self._valued_at = now

    def read_back(self, fetch: Fetch) -> None:
        if self.stage is not None:
            self.stage.read_back(fetch.records_from(self.stage.cursor.offset))
            with self._read_back:
                self._read_back.notify()

    def await_read_back(self) -> None:
        """Before a live fetch. A frame begun sooner would only take the processor from the one under way."""
        if (stage := self.stage) is not None and stage.backlog <= _LIVE_BACKLOG_MAX:
            with self._read_back:
                self._read_back.wait_for(lambda: not stage.unconfirmed, _READ_BACK_WAIT_SECONDS)

    def store_soon(self, checkpoint: Checkpoint) -> None:
        self._jobs.put(checkpoint)

    def measure(self, now: int) -> None:
        if (stage := self.stage) is None:
            return
        lags: Counter[str] = Counter()
        for buffer in stage.buffers:
            lags[buffer.topic] += buffer.backlog
        for topic, lag in lags.items():
            metrics.INPUT_LAG.labels(topic).set(lag)
        for feed, seconds in stage.feeds.silences(now).items():
            metrics.FEED_SILENCE.labels(feed).set(seconds)
        if self._valued_at is not None:
            metrics.CURVE_AGE.labels("securities").set((now - self._valued_at) / SECOND)

    def _take_over(self) -> IntakeStage:
        self._log.prepare_to_append(topics.JOURNAL)
        self._shapes, self._shapes_at = self._lookout.survey.shapes(topics.INPUTS), wall_clock()
        stage = IntakeStage(self._log, self.settings, self.shards, self._shapes, wall_clock())
        self._messages = stage.head.messages
        return stage

    def _show_life(self) -> None:
        assert self.stage is not None
        # This also brings to light a refused write, for which the stage may be waiting.
        if wall_clock() - self.stage.head.written_at > SIGN_OF_LIFE_SECONDS / 2 * SECOND:
            self._log.post(Record(topics.JOURNAL, 0, None, encode_void(self.shards)))

    def _do(self, jobs: list[Checkpoint]) -> None:
        self._store(jobs[-1], time.monotonic())

    def _wind_up(self) -> None:
        if not self._abandoned:
            self._log.flush()
