"""Reads published events, and how far the shards have got."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from confluent_kafka import Message

from streams import topics
from streams.closing import Closing
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from streams.kafka.reader import Partition, Reader, offset_of
from streams.outputs.records import place_of


class Published(NamedTuple):
    topic: str  # without the prefix
    partition: int
    offset: int
    value: bytes
    place: tuple[int, int] | None  # an event's shard and number; heartbeats have none


class Subscription(Closing):
    """Committed records only, each partition's in order."""

    def __init__(self, broker: Broker, names: Iterable[str] = topics.EVENTS, from_start: bool = True) -> None:
        """Creates the topics if they are missing."""
        names, cluster = list(names), Cluster(broker)
        cluster.ensure(names)
        self._broker, self._reader = broker, Reader(broker)
        partitions = [(name, number) for name in names for number in range(cluster.partitions(name))]
        self.bounds: dict[Partition, tuple[int, int]] = {p: self._reader.bounds(*p) for p in partitions}
        self._reader.start({p: bounds[not from_start] for p, bounds in self.bounds.items()})

    def close(self) -> None:
        self._reader.close()

    def poll(self, wait_seconds: float = 0.1) -> list[Published]:
        return list(map(self._published, self._reader.poll(wait_seconds)))

    def stored(self) -> Iterator[Published]:
        """In place of `poll`: all that the topics held when this was made."""
        return map(self._published, self._reader.between(self.bounds))

    def settled(self) -> Iterator[Published]:
        """Like `stored`, but waits for the transactions that are open, and so misses none that committed."""
        with Reader(self._broker, "read_uncommitted") as eager:
            self.bounds = {partition: eager.bounds(*partition) for partition in self.bounds}
        return self.stored()

    def _published(self, record: Message) -> Published:
        return Published(
            *self._reader.partition_of(record),
            offset_of(record),
            record.value() or b"",
            place_of(record.headers()),
        )
