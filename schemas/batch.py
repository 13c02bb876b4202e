"""Many messages as parallel columns: the unit that every stage takes and gives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from schemas.decoding import read_feed, refusal
from schemas.derived import Derived, Refusal, cause_of
from schemas.errors import Refused
from schemas.events import Origin
from schemas.messages import Message
from schemas.time import BEFORE_ALL, parse_instant, parse_instants

# stamp: the message's own `ts` (BEFORE_ALL if it has none). clock: when it is applied.
# number: its place among all messages taken in. position: its line or offset in its source.
ENTRY = np.dtype([("stamp", "<i8"), ("clock", "<i8"), ("number", "<i8"), ("position", "<i8")])
Objects = NDArray[np.object_]


def objects(items: Iterable[object], count: int) -> Objects:
    return np.fromiter(items, dtype=object, count=count)


@dataclass(slots=True)
class Batch:
    """`clock` and `number` of each entry, and `end_clock`, are set by `risk.intake`."""

    messages: Objects
    raws: Objects  # bytes that `decode_journal` turns into the same message
    sources: Objects  # a file name, or TOPIC/PARTITION
    entries: NDArray[Any]
    # The clock after the batch, which messages bound for other shards may have moved.
    end_clock: int = BEFORE_ALL
    # Each message's unknown fields or None, if any has some. Only the intake reads them.
    unknown: Objects | None = None

    def __len__(self) -> int:
        return len(self.entries)

    @classmethod
    def decode(cls, raws: Sequence[bytes], source: str | Objects, positions: ArrayLike) -> Self:
        """Validate what a feed sent; each bad message is replaced by a `Refusal`."""
        count = len(raws)
        messages, unknown = read_feed(raws)
        sources = objects((source,), 1).repeat(count) if isinstance(source, str) else source
        batch = cls(objects(messages, count), objects(raws, count), sources, np.zeros(count, ENTRY))
        batch.entries["position"] = positions
        if unknown:
            batch.unknown = objects(map(unknown.get, range(count)), count)
        try:
            batch.entries["stamp"] = parse_instants([message.ts for message in messages])
        except ValueError:
            batch._stamp_around_faults(np.arange(count))
        return batch

    @classmethod
    def derived(cls, messages: Sequence[Derived], clock: int, number: int) -> Self:
        count = len(messages)
        entries = np.array([(clock, clock, number, 0)] * count, ENTRY)
        raws = objects(map(msgspec.json.encode, messages), count)
        return cls(objects(messages, count), raws, objects(("intake",), 1).repeat(count), entries, clock)

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        if len(batches) == 1:
            return batches[0]
        if not batches:
            return cls.derived([], BEFORE_ALL, 0)
        unknown = None
        if any(batch.unknown is not None for batch in batches):
            unknown = np.concatenate(
                [np.full(len(b), None) if b.unknown is None else b.unknown for b in batches]
            )
        return cls(
            np.concatenate([batch.messages for batch in batches]),
            np.concatenate([batch.raws for batch in batches]),
            np.concatenate([batch.sources for batch in batches]),
            np.concatenate([batch.entries for batch in batches], dtype=ENTRY),
            max(batch.end_clock for batch in batches),
            unknown,
        )

    def take(self, rows: slice | NDArray[Any]) -> Self:
        """Some rows, by slice, mask or index, with the whole batch's `end_clock`."""
        columns = (self.messages[rows], self.raws[rows], self.sources[rows], self.entries[rows])
        return type(self)(*columns, self.end_clock, None if self.unknown is None else self.unknown[rows])

    def origin(self, row: int) -> Origin:
        return Origin(self.sources[row], int(self.entries["position"][row]))

    def refuse(self, row: int, reason: Refused) -> None:
        message, stand_in = self.messages[row], refusal(self.raws[row], reason)
        stand_in.member, stand_in.cause = getattr(message, "member", None), cause_of(message, None)
        self._replace(row, stand_in)

    def _replace(self, row: int, stand_in: Refusal) -> None:
        self.messages[row] = stand_in
        self.raws[row] = msgspec.json.encode(stand_in)
        self.entries["stamp"][row] = BEFORE_ALL
        if self.unknown is not None:
            self.unknown[row] = None

    def _stamp_around_faults(self, rows: NDArray[np.intp]) -> None:
        """Halves the rows until each fault stands alone, so that one does not slow a thousand."""
        if len(rows) > 1:
            for half in np.array_split(rows, 2):
                try:
                    self.entries["stamp"][half] = parse_instants([m.ts for m in self.messages[half]])
                except ValueError:
                    self._stamp_around_faults(half)
            return
        row = int(rows[0])
        message: Message = self.messages[row]
        if isinstance(message, Refusal):
            self._replace(row, message)
            return
        try:
            self.entries["stamp"][row] = parse_instant(message.ts)
        except ValueError as error:
            self.refuse(row, Refused("invalid", f"ts: {error}"))
