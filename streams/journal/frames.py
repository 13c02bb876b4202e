"""The journal's format. A frame is many messages in their final order, with a section for each shard."""

import struct
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import cramjam
import msgspec
import numpy as np
from msgspec import Struct

from schemas.batch import ENTRY, Batch, objects
from schemas.decoding import decode_journal
from schemas.editions import EDITION, FIRST_EDITION
from schemas.errors import UserError
from streams import topics

FORMAT = 2
_MAGIC = b"MWJ"
_LABEL = struct.Struct("<3sBHqqII")
# Both are earlier than any epoch that is ever in force.
_VOID_EPOCH, _CHANGE_EPOCH = -2, -3


class Head(Struct, frozen=True):
    """The intake's position after a frame: enough for another to carry on from."""

    edition: int  # under which the frame's messages were understood
    clock: int
    messages: int  # taken in so far
    offsets: dict[str, int]  # the next to read, by TOPIC/PARTITION without the prefix
    runs: dict[int, int]  # the next number, for each recent run of `send`
    backlog: int  # input records not yet taken in
    written_at: int  # wall clock
    oldest_input_at: int  # when the frame's oldest input record was produced; 0 if it has none
    complete_at: int  # all that the input topics held at this time has been taken in; 0 if never
    topic_ids: dict[str, str]  # Kafka's id for each input topic; the offsets mean nothing under another
    losses: dict[str, str]  # input that was found to be lost and is not yet accepted, by TOPIC/PARTITION

    def __post_init__(self) -> None:
        if not FIRST_EDITION <= self.edition <= EDITION:
            raise UserError(f"the journal has edition {self.edition}; this release reads up to {EDITION}")


class _Section(Struct):
    raws: list[bytes]
    sources: list[str]
    entries: bytes


class Frame(Struct):
    head: Head
    sections: list[bytes]  # compressed one by one, so that a shard opens only its own

    def batch(self, shard: int) -> Batch:
        if not self.sections[shard]:
            return Batch.derived([], self.head.clock, self.head.messages)
        try:
            section = _SECTION.decode(memoryview(cramjam.zstd.decompress(self.sections[shard])))
        except (cramjam.DecompressionError, msgspec.DecodeError):
            raise UserError(f"the journal's frame up to message {self.head.messages} is damaged") from None
        count = len(section.raws)
        return Batch(
            objects(decode_journal(section.raws, self.head.edition), count),
            objects(section.raws, count),
            objects(section.sources, count),
            np.frombuffer(section.entries, ENTRY).copy(),
            self.head.clock,
        )


class Label(NamedTuple):
    """Starts every journal record. One with no parts is a claim; its offset is the epoch that it opens."""

    shards: int
    epoch: int = 0
    sequence: int = 0
    part: int = 0
    parts: int = 0

    @property
    def is_void(self) -> bool:
        return self.epoch == _VOID_EPOCH

    @property
    def is_change(self) -> bool:
        return self.epoch == _CHANGE_EPOCH


class Tally(Struct, frozen=True):
    """The events ever published under one shard's number, as in a progress record."""

    events: int
    digest: str


_SECTION = msgspec.msgpack.Decoder(_Section)
_FRAME = msgspec.msgpack.Decoder(Frame)
_TALLIES: msgspec.msgpack.Decoder[list[Tally]] = msgspec.msgpack.Decoder(
    Annotated[list[Tally], msgspec.Meta(min_length=1)]
)


def encode_claim(shards: int) -> bytes:
    return _LABEL.pack(_MAGIC, FORMAT, *Label(shards))


def encode_void(shards: int) -> bytes:
    """A record that every reader passes over. It shows only that its writer could write."""
    return _LABEL.pack(_MAGIC, FORMAT, *Label(shards, _VOID_EPOCH, parts=1))


def encode_change(shards: int, sequence: int, tallies: Sequence[Tally]) -> bytes:
    """Changes from `shards` to a shard for each tally, provided that frame `sequence` is still the last."""
    label = Label(shards, _CHANGE_EPOCH, sequence, parts=1)
    return _LABEL.pack(_MAGIC, FORMAT, *label) + msgspec.msgpack.encode(tallies)


def decode_change(offset: int, record: bytes) -> list[Tally]:
    try:
        return _TALLIES.decode(record[_LABEL.size :])
    except msgspec.DecodeError:
        raise damaged(offset) from None


def encode_frame(epoch: int, sequence: int, head: Head, batches: Sequence[Batch]) -> list[bytes]:
    """One frame as one or more records."""
    parts = cut(msgspec.msgpack.encode(Frame(head, [_encode_section(batch) for batch in batches])))
    return [
        _LABEL.pack(_MAGIC, FORMAT, *Label(len(batches), epoch, sequence, number, len(parts))) + part
        for number, part in enumerate(parts)
    ]


def cut(data: bytes) -> list[bytes]:
    return [data[start : start + topics.PART_BYTES] for start in range(0, len(data), topics.PART_BYTES)]


def read_label(offset: int, record: bytes) -> Label:
    if not record.startswith(_MAGIC) or len(record) <= len(_MAGIC):
        raise UserError(f"the journal's record at offset {offset} was not written by marginwatch")
    check_format("the journal", record[len(_MAGIC)], FORMAT)
    if len(record) < _LABEL.size:
        raise damaged(offset)
    return Label(*_LABEL.unpack_from(record)[2:])


def decode_frame(offset: int, records: Sequence[bytes]) -> Frame:
    body = b"".join(memoryview(record)[_LABEL.size :] for record in records)
    try:
        if records[0][len(_MAGIC)] > 1:
            return _FRAME.decode(body)
        fields = msgspec.msgpack.decode(body)
        migrate_head(fields["head"])
        return msgspec.convert(fields, Frame)
    except (msgspec.DecodeError, KeyError, TypeError):
        raise damaged(offset) from None


def migrate_head(fields: dict[str, Any]) -> None:
    """Gives a head of format 1 what it lacks."""
    fields.update(edition=FIRST_EDITION, complete_at=fields["written_at"], topic_ids={}, losses={})


def check_format(what: str, found: int, newest: int) -> None:
    if not 1 <= found <= newest:
        raise UserError(f"{what} has format {found}; this release reads up to {newest}")


def damaged(offset: int) -> UserError:
    return UserError(f"the journal's record at offset {offset} is damaged")


def _encode_section(batch: Batch) -> bytes:
    if not len(batch):
        return b""
    section = _Section(batch.raws.tolist(), batch.sources.tolist(), batch.entries.tobytes())
    return bytes(cramjam.zstd.compress(msgspec.msgpack.encode(section), level=1))
