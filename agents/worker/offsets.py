"""Commits the input's offsets, so that ordinary Kafka tools show the lag. Recovery never reads them."""

import threading
from contextlib import closing, suppress

from agents.worker.membership import Membership
from agents.worker.roster import Roster
from schemas.errors import UserError
from streams.journal.progress import published
from streams.kafka.kafka_log import KafkaLog

_INTERVAL_SECONDS = 0.5


class OffsetReporter:
    """An offset is committed only when every shard has published the events of all that precedes it."""

    def __init__(self, roster: Roster, membership: Membership) -> None:
        self._roster, self._membership = roster, membership
        self._stopping = threading.Event()
        threading.Thread(target=self._run, name="offsets", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        while not self._stopping.wait(_INTERVAL_SECONDS):
            # The duties meet the same trouble, and report it.
            with suppress(UserError), closing(KafkaLog(self._roster.settings.broker)) as log:
                while self._report(log):
                    pass

    def _report(self, log: KafkaLog) -> bool:
        """False if this worker does not hold the intake."""
        if (intake := self._roster.intake) is None or intake.stage is None:
            return False
        sequence, head = intake.stage.confirmed
        waiting = list(range(self._roster.shards))
        while waiting:
            if self._stopping.wait(_INTERVAL_SECONDS) or self._roster.intake is not intake:
                return False
            waiting = [shard for shard in waiting if published(log, shard).sequence < sequence]
        self._membership.commit_soon(head.offsets)
        return True
