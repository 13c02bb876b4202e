"""Publishes messages to their topics, stamped so that the intake takes them in the order given."""

import re
import time
from collections.abc import Sequence
from typing import get_args

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from schemas.decoding import decode_feed
from schemas.messages import INPUT_TOPICS, FeedMessage, type_name
from streams import topics
from streams.inputs.partition_buffer import ORDER, ORDER_HEADER
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from streams.kafka.kafka_log import producer_settings
from streams.kafka.reader import explained

_TOPICS: dict[type, str] = {kind: INPUT_TOPICS[type_name(kind)] for kind in get_args(FeedMessage)}
_TYPE = re.compile(rb'"type"\s*:\s*"(\w+)"')
_PATIENCE_MS = 60_000


class Sender:
    def __init__(self, broker: Broker) -> None:
        """Creates the input topics if they are missing."""
        Cluster(broker).ensure(topics.INPUTS)
        self.count = 0
        self._run = time.time_ns()
        self._topics = {name: broker.topic(name) for name in topics.INPUTS}
        self._failure: tuple[KafkaError, Message] | None = None
        self._producer = Producer(
            producer_settings(broker)
            | {
                "linger.ms": 5,
                "compression.type": "lz4",
                "message.timeout.ms": _PATIENCE_MS,
                "queue.buffering.max.kbytes": 128 * 1024,
                "delivery.report.only.error": True,
                "on_delivery": self._note_failure,
            }
        )
        for topic in self._topics.values():
            self._producer.list_topics(topic, timeout=_PATIENCE_MS / 1000)

    def send(self, raws: Sequence[bytes]) -> list[str]:
        """Queues them, bad ones too, for the worker to reject. Returns the topic of each."""
        names = [
            _TOPICS.get(type(message)) or _likely_topic(raw)
            for message, raw in zip(decode_feed(raws), raws, strict=True)
        ]
        for name, raw in zip(names, raws, strict=True):
            self._produce(self._topics[name], raw)
            self.count += 1
        self.check()
        return names

    def check(self) -> None:
        """Raises UserError if a message could not be delivered."""
        self._producer.poll(0)
        self._raise_failure()

    def flush(self) -> None:
        """Returns once the broker has them all."""
        while self._producer.flush(0.2):
            self._raise_failure()
        self._raise_failure()

    def _produce(self, topic: str, raw: bytes) -> None:
        order = [(ORDER_HEADER, ORDER.pack(self._run, self.count))]
        while True:
            try:
                self._producer.produce(topic, raw, partition=0, headers=order)  # type: ignore[arg-type]
                return
            except BufferError:
                self._producer.poll(0.01)
                self._raise_failure()
            except KafkaException as failure:
                raise explained(failure.args[0], f"send message {self.count + 1} to {topic}") from None

    def _note_failure(self, error: KafkaError | None, record: Message) -> None:
        if error is not None and self._failure is None:
            self._failure = (error, record)

    def _raise_failure(self) -> None:
        if self._failure is not None:
            error, record = self._failure
            self._producer.purge()
            start = (record.value() or b"")[:80].decode(errors="replace")
            raise explained(error, f"send {start!a} to {record.topic()}")


def _likely_topic(raw: bytes) -> str:
    found = _TYPE.search(raw, 0, 1024)
    return INPUT_TOPICS.get(found[1].decode() if found else "", "control")
