"""This worker's place in the consumer group, which shares the duties out.

The `checkpoints` topic has a partition for each duty, so the workers subscribe to it and Kafka's own sticky
assignor does the sharing. Nothing is fetched through the group, and no duty waits for a rebalance.
"""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import closing, suppress

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from agents.worker.lookout import Lookout
from schemas.errors import UserError
from streams import topics
from streams.journal.checkpoints import INTAKE

_POLL_SECONDS = 0.05
_REJOIN_SECONDS = 1.0
# A client that has been outside the group for this long, and a session more, is replaced.
_PATIENCE_SECONDS = 15.0
_log = logging.getLogger("marginwatch")


class Membership:
    def __init__(
        self,
        lookout: Lookout,
        on_share: Callable[[frozenset[int] | None], object],
        on_failure: Callable[[BaseException], object],
    ) -> None:
        """The callbacks come on another thread. A share of None means outside the group."""
        self._lookout, self._settings, self._shards = lookout, lookout.settings, lookout.shards
        self._on_share, self._on_failure = on_share, on_failure
        self.group = self._settings.broker.workers_group
        self._share: frozenset[int] | None = None
        self._rebalanced_at = 0.0
        self._offsets: Mapping[str, int] = {}
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._run, name="membership", daemon=True)
        self._thread.start()

    def commit_soon(self, offsets: Mapping[str, int]) -> None:
        """By TOPIC/PARTITION. They are only for show, so a commit that fails is not tried again."""
        self._offsets = offsets

    def leave(self, wait_seconds: float) -> None:
        self._leaving.set()
        self._thread.join(wait_seconds)

    def _run(self) -> None:
        try:
            while not self._leaving.is_set():
                with closing(self._join()) as consumer:
                    self._attend(consumer)
                self._leaving.wait(_REJOIN_SECONDS)
        except Exception as failure:
            self._on_failure(failure)

    def _join(self) -> Consumer:
        broker = self._settings.broker
        consumer = Consumer(
            {
                **broker.failover_settings(),
                "group.id": self.group,
                "partition.assignment.strategy": "cooperative-sticky",
                "session.timeout.ms": int(self._settings.session_seconds * 1000),
                "heartbeat.interval.ms": 200,
                "enable.auto.commit": False,
            }
        )
        consumer.subscribe([broker.topic(topics.CHECKPOINTS)], self._given, self._taken, self._lost)
        return consumer

    def _attend(self, consumer: Consumer) -> None:
        """Returns when the worker leaves, or when the client is to be replaced."""
        inside_at = time.monotonic()
        while not self._leaving.is_set():
            if (message := consumer.poll(_POLL_SECONDS)) is not None and (error := message.error()):
                self._refused(error)
                return
            if self._share is not None:
                inside_at = time.monotonic()
                self._commit(consumer)
            elif time.monotonic() - inside_at > _PATIENCE_SECONDS + self._settings.session_seconds:
                return

    def _refused(self, error: KafkaError) -> None:
        if error.code() == KafkaError.INVALID_SESSION_TIMEOUT:
            raise UserError(
                f"--session-seconds: Kafka does not allow {self._settings.session_seconds:g}; "
                "see the broker's group.min.session.timeout.ms and group.max.session.timeout.ms"
            )
        if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED and not self._lookout.has_joined_group:
            raise UserError(f"not allowed to join consumer group {self.group}")
        if error.code() == KafkaError.INCONSISTENT_GROUP_PROTOCOL:
            # Workers of an older release hold the group, and all the duties, until the last of them stops.
            if self._share is None:
                _log.info("waiting for the workers of an older release to stop")
                self._tell(frozenset())
            return
        _log.warning("joining the group again", extra={"reason": error.str()})
        self._tell(None)

    def _commit(self, consumer: Consumer) -> None:
        # A commit that meets the second round of a rebalance would cost this worker its share.
        if time.monotonic() - self._rebalanced_at < _REJOIN_SECONDS:
            return
        offsets, self._offsets = self._offsets, {}
        places = [(*key.rpartition("/")[::2], offset) for key, offset in offsets.items()]
        if places:
            topic = self._settings.broker.topic
            with suppress(KafkaException):
                consumer.commit(offsets=[TopicPartition(topic(t), int(p), offset) for t, p, offset in places])

    def _given(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        consumer.incremental_assign([])
        self._lookout.has_joined_group = True
        self._tell((self._share or frozenset()) | self._duties(partitions))

    def _taken(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        consumer.incremental_unassign([])
        if self._share is not None:
            self._tell(self._share - self._duties(partitions))

    def _lost(self, consumer: Consumer, _: list[TopicPartition]) -> None:
        consumer.incremental_unassign([])
        self._tell(None)

    def _duties(self, partitions: list[TopicPartition]) -> frozenset[int]:
        """The topic may have partitions to spare."""
        return frozenset(INTAKE + each.partition for each in partitions if each.partition <= self._shards)

    def _tell(self, share: frozenset[int] | None) -> None:
        self._rebalanced_at = time.monotonic()
        if share != self._share:
            self._share = share
            self._on_share(share)
