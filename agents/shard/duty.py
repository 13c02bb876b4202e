"""A shard on a live worker. The agent runs the engine while this thread commits what it gave before."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from agents.intake.stage import Written
from agents.shard.stage import Output, ShardStage
from agents.shard.standby import Standby
from agents.tables import UtilisationTable
from agents.worker import metrics
from agents.worker.duty import Duty
from agents.worker.pacing import wall_clock
from agents.worker.settings import Settings
from schemas.events import Rejected
from schemas.messages import type_name
from schemas.time import SECOND
from streams.journal.checkpoints import Checkpoint
from streams.outputs.records import Outputs

_UNPUBLISHED_RECORDS_MAX = 50_000


class _Job(NamedTuple):
    output: Output
    oldest_input_at: int


class ShardDuty(Duty[ShardStage, _Job]):
    def __init__(
        self,
        settings: Settings,
        shard: int,
        shards: int,
        outputs: Outputs,
        table: UtilisationTable,
        standby: Standby | None,
    ) -> None:
        self._outputs, self._table = outputs, table
        self._standby_copy = standby.hand_over if standby else lambda: None
        self._queued = self._published = 0  # records; each is written by one thread only
        self._journal_end = 0
        self._checkpointer: threading.Thread | None = None
        self._checkpointing = False
        super().__init__(settings, shard, shards)

    @property
    def is_behind(self) -> bool:
        """The broker is taking events more slowly than they are made."""
        return self._queued - self._published > _UNPUBLISHED_RECORDS_MAX

    def apply(
        self,
        stage: ShardStage,
        records: Iterable[tuple[int, bytes]],
        journal_end: int | None,
        written: Written | None,
    ) -> None:
        now = wall_clock()
        self._journal_end = journal_end or self._journal_end
        if (output := stage.step(records, self._journal_end, now, written)) is not None:
            self._submit(output, stage.replica.head.oldest_input_at)
        if not self._checkpointing and stage.checkpoint_is_due(now):
            self._checkpointing = True
            self._submit(stage.checkpoint(now), 0)

    def finish(self) -> None:
        if self.stage is not None:
            self._submit(self.stage.checkpoint(wall_clock(), is_last=True), 0)
        super().finish()

    def abandon(self) -> None:
        self._table.forget(self.owner, self.shards)
        super().abandon()

    def measure(self, now: int) -> None:
        if self.stage is None:
            return
        beat = self.stage.heartbeat(self._journal_end, now)
        metrics.LAG_RECORDS.labels(self.owner).set(beat.lag_records)
        metrics.LAG_SECONDS.labels(self.owner).set(beat.lag_seconds)

    def _submit(self, output: Output, oldest_input_at: int) -> None:
        changes = self._table.write(output.states)
        output.records[:0] = [self._outputs.state(state, output.progress.sequence) for state in changes]
        if changes or output.is_news:
            self._queued += len(output.records)
            self._jobs.put(_Job(output, oldest_input_at))

    def _take_over(self) -> ShardStage:
        return ShardStage.take_over(
            self._log, self.settings, self._outputs, self.owner, self.shards, wall_clock(), self._standby_copy
        )

    def _do(self, jobs: list[_Job]) -> None:
        records = [record for job in jobs for record in job.output.records]
        self._log.commit([*records, jobs[-1].output.progress.record(self.owner)])
        self._published += len(records)
        for job in jobs:
            _count(job)
            if job.output.checkpoint is not None:
                self._wind_up()
                self._checkpointer = threading.Thread(
                    target=self._checkpoint, args=(job.output.checkpoint,), daemon=True
                )
                self._checkpointer.start()

    def _checkpoint(self, encode: Callable[[], Checkpoint]) -> None:
        try:
            self._store(encode())
        except Exception as failure:
            self.failure = failure
        self._checkpointing = False

    def _wind_up(self) -> None:
        if self._checkpointer is not None:
            self._checkpointer.join()


def _count(job: _Job) -> None:
    events = job.output.events
    if events and job.oldest_input_at:
        metrics.LATENCY.observe(max(0, wall_clock() - job.oldest_input_at) / SECOND)
    for kind, count in Counter(map(type, events)).items():
        metrics.EVENTS.labels(type_name(kind)).inc(count)
    for code, count in Counter(event.code for event in events if isinstance(event, Rejected)).items():
        metrics.REJECTED.labels(code).inc(count)
