"""What the stages need from a broker. Kafka provides it in service; a simulation provides it in tests."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

BY_KEY = -1
Headers = Sequence[tuple[str, bytes]]


class Record(NamedTuple):
    topic: str  # without the prefix
    partition: int
    key: bytes | None
    value: bytes
    headers: Headers = ()


class Log(Protocol):
    """Any call may raise BrokerTrouble, after which the log is of no more use."""

    def bounds(self, topic: str, partition: int, expected_end: int = 0) -> tuple[int, int]:
        """The first offset kept, and the one after the last that is committed.

        A broker that has lost its lead may not know it yet, so an end short of `expected_end` is asked again.
        """

    def read(self, topic: str, partition: int, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        """The offset and value of each committed record."""

    def append(self, records: Sequence[Record]) -> list[int]:
        """Returns their offsets once they are durable."""

    def post(self, record: Record) -> None:
        """Appends without waiting. Records arrive in order, and none after one that failed."""

    def fence(self, name: str) -> None:
        """Settles the last transaction of whoever had this name, and bars them from any other."""

    def commit(self, records: Sequence[Record]) -> None:
        """Writes all or none, under the name given to `fence`."""

    def send_urgent(self, records: Sequence[Record]) -> None:
        """After `fence`, and outside any transaction. It neither waits nor raises, so any may be lost."""


def newest_first(log: Log, topic: str, partition: int, step: int = 2) -> Iterator[tuple[int, bytes]]:
    """`step` is how many records the first read takes."""
    first, end = log.bounds(topic, partition)
    while end > first:
        start = max(first, end - step)
        yield from reversed(list(log.read(topic, partition, start, end)))
        end, step = start, min(step * 4, 128)
