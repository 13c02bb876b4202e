"""The producer of the `urgent` topic. It never waits and never raises, since a commit follows in any case."""

import logging
from collections.abc import Sequence
from contextlib import suppress

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from streams import topics
from streams.kafka.broker import Broker
from streams.log import Record

_LOOK_UP_SECONDS = 1.0
_SETTINGS = {
    "partitioner": "murmur2_random",
    "linger.ms": 0,
    "retry.backoff.ms": 20,
    # A copy that has waited this long has been overtaken by its original.
    "message.timeout.ms": 5000,
    "queue.buffering.max.kbytes": 16 << 10,
    "batch.size": 15_000,  # within the smallest limit that an event topic may have
}
_log = logging.getLogger("marginwatch")


class UrgentProducer:
    def __init__(self, broker: Broker) -> None:
        self._topic = broker.topic(topics.URGENT)
        self._producer = Producer(broker.failover_settings() | _SETTINGS)
        self._is_failing = False
        # Otherwise the first copy would wait for this.
        with suppress(KafkaException):
            self._producer.list_topics(self._topic, timeout=_LOOK_UP_SECONDS)

    def send(self, records: Sequence[Record]) -> None:
        try:
            for _, _, key, value, headers in records:
                self._producer.produce(self._topic, value, key, headers=list(headers), on_delivery=self._note)
        except BufferError:
            self._note(KafkaError(KafkaError._QUEUE_FULL))
        except KafkaException as failure:
            self._note(failure.args[0])

    def take_reports(self) -> None:
        with suppress(KafkaException):
            self._producer.poll(0)

    def close(self) -> None:
        self._producer.purge(blocking=False)

    def _note(self, error: KafkaError | None, _: Message | None = None) -> None:
        was_failing, self._is_failing = self._is_failing, error is not None
        if error is not None and not was_failing:
            _log.warning("urgent copies are being lost", extra={"topic": self._topic, "reason": error.str()})
        elif error is None and was_failing:
            _log.info("urgent copies are being sent again", extra={"topic": self._topic})
