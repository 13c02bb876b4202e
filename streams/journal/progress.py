"""How far a shard's events are published. It is written in the same transaction as they are."""

import msgspec
from msgspec import Struct

from schemas.errors import UserError
from streams import topics
from streams.log import Log, Record, newest_first

FORMAT = 1


class _Versioned(Struct, frozen=True):
    format: int = FORMAT


class Progress(_Versioned, frozen=True):
    sequence: int = 0  # the last frame whose events are all published
    written_at: int = 0  # that frame's; it tells the frame from another written in its place
    messages: int = 0  # taken in up to that frame
    events: int = 0  # published by this shard

    def record(self, shard: int) -> Record:
        return Record(topics.PROGRESS, shard, b"%d" % shard, msgspec.json.encode(self))


def decode_progress(value: bytes) -> Progress:
    try:
        if (found := msgspec.json.decode(value, type=_Versioned).format) != FORMAT:
            raise UserError(f"a progress record has format {found}; this release reads {FORMAT}")
        return msgspec.json.decode(value, type=Progress)
    except msgspec.DecodeError:
        raise UserError("the progress topic holds a record that was not written by marginwatch") from None


def published(log: Log, shard: int) -> Progress:
    for _, value in newest_first(log, topics.PROGRESS, shard):
        return decode_progress(value)
    return Progress()
