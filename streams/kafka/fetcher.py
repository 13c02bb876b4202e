"""Whole fetches, from the offsets that the stages ask for. Committed offsets play no part."""

import threading
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from confluent_kafka import KafkaError, Message, TopicPartition

from streams.closing import Closing
from streams.inputs.partition_buffer import NO_ORDER, ORDER, ORDER_HEADER, Fetch
from streams.kafka.broker import Broker
from streams.kafka.reader import FORBIDDEN, Partition, explained, groupless_consumer

_UNREADABLE = (
    KafkaError._BAD_MSG,
    KafkaError._BAD_COMPRESSION,
    KafkaError._NOT_IMPLEMENTED,
    KafkaError.INVALID_MSG,
)


class Fetcher(Closing):
    """For one thread."""

    def __init__(self, broker: Broker, checks_sums: bool = True) -> None:
        self._broker = broker
        self._consumer = groupless_consumer(broker, checks_sums=checks_sums)
        self._next: dict[Partition, int] = {}  # of the partitions that the client is reading
        self._damaged: set[Partition] = set()  # those that have had a batch that cannot be read

    def close(self) -> None:
        # Closing a client can wait for the broker.
        threading.Thread(target=self._consumer.close, name="closer", daemon=True).start()

    def fetch(
        self, wanted: Mapping[Partition, int], wait_seconds: float, most: int
    ) -> dict[Partition, Fetch]:
        """One for each partition that is wanted, as soon as any has records."""
        self._read_from(wanted)
        fetches = {where: Fetch(*where, offset, offset) for where, offset in wanted.items()}
        if (first := self._consumer.poll(wait_seconds)) is not None:
            self._sort_out([first, *self._consumer.consume(most - 1, 0)], fetches)
        for where, fetch in fetches.items():
            if fetch.unreadable is not None:
                # The batch's length is not known, so it is passed an offset at a time.
                fetch.next = max(fetch.next, fetch.start + 1, fetch.unreadable[0] + 1)
            if where in self._next:
                self._next[where] = fetch.next
        return fetches

    def pass_markers(self, fetch: Fetch) -> None:
        """Moves `next` past the end of a transaction, which is no record. Only for reading forwards."""
        if self._next.get(fetch.where) == fetch.next:
            (position,) = self._consumer.position([self._name(fetch.where)])
            fetch.next = self._next[fetch.where] = max(fetch.next, position.offset)

    def _sort_out(self, messages: list[Message], fetches: Mapping[Partition, Fetch]) -> None:
        """A partition's records come in long runs, so they are handled a run at a time."""
        are_records = [error is None for error in map(Message.error, messages)]
        kinds = zip(map(Message.topic, messages), map(Message.partition, messages), are_records, strict=True)
        stop = 0
        for (topic, number, is_record), alike in groupby(kinds):
            start, stop = stop, stop + len(list(alike))
            fetch = fetches.get((self._broker.short_name(topic or ""), number or 0))
            if not is_record:
                for message in messages[start:stop]:
                    self._note(message, fetch)
            elif fetch is not None and fetch.unreadable is None:
                _add(messages[start:stop], fetch)

    def _note(self, message: Message, fetch: Fetch | None) -> None:
        """The client gets over any other error by itself. If it does not, the partition is seen to lag."""
        error, offset = message.error(), message.offset() or 0
        assert error is not None
        if error.fatal() or error.code() in FORBIDDEN:
            raise explained(error, f"read {message.topic() or 'from Kafka'}")
        # After a damaged batch the client loses its place, and takes stray bytes for the next offset.
        if fetch is None or fetch.unreadable is not None:
            return
        if error.code() == KafkaError._PARTITION_EOF:
            fetch.next = max(fetch.next, offset)
        elif error.code() == KafkaError._AUTO_OFFSET_RESET:
            fetch.gone = fetch.where not in self._damaged or offset == fetch.next
            self._stop_reading([fetch.where])
        elif error.code() in _UNREADABLE:
            fetch.unreadable = (offset, error.str())
            self._damaged.add(fetch.where)
            self._stop_reading([fetch.where])

    def _read_from(self, wanted: Mapping[Partition, int]) -> None:
        self._stop_reading([where for where, offset in self._next.items() if wanted.get(where) != offset])
        if new := {where: offset for where, offset in wanted.items() if where not in self._next}:
            self._consumer.incremental_assign([self._name(*each) for each in new.items()])
            self._next |= new

    def _stop_reading(self, partitions: list[Partition]) -> None:
        if partitions := [where for where in partitions if where in self._next]:
            self._consumer.incremental_unassign([self._name(where) for where in partitions])
        for where in partitions:
            del self._next[where]

    def _name(self, where: Partition, offset: int = 0) -> TopicPartition:
        return TopicPartition(self._broker.topic(where[0]), where[1], offset)


def _add(records: list[Message], fetch: Fetch) -> None:
    if not fetch.offsets:
        fetch.produced_at = max(0, records[0].timestamp()[1]) * 1000
    headers = _headers_of(records)
    if fetch.orders is not None or any(headers):
        fetch.orders = (fetch.orders or [NO_ORDER] * len(fetch.offsets)) + list(map(_order, headers))
    fetch.offsets += map(Message.offset, records)  # type: ignore[arg-type]
    fetch.values += [value or b"" for value in map(Message.value, records)]
    fetch.next = fetch.offsets[-1] + 1


def _headers_of(records: list[Message]) -> list[Any]:
    """Kafka takes any bytes for a header's name. An odd one is not `send`'s, so it gives None."""
    headers: list[Any] = []
    # The client keeps a half-built answer when a name is not UTF-8. Asking it again crashes the process.
    once_each = map(Message.headers, records)
    while len(headers) < len(records):
        try:
            headers.extend(once_each)
        except (UnicodeDecodeError, SystemError):
            headers.append(None)
    return headers


def _order(headers: Any) -> bytes:
    for name, value in headers or ():
        if name == ORDER_HEADER and value is not None and len(value) == ORDER.size:
            return bytes(value)
    return NO_ORDER
