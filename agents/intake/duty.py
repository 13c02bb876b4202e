"""The intake on a live worker."""

from collections import Counter
from collections.abc import Iterable

from agents.intake.stage import IntakeStage
from agents.worker import metrics
from agents.worker.duty import Duty
from agents.worker.pacing import wall_clock
from agents.worker.settings import Settings
from schemas.derived import Valuation
from schemas.time import SECOND
from streams.journal.checkpoints import INTAKE, Checkpoint
from streams.kafka.reader import Partition


class IntakeDuty(Duty[IntakeStage, Checkpoint]):
    def __init__(self, settings: Settings, shards: int, partitions: frozenset[Partition]) -> None:
        self.partitions = partitions
        self._valued_at: int | None = None
        super().__init__(settings, INTAKE, shards)

    def write_frame(self, stage: IntakeStage) -> None:
        now, before = wall_clock(), stage.head.messages
        if (batch := stage.step(now)) is not None and len(batch):
            taken_in = stage.head.messages - before
            metrics.MESSAGES.inc(taken_in)
            if len(batch) > taken_in and Valuation in map(type, batch.messages.tolist()):
                self._valued_at = now

    def read_back(self, stage: IntakeStage, records: Iterable[tuple[int, bytes]]) -> None:
        for offset, record in records:
            if (checkpoint := stage.confirm(offset, record)) is not None:
                self._jobs.put(checkpoint)

    def measure(self, now: int) -> None:
        if (stage := self.stage) is None:
            return
        lags: Counter[str] = Counter()
        for lane in stage.lanes:
            lags[lane.topic] += lane.backlog
        for topic, lag in lags.items():
            metrics.INPUT_LAG.labels(topic).set(lag)
        for feed, seconds in stage.feeds.silences(now).items():
            metrics.FEED_SILENCE.labels(feed).set(seconds)
        if self._valued_at is not None:
            metrics.CURVE_AGE.labels("securities").set((now - self._valued_at) / SECOND)

    def _take_over(self) -> IntakeStage:
        return IntakeStage.take_over(self._log, self.settings, self.shards, self.partitions, wall_clock())

    def _do(self, jobs: list[Checkpoint]) -> None:
        self._store(jobs[-1])

    def _wind_up(self) -> None:
        if not self._abandoned:
            self._log.flush()
