"""One stage at work on one worker. All that waits for the broker happens on the duty's own thread."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from agents.worker import metrics
from agents.worker.lookout import SIGN_OF_LIFE_SECONDS, Lookout
from streams.journal import checkpoints
from streams.journal.checkpoints import INTAKE, Checkpoint
from streams.kafka.kafka_log import KafkaLog

Stage = TypeVar("Stage")
Job = TypeVar("Job")
_log = logging.getLogger("marginwatch")


def duty_name(owner: int) -> str:
    return "intake" if owner == INTAKE else f"shard-{owner}"


class Duty(ABC, Generic[Stage, Job]):
    """There is one cure for every failure: drop the duty, and take it over afresh."""

    is_behind = False  # if so, it is to be given no more of the journal for now

    def __init__(self, lookout: Lookout, owner: int) -> None:
        self.settings, self.owner, self.shards = lookout.settings, owner, lookout.shards
        self._lookout = lookout
        self.name = duty_name(owner)
        self.stage: Stage | None = None  # once it is restored
        self.failure: Exception | None = None
        self._log = KafkaLog(self.settings.broker)
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._abandoned = False
        self.thread = threading.Thread(target=self._run, name=self.name, daemon=True)
        self.thread.start()

    @property
    def is_restoring(self) -> bool:
        return self.stage is None and self.failure is None

    def finish(self) -> None:
        """Lets queued work go out, and then ends."""
        self._jobs.put(None)

    def abandon(self) -> None:
        self._abandoned = True
        self._log.give_up()
        self._jobs.put(None)

    @property
    @abstractmethod
    def complete_at(self) -> int:
        """All input up to this time has passed through this duty, and the result is in Kafka."""

    @abstractmethod
    def follow_topics(self) -> None:
        """Takes note of partitions that have been added."""

    @abstractmethod
    def _show_life(self) -> None:
        """Writes something harmless, or a standby would take a busy worker for a dead one."""

    @abstractmethod
    def _take_over(self) -> Stage: ...

    @abstractmethod
    def _do(self, jobs: list[Job]) -> None: ...

    @abstractmethod
    def _wind_up(self) -> None: ...

    def _store(self, checkpoint: Checkpoint, begun_at: float) -> None:
        """`begun_at` is by the monotonic clock."""
        checkpoints.store(self._log, self.owner, checkpoint)
        metrics.CHECKPOINT_BYTES.labels(self.name).set(len(checkpoint.state))
        metrics.CHECKPOINT_TIME.labels(self.name).set_to_current_time()
        facts = {"duty": self.name, "frame": checkpoint.mark.place.sequence, "bytes": len(checkpoint.state)}
        _log.info("checkpoint stored", extra=facts | {"seconds": round(time.monotonic() - begun_at, 3)})

    def _run(self) -> None:
        try:
            started = time.monotonic()
            self.stage = self._take_over()
            metrics.TAKEOVERS.labels(self.name).inc()
            _log.info("took over", extra={"duty": self.name, "seconds": round(time.monotonic() - started, 2)})
            self._log.done_reading()
            self._serve()
            self._wind_up()
        except Exception as failure:
            self.failure = failure
        finally:
            self._log.close()

    def _serve(self) -> None:
        while True:
            try:
                queued = [self._jobs.get(timeout=SIGN_OF_LIFE_SECONDS)]
            except Empty:
                self._show_life()
                continue
            while not self._jobs.empty():
                queued.append(self._jobs.get())
            jobs = [job for job in queued if job is not None]
            if jobs and not self._abandoned:
                self._do(jobs)
            if len(jobs) < len(queued):
                return
