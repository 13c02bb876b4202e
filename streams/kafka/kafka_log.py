"""`Log` on Kafka, through confluent-kafka."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from streams import topics
from streams.kafka.broker import Broker, BrokerTrouble
from streams.kafka.reader import Reader, explained, offset_of
from streams.kafka.urgent import UrgentProducer
from streams.log import Record

_PATIENCE_SECONDS = 30.0
_LOOK_UP_SECONDS = 1.0
_DOUBT_SECONDS = 3.0
_BATCH_BYTES = 900_000
_BATCH_HEADROOM_BYTES = 1024
_FRAMING_BYTES = 100  # more than Kafka adds to a record, and enough to keep a batch under the client's count
# Nothing is sent until it is flushed, and `commit` flushes before any partition has a second batch. So
# several partitions may be written at once, and KAFKA-15591 cannot strike.
_COMMITTER_SETTINGS = {"transaction.timeout.ms": 30_000, "linger.ms": 29_000, "max.in.flight": 5}


def producer_settings(broker: Broker) -> dict[str, Any]:
    return {
        **broker.confluent_settings(),
        "enable.idempotence": True,
        # A new leader may refuse a producer's first batch and take its second. The client then reports
        # both as delivered (KAFKA-15591).
        "max.in.flight": 1,
        "partitioner": "murmur2_random",  # as Java's and Faust's clients place a key
        "message.max.bytes": topics.RECORD_BYTES_MAX,
        "batch.size": _BATCH_BYTES,
        "linger.ms": 0,
        "retry.backoff.ms": 20,
    }


def _bytes_of(record: Record) -> int:
    headers = sum(len(name) + len(value) for name, value in record.headers)
    return len(record.key or b"") + len(record.value) + headers + _FRAMING_BYTES


class KafkaLog:
    """Reading, appending and committing have a client each, so each may have a thread of its own."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._settings = producer_settings(broker) | broker.failover_settings()
        self._committers: deque[Producer] = deque()
        self._urgent: UrgentProducer | None = None
        self._failures: list[KafkaError] = []
        self._closing = threading.Lock()
        self._closed = False

    def bounds(self, topic: str, partition: int, expected_end: int = 0) -> tuple[int, int]:
        deadline = time.monotonic() + _DOUBT_SECONDS
        while True:
            first, end = self._reader.bounds(topic, partition)
            if end >= expected_end or time.monotonic() >= deadline:
                return first, end
            time.sleep(_DOUBT_SECONDS / 10)

    def read(self, topic: str, partition: int, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        for record in self._reader.between({(topic, partition): (start, end)}):
            yield offset_of(record), record.value() or b""

    def append(self, records: Sequence[Record]) -> list[int]:
        offsets = []

        def delivered(error: KafkaError | None, record: Message) -> None:
            self._note_failure(error, record)
            offsets.append(offset_of(record))

        with self._doing(f"write to {self._broker.topic(records[0].topic)}"):
            for record in records:
                self._append(record, delivered)
                # One at a time, so that a large checkpoint does not crowd out the live stream.
                self.flush()
        return offsets

    def post(self, record: Record) -> None:
        with self._doing(f"write to {self._broker.topic(record.topic)}"):
            self._append(record, self._note_failure)

    def flush(self) -> None:
        with self._doing("finish writing"):
            waiting = self._appender.flush(_PATIENCE_SECONDS)
            self._raise_failure()
        if waiting:
            raise BrokerTrouble(f"Kafka at {self._broker.address} has stopped answering")

    def keep_batches_within(self, limit_bytes: int) -> None:
        """Call before `fence`. A topic's limit is on a batch, and the client splits none that is refused."""
        self._settings["batch.size"] = min(_BATCH_BYTES, max(1, limit_bytes - _BATCH_HEADROOM_BYTES))

    def prepare_to_append(self, topic: str) -> None:
        self._look_up(self._appender, topic)

    def fence(self, name: str) -> None:
        # Kafka turns a transaction away while the same id's last one is still closing, and the client
        # then waits 20 ms. Two ids, used in turn, avoid that. Every owner takes them, and starts to use
        # them, in the same order, so one that has lost either can write nothing that its successor misses.
        settings = self._settings | _COMMITTER_SETTINGS
        ids = self._broker.transactional_ids(name)
        self._committers = deque(Producer({**settings, "transactional.id": each}) for each in ids)
        for producer in self._committers:
            for topic in (*topics.OUTPUTS, topics.PROGRESS):
                self._look_up(producer, topic)
        self._urgent = self._urgent or UrgentProducer(self._broker)
        with self._doing(f"take over {name}"):
            for producer in self._committers:
                self._raise_if_given_up()
                producer.init_transactions(_PATIENCE_SECONDS)

    def commit(self, records: Sequence[Record]) -> None:
        producer = self._committers[0]
        self._committers.rotate()
        with self._doing("publish events"):
            producer.begin_transaction()
            room = batch_bytes = self._settings["batch.size"] - _BATCH_HEADROOM_BYTES
            for record in records:
                if (size := _bytes_of(record)) > room:
                    if producer.flush(_PATIENCE_SECONDS):
                        raise BrokerTrouble(f"Kafka at {self._broker.address} has stopped answering")
                    room = batch_bytes
                self._produce(producer, record)
                room -= size
            producer.commit_transaction(_PATIENCE_SECONDS)
        if self._urgent is not None:
            self._urgent.take_reports()

    def send_urgent(self, records: Sequence[Record]) -> None:
        if self._urgent is not None and not self._closed:
            self._urgent.send(records)

    def done_reading(self) -> None:
        if "_reader" in vars(self):
            vars(self).pop("_reader").close()

    def give_up(self) -> None:
        """From now on it appends nothing and fences nobody. Any thread may call this."""
        with self._closing:
            self._closed = True

    def close(self) -> None:
        """Drops whatever is still unsent."""
        self.done_reading()
        self.give_up()
        for producer in (vars(self).get("_appender"), *self._committers):
            if producer is not None:
                producer.purge()
        if self._urgent is not None:
            self._urgent.close()

    @cached_property
    def _reader(self) -> Reader:
        return Reader(self._broker)

    @cached_property
    def _appender(self) -> Producer:
        no_gaps = {"enable.gapless.guarantee": True, "message.timeout.ms": 0}
        # These topics must take a batch of this size in any case. Several may be in flight, since the first
        # record to each partition goes through `append`, and so alone.
        return Producer(self._settings | no_gaps | {"batch.size": topics.PART_BYTES, "max.in.flight": 5})

    def _look_up(self, producer: Producer, topic: str) -> None:
        """Left to itself, the client can take a second to look up a topic that it has not used."""
        with suppress(KafkaException):
            producer.list_topics(self._broker.topic(topic), timeout=_LOOK_UP_SECONDS)

    def _raise_if_given_up(self) -> None:
        if self._closed:
            raise BrokerTrouble("the connection to Kafka has been given up")

    def _append(self, record: Record, on_delivery: Callable[[KafkaError | None, Message], None]) -> None:
        # A frame written after others were dropped would leave a hole in the journal for good.
        with self._closing:
            # The report of the write that failed says why; a later write would only say "fatal".
            self._appender.poll(0)
            self._raise_failure()
            self._raise_if_given_up()
            self._produce(self._appender, record, on_delivery=on_delivery)

    def _produce(self, producer: Producer, record: Record, **options: Any) -> None:
        topic, partition, key, value, headers = record
        lookups_left = 5
        while True:
            try:
                producer.produce(
                    self._broker.topic(topic), value, key, partition, headers=list(headers), **options
                )
                return
            except BufferError:
                producer.poll(0.05)
            except KafkaException as failure:
                # The partition is newer than this client's knowledge of the topic.
                if failure.args[0].code() != KafkaError._UNKNOWN_PARTITION or not lookups_left:
                    raise
                lookups_left -= 1
                self._look_up(producer, topic)

    def _note_failure(self, error: KafkaError | None, _: Message) -> None:
        if error is not None:
            self._failures.append(error)

    def _raise_failure(self) -> None:
        if self._failures:
            raise KafkaException(self._failures[0])

    @staticmethod
    @contextmanager
    def _doing(what: str) -> Iterator[None]:
        try:
            yield
        except KafkaException as failure:
            raise explained(failure.args[0], what) from None
        except (SystemError, KafkaError):  # type: ignore[misc]
            # The client mislays its own exception when a callback runs just after a fatal error.
            raise BrokerTrouble(f"cannot {what}: the client has had a fatal error") from None
