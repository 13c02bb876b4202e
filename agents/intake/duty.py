"""The intake on a live worker."""

from collections import Counter

from agents.intake.stage import IntakeStage
from agents.worker import metrics
from agents.worker.duty import Duty
from agents.worker.pacing import wall_clock
from agents.worker.settings import Settings
from schemas.batch import Batch
from schemas.derived import Valuation
from schemas.time import SECOND
from streams.journal.checkpoints import INTAKE, Checkpoint
from streams.kafka.reader import Partition


class IntakeDuty(Duty[IntakeStage, Checkpoint]):
    def __init__(self, settings: Settings, shards: int, partitions: frozenset[Partition]) -> None:
        self.partitions = partitions
        self._messages = 0
        self._valued_at: int | None = None
        super().__init__(settings, INTAKE, shards)

    def count(self, batch: Batch, now: int) -> None:
        """Takes note, for the metrics, of a frame that has been appended."""
        assert self.stage is not None
        taken_in, self._messages = self.stage.head.messages - self._messages, self.stage.head.messages
        metrics.MESSAGES.inc(taken_in)
        if len(batch) > taken_in and Valuation in map(type, batch.messages.tolist()):
            self._valued_at = now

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
        stage = IntakeStage(self._log, self.settings, self.shards, self.partitions, wall_clock())
        self._messages = stage.head.messages
        return stage

    def _do(self, jobs: list[Checkpoint]) -> None:
        self._store(jobs[-1])

    def _wind_up(self) -> None:
        if not self._abandoned:
            self._log.flush()
