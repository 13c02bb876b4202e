"""What has been fetched from each input partition and not yet taken in."""

import struct
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from schemas.batch import Batch
from schemas.errors import Refused
from schemas.messages import INPUT_TOPICS, DayEnd, FeedMessage, Message, type_name
from schemas.time import BEFORE_ALL, SECOND, format_instant
from streams import topics
from streams.inputs.ranks import ASKS_FOR_TOTALS, LAST_RANK, RANKS
from streams.kafka.broker import BrokerTrouble

# `send` stamps each record with its run (when the command began) and its number in that run.
ORDER_HEADER = "marginwatch-order"
ORDER = struct.Struct("<qq")
NO_ORDER = bytes(ORDER.size)

# Else a topic's ACL would guard nothing: a price feed could deposit collateral. Control takes every type.
_STRAYS = {
    topic: {kind for kind in get_args(FeedMessage) if topic not in ("control", INPUT_TOPICS[type_name(kind)])}
    for topic in topics.INPUTS
}
_ROW = np.dtype([("key", "<i8"), ("run", "<i8"), ("number", "<i8"), ("size", "<i8"), ("at", "<i8")])
_ROWS_MAX = 40_000
_BYTES_MAX = 32 * 1024 * 1024
_FRESH = SECOND // 2


@dataclass(slots=True)
class Fetch:
    """The committed records from `start` to before `next`, and what the broker last said of the end."""

    topic: str  # without the prefix
    partition: int
    start: int
    next: int
    end: int | None = None
    asked_at: int = 0  # the request that told us `end` was sent no earlier than this
    heard_at: int = 0
    produced_at: int = 0  # of the first record
    offsets: list[int] = field(default_factory=list)
    values: list[bytes] = field(default_factory=list)
    orders: list[bytes] | None = None
    gone: bool = False  # the broker does not have `start`

    @property
    def where(self) -> tuple[str, int]:
        return self.topic, self.partition

    @property
    def records(self) -> Iterator[tuple[int, bytes]]:
        return zip(self.offsets, self.values, strict=True)

    def reaches(self, offset: int) -> bool:
        """False if a reader at `offset` would miss records, and must have them fetched again."""
        if self.gone and self.start == offset:
            raise BrokerTrouble(f"{self.topic} no longer has offset {offset}")
        return self.start <= offset


class PartitionBuffer:
    def __init__(self, topic: str, partition: int, source: str, offset: int) -> None:
        self.topic, self.partition = topic, partition
        self._source = source
        self.position = offset  # the next to fetch
        self.batch = Batch.concatenate([])
        self.rows: NDArray[np.void] = np.zeros(0, _ROW)
        self.day_ends: deque[tuple[int, int]] = deque()  # offset and arrival of each that is waiting
        self.drained_at = 0  # all that was in the partition at this time has been fetched
        self.last_record_at = 0
        self._end: int | None = None
        self._heard_at = 0

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def offsets(self) -> NDArray[np.int64]:
        offsets: NDArray[np.int64] = self.batch.entries["position"]
        return offsets

    @property
    def resume_offset(self) -> int:
        return int(self.offsets[0]) if len(self) else self.position

    @property
    def backlog(self) -> int:
        return len(self) + max(0, (self._end or 0) - self.position)

    @property
    def full(self) -> bool:
        return len(self) >= _ROWS_MAX or (len(self) > 0 and int(self.rows["size"].sum()) >= _BYTES_MAX)

    @property
    def free_rows(self) -> int:
        """How many stand before the first `day_end` that is waiting."""
        return int(self.offsets.searchsorted(self.day_ends[0][0])) if self.day_ends else len(self)

    def in_touch(self, now: int) -> bool:
        return now - self._heard_at <= _FRESH

    def may_have_more(self, now: int) -> bool:
        return self._end is None or self.position < self._end or not self.in_touch(now)

    def push(self, fetch: Fetch, now: int, not_after: int | None) -> None:
        """`fetch` starts at or before `position`."""
        known = int(np.searchsorted(fetch.offsets, self.position)) if fetch.start < self.position else 0
        if known < len(fetch.offsets):
            self._append(fetch, known, now, not_after)
        self.position = max(self.position, fetch.next)
        if fetch.end is not None:
            self._end, self._heard_at = fetch.end, fetch.heard_at
            if self.position >= fetch.end:
                self.drained_at = max(self.drained_at, fetch.asked_at)

    def pop(self, count: int) -> Batch:
        taken, self.batch = self.batch.take(slice(count)), self.batch.take(slice(count, None))
        self.rows = self.rows[count:]
        return taken

    def _append(self, fetch: Fetch, known: int, now: int, not_after: int | None) -> None:
        values = fetch.values[known:]
        batch = Batch.decode(values, self._source, fetch.offsets[known:])
        kinds = set(map(type, batch.messages.tolist()))
        if strays := kinds & _STRAYS[self.topic]:
            self._refuse_strays(batch, strays)
        stamps = batch.entries["stamp"]
        if not_after is not None:
            # Refused here and not later, or its key would hold back all that is behind it.
            for row in np.flatnonzero(stamps > not_after).tolist():
                batch.refuse(row, Refused("invalid", f"ts: in the future, after {format_instant(not_after)}"))
        rows = np.zeros(len(batch), _ROW)
        rows["key"] = np.where(stamps == BEFORE_ALL, 0, stamps) * RANKS + topics.INPUTS.index(self.topic)
        rows["size"] = np.fromiter(map(len, values), np.int64, len(values))
        rows["at"] = fetch.produced_at
        if fetch.orders is not None:
            rows["run"], rows["number"] = (
                np.frombuffer(b"".join(fetch.orders[known:]), "<i8").reshape(-1, 2).T
            )
        if not kinds.isdisjoint(ASKS_FOR_TOTALS):
            for row, message in enumerate(batch.messages.tolist()):
                if isinstance(message, ASKS_FOR_TOTALS):
                    rows["key"][row] = stamps[row] * RANKS + LAST_RANK
                if isinstance(message, DayEnd):
                    self.day_ends.append((fetch.offsets[known + row], now))
        if len(self):
            batch, rows = (
                Batch.concatenate([self.batch, batch]),
                np.concatenate([self.rows, rows], dtype=_ROW),
            )
        self.batch, self.rows, self.last_record_at = batch, rows, now

    def _refuse_strays(self, batch: Batch, strays: set[type[Message]]) -> None:
        for row, message in enumerate(batch.messages.tolist()):
            if type(message) in strays:
                name = type_name(type(message))
                detail = f"type: {name} belongs on the {INPUT_TOPICS[name]} topic, not on {self.topic}"
                batch.refuse(row, Refused("invalid", detail))
