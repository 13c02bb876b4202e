"""Reads committed records from given offsets, outside any consumer group."""

import time
from collections.abc import Iterator, Mapping

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from schemas.errors import UserError
from streams.closing import Closing
from streams.kafka.broker import Broker, BrokerTrouble

Partition = tuple[str, int]  # the topic is without its prefix

_WAIT_SECONDS = 0.1
_TRY_SECONDS = 1.0
# Longer than Kafka takes to abort the transaction of a worker that died.
_PATIENCE_SECONDS = 60.0
_UNKNOWN = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_PARTITION, KafkaError._UNKNOWN_TOPIC)
FORBIDDEN = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
)


class Overtaken(BrokerTrouble):
    """The broker no longer has the records that were to be read next."""


def explained(error: KafkaError, doing: str) -> UserError:
    """Trying again cures anything but a missing permission."""
    kind = UserError if error.code() in FORBIDDEN else BrokerTrouble
    return kind(f"cannot {doing}: {error.str()}")


def groupless_consumer(
    broker: Broker, isolation: str = "read_committed", checks_sums: bool = False
) -> Consumer:
    return Consumer(
        {
            **broker.failover_settings(),
            "group.id": f"{broker.prefix}.readers",  # required, though it is never joined
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "isolation.level": isolation,
            "auto.offset.reset": "error",
            "check.crcs": checks_sums,
            "fetch.wait.max.ms": 50,
            "fetch.queue.backoff.ms": 10,
            "fetch.error.backoff.ms": 100,
            "max.partition.fetch.bytes": 2 << 20,
            "queued.max.messages.kbytes": 16 << 10,
        }
    )


class Reader(Closing):
    def __init__(self, broker: Broker, isolation: str = "read_committed") -> None:
        self._broker = broker
        self._consumer = groupless_consumer(broker, isolation)
        self._reached: dict[Partition, int] = {}

    def close(self) -> None:
        self._consumer.close()

    def bounds(self, topic: str, partition: int) -> tuple[int, int]:
        where = TopicPartition(self._broker.topic(topic), partition)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                return self._consumer.get_watermark_offsets(where, timeout=_TRY_SECONDS)
            except KafkaException as failure:
                # Any other error may come from a leader that has just gone, or one that has just come.
                if (error := failure.args[0]).code() in FORBIDDEN + _UNKNOWN or time.monotonic() > deadline:
                    raise explained(error, f"find the end of {where.topic}") from None
                time.sleep(_WAIT_SECONDS)

    def start(self, offsets: Mapping[Partition, int]) -> None:
        self._reached = dict(offsets)
        topic = self._broker.topic
        self._consumer.assign([TopicPartition(topic(t), p, offset) for (t, p), offset in offsets.items()])

    def poll(self, wait_seconds: float = _WAIT_SECONDS, most: int = 2000) -> list[Message]:
        """Whatever has arrived, as soon as anything has."""
        first = self._consumer.poll(wait_seconds)
        if first is None:
            return []
        records = []
        for message in (first, *self._consumer.consume(most - 1, 0)):
            error = message.error()
            if error is None:
                records.append(message)
                self._reached[self.partition_of(message)] = offset_of(message) + 1
            elif error.code() == KafkaError._PARTITION_EOF:
                self._reached[self.partition_of(message)] = offset_of(message)
            elif error.code() == KafkaError._AUTO_OFFSET_RESET:
                raise Overtaken(f"{message.topic()} has dropped records that were not yet read")
            elif error.fatal() or error.code() in FORBIDDEN:
                raise explained(error, f"read {message.topic()}")
        return records

    def between(self, spans: Mapping[Partition, tuple[int, int]]) -> Iterator[Message]:
        """The records from each partition's start offset up to its end offset."""
        ends = {partition: end for partition, (start, end) in spans.items() if start < end}
        self.start({partition: spans[partition][0] for partition in ends})
        waited = 0.0
        while any(self._reached[partition] < end for partition, end in ends.items()):
            records = self.poll()
            waited = 0.0 if records else waited + _WAIT_SECONDS
            if waited > _PATIENCE_SECONDS:
                raise BrokerTrouble(f"Kafka at {self._broker.address} has stopped answering")
            yield from (record for record in records if offset_of(record) < ends[self.partition_of(record)])
        self._consumer.unassign()

    def partition_of(self, record: Message) -> Partition:
        return self._broker.short_name(record.topic() or ""), record.partition() or 0


def offset_of(record: Message) -> int:
    return record.offset() or 0
