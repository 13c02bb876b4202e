"""What the cluster says of our topics at this moment. No question waits for more than a second or two."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

from confluent_kafka import (
    IsolationLevel,
    KafkaError,
    KafkaException,
    Message,
    Producer,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, OffsetSpec, ResourceType  # type: ignore[attr-defined]

from streams import topics
from streams.kafka.broker import Broker
from streams.kafka.embedded import is_embedded
from streams.kafka.reader import FORBIDDEN, Partition, explained, offset_of

_QUICK_SECONDS = 1.0
_SLOW_SECONDS = 2.0
_LATEST = OffsetSpec.latest()  # type: ignore[no-untyped-call]
_Answer = TypeVar("_Answer")


class Shape(NamedTuple):
    topic_id: str  # empty on the embedded broker, which gives none
    partitions: int


class Survey:
    """Any thread may use it."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._admin = AdminClient(broker.failover_settings())
        self.is_embedded: bool | None = None

    def shapes(self, names: Iterable[str]) -> dict[str, Shape]:
        """Raises BrokerTrouble unless every topic answers, and UserError if we may not ask."""
        full = {self._broker.topic(name): name for name in names}
        if self._embedded():
            listed = self._admin.list_topics(timeout=_SLOW_SECONDS).topics
            return {name: Shape("", len(listed[topic].partitions)) for topic, name in full.items()}
        asked = self._admin.describe_topics(TopicCollection(list(full)), request_timeout=_SLOW_SECONDS)
        found = {name: _answer(asked[topic], f"describe {topic}") for topic, name in full.items()}
        return {name: Shape(str(each.topic_id), len(each.partitions)) for name, each in found.items()}

    def ends(self, partitions: Iterable[Partition], *, committed: bool) -> dict[Partition, int]:
        """Of those that answer: the last stable offsets if `committed`, or else the high watermarks."""
        return self.ask_for_ends(partitions, committed=committed)()

    def ask_for_ends(
        self, partitions: Iterable[Partition], *, committed: bool
    ) -> Callable[[], dict[Partition, int]]:
        """Asks now, and gives the function that waits for the answer."""
        asked = self._admin.list_offsets(
            {TopicPartition(self._broker.topic(name), n): _LATEST for name, n in partitions},
            isolation_level=IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED,
            request_timeout=_QUICK_SECONDS,
        )
        return partial(self._ends_in, asked)

    def _ends_in(self, asked: Mapping[TopicPartition, Future[Any]]) -> dict[Partition, int]:
        ends = {}
        for where, answer in asked.items():
            if answer.exception() is None and (offset := answer.result().offset) >= 0:
                ends[self._broker.short_name(where.topic), where.partition] = offset
        return ends

    def batch_limits(self, names: Iterable[str]) -> dict[str, int]:
        """Each topic's `max.message.bytes` or, where we may not ask, Kafka's default."""
        if self._embedded():
            return dict.fromkeys(names, topics.RECORD_BYTES_MAX)
        resources = {name: ConfigResource(ResourceType.TOPIC, self._broker.topic(name)) for name in names}
        asked = self._admin.describe_configs(list(resources.values()), request_timeout=_SLOW_SECONDS)
        limits = dict.fromkeys(resources, topics.KAFKA_RECORD_BYTES_DEFAULT)
        for name, resource in resources.items():
            failure = asked[resource].exception()
            if failure is None or failure.args[0].code() not in FORBIDDEN:
                settings = _answer(asked[resource], f"read the settings of {resource.name}")
                limits[name] = min(int(settings["max.message.bytes"].value), topics.RECORD_BYTES_MAX)
        return limits

    def has_members(self, group: str) -> bool:
        """False too if the cluster does not say."""
        if self.is_embedded:
            return False
        answer = self._admin.describe_consumer_groups([group], request_timeout=_SLOW_SECONDS)[group]
        return answer.exception() is None and bool(answer.result().members)

    def try_writing(self, partition: Partition, value: bytes) -> int | None:
        """The record's offset, if every replica in step had it promptly."""
        offsets = []

        def delivered(error: KafkaError | None, record: Message) -> None:
            if error is None:
                offsets.append(offset_of(record))

        with suppress(KafkaException):
            topic = self._broker.topic(partition[0])
            self._writer.list_topics(topic, timeout=_QUICK_SECONDS)
            self._writer.produce(topic, value, partition=partition[1], on_delivery=delivered)
            self._writer.flush(_QUICK_SECONDS)
            self._writer.purge()
        return offsets[0] if offsets else None

    def pass_on_log(self) -> None:
        """The client's log lines pile up until somebody asks for them."""
        self._admin.poll(0)

    @cached_property
    def _writer(self) -> Producer:
        return Producer(self._broker.failover_settings() | {"acks": "all", "linger.ms": 0, "retries": 0})

    def _embedded(self) -> bool:
        if self.is_embedded is None:
            try:
                cluster = self._admin.list_topics(timeout=_SLOW_SECONDS)
            except KafkaException as failure:
                raise explained(failure.args[0], f"reach Kafka at {self._broker.address}") from None
            self.is_embedded = is_embedded(cluster)
        return self.is_embedded


def _answer(future: Future[_Answer], doing: str) -> _Answer:
    try:
        return future.result()
    except KafkaException as failure:
        raise explained(failure.args[0], doing) from None
