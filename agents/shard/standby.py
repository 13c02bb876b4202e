"""A copy of a shard that another worker holds, so that taking it over needs no checkpoint."""

import logging
import threading
import time
from contextlib import closing

from agents.shard.replica import Replica
from agents.shard.stage import keep_up
from agents.worker.duty import duty_name
from streams.journal.progress import published
from streams.kafka.broker import Broker
from streams.kafka.kafka_log import KafkaLog

_CATCH_UP_SECONDS = 0.5
_RETRY_SECONDS = 10.0
_log = logging.getLogger("marginwatch")


class Standby:
    """It follows what the owner has published, on a thread of its own, and writes nothing."""

    def __init__(self, broker: Broker, shard: int, shards: int, replica: Replica | None = None) -> None:
        """`replica` is one that this worker has just run. It may be ahead of what is published."""
        self._broker, self._shard, self._shards = broker, shard, shards
        self._replica = replica
        self.is_building = replica is None  # for the first time
        self.is_warm = False
        self.current_at = time.monotonic()  # it has all that was published by then
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"standby-{shard}", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def hand_over(self) -> Replica | None:
        """Waits for the step in hand. None if there is no sound copy."""
        self.stop()
        self._thread.join()
        replica, self._replica = self._replica, None
        return replica if self.is_warm else None

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._follow()
            except Exception as failure:
                # It may be half changed. A fault that lasts is met again, and raised, by a takeover.
                self._replica, self.is_warm, self.is_building = None, False, False
                facts = {"duty": duty_name(self._shard), "reason": str(failure)}
                _log.warning("dropped a standby copy", extra=facts)
                self._stopping.wait(_RETRY_SECONDS)

    def _follow(self) -> None:
        with closing(KafkaLog(self._broker)) as log:
            replica = self._replica = self._replica or Replica.restore(log, self._shard, self._shards)
            while True:
                asked_at = time.monotonic()
                keep_up(replica, log)
                self.current_at = asked_at
                if not self.is_warm and published(log, self._shard).sequence >= replica.sequence:
                    self.is_warm, self.is_building = True, False
                    _log.info("standing by", extra={"duty": duty_name(self._shard)})
                if self._stopping.wait(_CATCH_UP_SECONDS):
                    return
