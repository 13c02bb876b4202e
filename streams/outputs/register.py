"""Where each published event is, and a hash of it: small enough to hold for all that the topics keep."""

from array import array
from collections import defaultdict
from functools import partial
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.outputs.records import is_heartbeat
from streams.outputs.subscription import Subscription

_NO_SHARD = -1
_COLUMNS = 4  # the event's number, its partition's index, its offset and its hash


class Entry(NamedTuple):
    topic: str
    partition: int
    offset: int
    digest: int

    def holds(self, value: bytes) -> bool:
        return self.digest == _digest(value)


class Register:
    def __init__(self, events: Subscription) -> None:
        self._partitions = list(events.bounds)
        indexes = {partition: index for index, partition in enumerate(self._partitions)}
        cells: defaultdict[int, array[int]] = defaultdict(partial(array, "q"))
        self._oldest: dict[tuple[int, int], int] = {}  # by shard and partition's index
        for record in events.settled():
            if record.place or not is_heartbeat(record.value):
                shard, number = record.place or (_NO_SHARD, 0)
                index = indexes[record.topic, record.partition]
                cells[shard].extend((number, index, record.offset, _digest(record.value)))
                self._oldest.setdefault((shard, index), number)
        self._trimmed = [indexes[partition] for partition, (first, _) in events.bounds.items() if first]
        self._tables = defaultdict[int, NDArray[np.int64]](lambda: np.zeros((_COLUMNS, 0), np.int64))
        for shard, each in cells.items():
            rows = np.frombuffer(each, np.int64).reshape(-1, _COLUMNS)
            self._tables[shard] = np.ascontiguousarray(rows[rows[:, 0].argsort(kind="stable")].T)

    def find(self, shard: int, number: int) -> list[Entry]:
        start, stop = self._tables[shard][0].searchsorted([number, number + 1]).tolist()
        return [self._entry(shard, row) for row in range(start, stop)]

    def first_after(self, shard: int, number: int) -> Entry | None:
        numbers = self._tables[shard][0]
        row = int(numbers.searchsorted(number + 1))
        return self._entry(shard, row) if row < len(numbers) else None

    def first_stray(self, shards: int) -> Entry | None:
        """A record that no shard can have published."""
        for shard, table in self._tables.items():
            if table.size and (not 0 <= shard < shards or table[0, 0] < 1):
                return self._entry(shard, 0)
        return None

    def may_have_expired(self, shard: int, number: int, topic: str) -> bool:
        """Some partition of the topic has dropped records, and keeps none of this shard's that is older."""
        return any(
            self._partitions[index][0] == topic and number < self._oldest.get((shard, index), number + 1)
            for index in self._trimmed
        )

    def _entry(self, shard: int, row: int) -> Entry:
        _, index, offset, digest = self._tables[shard][:, row].tolist()
        topic, partition = self._partitions[index]
        return Entry(topic, partition, offset, digest)


def _digest(value: bytes) -> int:
    return int.from_bytes(blake2b(value, digest_size=8).digest(), signed=True)
