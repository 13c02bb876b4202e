"""A shard on a live worker. The agent runs the engine while this thread commits what it gave before."""

import threading
from collections import Counter
from collections.abc import Callable

from agents.shard.stage import Output, ShardStage
from agents.shard.standby import Standby
from agents.tables import UtilisationTable
from agents.worker import metrics
from agents.worker.duty import Duty
from agents.worker.pacing import wall_clock
from agents.worker.settings import Settings
from schemas.events import MemberState, Rejected
from schemas.messages import type_name
from schemas.time import SECOND
from streams.journal.checkpoints import Checkpoint
from streams.outputs.records import Outputs

_UNPUBLISHED_RECORDS_MAX = 50_000


class ShardDuty(Duty[ShardStage, Output]):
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
        self._checkpointer: threading.Thread | None = None
        self.is_checkpointing = False
        super().__init__(settings, shard, shards)

    @property
    def is_behind(self) -> bool:
        """The broker is taking events more slowly than they are made."""
        return self._queued - self._published > _UNPUBLISHED_RECORDS_MAX

    def commit_soon(self, output: Output, changes: list[MemberState]) -> None:
        output.records[:0] = [self._outputs.state(state, output.progress.sequence) for state in changes]
        if output.checkpoint is not None:
            self.is_checkpointing = True
        if changes or output.is_news:
            self._queued += len(output.records)
            self._jobs.put(output)

    def finish(self) -> None:
        if self.stage is not None:
            last = self.stage.checkpoint(wall_clock(), is_last=True)
            self.commit_soon(last, self._table.write(last.states))
        super().finish()

    def abandon(self) -> None:
        self._table.forget(self.owner, self.shards)
        super().abandon()

    def measure(self, now: int) -> None:
        if self.stage is None:
            return
        beat = self.stage.heartbeat(now)
        metrics.LAG_RECORDS.labels(self.owner).set(beat.lag_records)
        metrics.LAG_SECONDS.labels(self.owner).set(beat.lag_seconds)

    def _take_over(self) -> ShardStage:
        return ShardStage.take_over(
            self._log, self.settings, self._outputs, self.owner, self.shards, wall_clock(), self._standby_copy
        )

    def _do(self, jobs: list[Output]) -> None:
        records = [record for job in jobs for record in job.records]
        self._log.commit([*records, jobs[-1].progress.record(self.owner)])
        self._published += len(records)
        for job in jobs:
            _count(job)
            if job.checkpoint is not None:
                self._wind_up()
                self._checkpointer = threading.Thread(
                    target=self._checkpoint, args=(job.checkpoint,), daemon=True
                )
                self._checkpointer.start()

    def _checkpoint(self, encode: Callable[[], Checkpoint]) -> None:
        try:
            self._store(encode())
        except Exception as failure:
            self.failure = failure
        self.is_checkpointing = False

    def _wind_up(self) -> None:
        if self._checkpointer is not None:
            self._checkpointer.join()


def _count(job: Output) -> None:
    events = job.events
    if events and job.oldest_input_at:
        metrics.LATENCY.observe(max(0, wall_clock() - job.oldest_input_at) / SECOND)
    for kind, count in Counter(map(type, events)).items():
        metrics.EVENTS.labels(type_name(kind)).inc(count)
    for code, count in Counter(event.code for event in events if isinstance(event, Rejected)).items():
        metrics.REJECTED.labels(code).inc(count)
