"""A shard on a live worker. The agent runs the engine while this thread commits what it gave before."""

import threading
import time
from collections import Counter
from collections.abc import Callable

from agents.shard.stage import Output, ShardStage
from agents.shard.standby import Standby
from agents.tables import UtilisationTable
from agents.worker import metrics
from agents.worker.duty import Duty
from agents.worker.lookout import Lookout
from agents.worker.pacing import wall_clock
from schemas.events import Heartbeat, MemberState, Rejected
from schemas.messages import type_name
from schemas.time import SECOND
from streams import topics
from streams.journal.checkpoints import Checkpoint
from streams.kafka.broker import BrokerTrouble
from streams.outputs.records import Outputs

_UNPUBLISHED_RECORDS_MAX = 50_000
_UNHELD_SECONDS = 4  # by then a standby would have adopted it
_DEAF_COMMITS_MAX = 10
_DEAF_SECONDS = 5


class ShardDuty(Duty[ShardStage, Output]):
    def __init__(
        self, lookout: Lookout, shard: int, table: UtilisationTable, standby: Standby | None
    ) -> None:
        self._table = table
        self._has_copy = standby is not None and standby.is_warm
        self._standby_copy = standby.hand_over if standby else lambda: None
        self._complete_at = self._deaf_commits = 0
        self._queued = self._published = 0  # records; each is written by one thread only
        self._checkpointer: threading.Thread | None = None
        self.is_checkpointing, self._checkpoint_begun_at = False, 0.0
        super().__init__(lookout, shard)

    @property
    def complete_at(self) -> int:
        return self._complete_at

    @property
    def is_behind(self) -> bool:  # type: ignore[override]
        """The broker is taking events more slowly than they are made."""
        return self._queued - self._published > _UNPUBLISHED_RECORDS_MAX

    def follow_topics(self) -> None:
        if self.stage is not None and self._lookout.shapes_at > self._shapes_at:
            self._outputs.suspension_partitions = self._lookout.shapes[Heartbeat.topic].partitions

    def commit_soon(self, output: Output, changes: list[MemberState]) -> None:
        output.records[:0] = [self._outputs.state(state, output.progress.sequence) for state in changes]
        if changes or output.is_news:
            self._queued += len(output.records)
            self._jobs.put(output)

    def checkpoint_soon(self, now: int, is_last: bool = False) -> None:
        assert self.stage is not None
        self.is_checkpointing, self._checkpoint_begun_at = True, time.monotonic()
        output = self.stage.checkpoint(now, is_last)
        self.commit_soon(output, self._table.write(output.states))

    def finish(self) -> None:
        if self.stage is not None:
            self.checkpoint_soon(wall_clock(), is_last=True)
        super().finish()

    def abandon(self) -> None:
        self._table.forget(self.owner, self.shards)
        super().abandon()

    def measure(self, now: int) -> None:
        if self.stage is None:
            return
        metrics.LAG_RECORDS.labels(self.owner).set(self.stage.heartbeat(now).lag_records)
        # Unlike the heartbeat's own figure, this grows while the heartbeat cannot be published.
        metrics.LAG_SECONDS.labels(self.owner).set(abs(now - self.complete_at) / SECOND)

    def _take_over(self) -> ShardStage:
        survey = self._lookout.survey
        limits = survey.batch_limits((*topics.OUTPUTS, topics.PROGRESS))
        self._log.keep_batches_within(min(limits.values()))
        self._outputs = Outputs(self.settings.broker.prefix, limits)
        self._outputs.suspension_partitions = survey.shapes([Heartbeat.topic])[Heartbeat.topic].partitions
        self._shapes_at = wall_clock()
        if self._lookout.silences.get(self.owner, 0) > _UNHELD_SECONDS and not self._has_copy:
            # While we restore, a dead owner's open transaction would hide other shards' events.
            self._log.fence(self.name)
        stage = ShardStage.take_over(
            self._log, self.settings, self._outputs, self.owner, self.shards, wall_clock(), self._standby_copy
        )
        self._progress, self._complete_at = stage.progress, stage.replica.head.complete_at
        return stage

    def _show_life(self) -> None:
        self._log.commit([self._progress.record(self.owner)])

    def _do(self, jobs: list[Output]) -> None:
        records = [record for job in jobs for record in job.records]
        self._log.commit([*records, jobs[-1].progress.record(self.owner)])
        self._published += len(records)
        self._check_hearing()
        self._progress, self._complete_at = jobs[-1].progress, jobs[-1].complete_at
        for job in jobs:
            _count(job)
            if job.checkpoint is not None:
                self._wind_up()
                self._checkpointer = threading.Thread(
                    target=self._checkpoint, args=(job.checkpoint,), daemon=True
                )
                self._checkpointer.start()

    def _check_hearing(self) -> None:
        """A worker that can publish but cannot reach the journal must make room for one that can."""
        is_deaf = time.monotonic() - self._lookout.heard_at > _DEAF_SECONDS
        self._deaf_commits = self._deaf_commits + 1 if is_deaf else 0
        if self._deaf_commits > _DEAF_COMMITS_MAX:
            raise BrokerTrouble("the journal's leader does not answer this worker")

    def _checkpoint(self, encode: Callable[[], Checkpoint]) -> None:
        try:
            self._store(encode(), self._checkpoint_begun_at)
            assert self.stage is not None
            self.stage.is_in_dispute = False
        except Exception as failure:
            self.failure = self.failure or failure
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
