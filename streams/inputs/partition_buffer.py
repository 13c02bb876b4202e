"""What has been fetched from each input partition and not yet taken in."""

import struct
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from schemas.batch import Batch
from schemas.errors import Refused, UserError
from schemas.messages import INPUT_TOPICS, DayEnd, FeedMessage, Message, type_name
from schemas.time import BEFORE_ALL, format_instant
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
_ROW_BYTES = np.dtype((np.void, _ROW.itemsize))
_NO_ROWS, _NO_MESSAGES = np.zeros(0, _ROW), Batch.concatenate([])
_ROWS_MAX = 40_000
_BYTES_MAX = 32 * 1024 * 1024


@dataclass(slots=True)
class Fetch:
    """The committed records from `start` to before `next`, and where the partition ended once we had them."""

    topic: str  # without the prefix
    partition: int
    start: int
    next: int
    end: int | None = None  # of what may be read: the first open transaction stops it. None if not known
    high_watermark: int | None = None  # the end of all that is there, if that was asked too
    asked_at: int = 0  # the ends are those of this time or later
    produced_at: int = 0  # of the first record
    offsets: list[int] = field(default_factory=list)
    values: list[bytes] = field(default_factory=list)
    orders: list[bytes] | None = None
    gone: bool = False  # the broker does not have `next`
    unreadable: tuple[int, str] | None = None  # the offset of a batch that was passed over, and why

    @property
    def where(self) -> tuple[str, int]:
        return self.topic, self.partition

    @property
    def records(self) -> Iterator[tuple[int, bytes]]:
        return zip(self.offsets, self.values, strict=True)

    def records_from(self, offset: int) -> Iterator[tuple[int, bytes]]:
        """For a reader of the journal at `offset`. There are none if the fetch began too late for it."""
        if offset < self.start:
            return iter(())
        if self.unreadable is not None:
            raise UserError(
                f"the journal cannot be read at offset {self.unreadable[0]}: {self.unreadable[1]}"
            )
        if self.gone and offset <= self.next:
            raise BrokerTrouble(f"{self.topic} no longer has offset {self.next}")
        return self.records


def join_rows(parts: list[NDArray[np.void]]) -> NDArray[np.void]:
    """As plain bytes, since numpy would copy them a field at a time."""
    return np.concatenate([part.view(_ROW_BYTES) for part in parts]).view(_ROW)


class PartitionBuffer:
    def __init__(self, topic: str, partition: int, source: str, offset: int) -> None:
        self.where = self.topic, self.partition = topic, partition
        self.source = source
        self.position = offset  # the next to fetch
        self.batch = _NO_MESSAGES
        self.rows: NDArray[np.void] = _NO_ROWS
        self.size = 0  # of the messages, in bytes
        self.may_hold_runs = False  # if not, no row is from `send`
        self.day_ends: deque[tuple[int, int]] = deque()  # offset and arrival of each that is waiting
        self.drained_at = 0  # all that was in the partition at this time has been fetched
        self.last_record_at = 0
        self.high_watermark = offset
        self.withheld_since: int | None = None  # when an open transaction stopped the reading here
        self._end: int | None = None
        self._watermarks: deque[tuple[int, int]] = (
            deque()
        )  # each one not yet reached, and when it was last true
        self._complete_at = 0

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
        return len(self) + max(0, self.high_watermark - self.position)

    @property
    def complete_at(self) -> int:
        """All that was in the partition at this time, in open transactions too, has been taken out."""
        while self._watermarks and self._watermarks[0][0] <= self.resume_offset:
            self._complete_at = self._watermarks.popleft()[1]
        return self._complete_at

    @property
    def full(self) -> bool:
        return len(self) >= _ROWS_MAX or self.size >= _BYTES_MAX

    @property
    def free_rows(self) -> int:
        """How many stand before the first `day_end` that is waiting."""
        return int(self.offsets.searchsorted(self.day_ends[0][0])) if self.day_ends else len(self)

    def may_have_more(self) -> bool:
        return self._end is None or self.position < self._end

    def push(self, fetch: Fetch, now: int, not_after: int | None) -> None:
        """`fetch` starts at or before `position`."""
        known = int(np.searchsorted(fetch.offsets, self.position)) if fetch.start < self.position else 0
        if known < len(fetch.offsets):
            self._append(fetch, known, now, not_after)
        if fetch.next > self.position:
            self.position, self.withheld_since = fetch.next, None
        self._end = fetch.end
        self.high_watermark = max(self.high_watermark, fetch.end or 0, fetch.high_watermark or 0)
        if fetch.high_watermark is not None:
            if self._watermarks and self._watermarks[-1][0] == fetch.high_watermark:
                self._watermarks.pop()
            self._watermarks.append((fetch.high_watermark, fetch.asked_at))
        if not self.may_have_more():
            self.drained_at = max(self.drained_at, fetch.asked_at)
            if self.position < self.high_watermark:
                self.withheld_since = self.withheld_since or now

    def pop(self, count: int) -> Batch:
        taken = self.batch
        if count == len(self):
            self.batch, self.rows, self.size, self.may_hold_runs = _NO_MESSAGES, _NO_ROWS, 0, False
            return taken
        self.size -= int(self.rows["size"][:count].sum())
        self.batch, self.rows = taken.take(slice(count, None)), self.rows[count:]
        return taken.take(slice(count))

    def _append(self, fetch: Fetch, known: int, now: int, not_after: int | None) -> None:
        values = fetch.values[known:]
        batch = Batch.decode(values, self.source, fetch.offsets[known:])
        kinds = set(map(type, batch.messages.tolist()))
        if strays := kinds & _STRAYS[self.topic]:
            self._refuse_strays(batch, strays)
        stamps = batch.entries["stamp"]
        if not_after is not None:
            # Refused here and not later, or its key would hold back all that is behind it.
            for row in (stamps > not_after).nonzero()[0].tolist():
                batch.refuse(row, Refused("invalid", f"ts: in the future, after {format_instant(not_after)}"))
        rows = np.zeros(len(batch), _ROW)
        rows["key"] = np.where(stamps == BEFORE_ALL, 0, stamps) * RANKS + topics.INPUTS.index(self.topic)
        rows["size"] = sizes = np.fromiter(map(len, values), np.int64, len(values))
        self.size += int(sizes.sum())
        rows["at"] = fetch.produced_at
        if fetch.orders is not None:
            self.may_hold_runs = True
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
            batch, rows = Batch.concatenate([self.batch, batch]), join_rows([self.rows, rows])
        self.batch, self.rows, self.last_record_at = batch, rows, now

    def _refuse_strays(self, batch: Batch, strays: set[type[Message]]) -> None:
        for row, message in enumerate(batch.messages.tolist()):
            if type(message) in strays:
                name = type_name(type(message))
                detail = f"type: {name} belongs on the {INPUT_TOPICS[name]} topic, not on {self.topic}"
                batch.refuse(row, Refused("invalid", detail))
