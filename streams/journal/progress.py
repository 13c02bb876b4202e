"""How far a shard's events are published. It is written in the same transaction as they are."""

import msgspec
from msgspec import Struct

from schemas.errors import UserError
from streams import topics
from streams.journal.frames import check_format
from streams.log import Log, Record, newest_first

FORMAT = 2


class Progress(Struct, frozen=True, tag_field="format", tag=FORMAT):
    sequence: int  # the last frame whose events are all published
    written_at: int  # that frame's; it tells the frame from another written in its place
    messages: int  # taken in up to that frame
    events: int  # published by this shard
    digest: str  # of those events, from the second edition on

    def record(self, shard: int) -> Record:
        return Record(topics.PROGRESS, shard, b"%d" % shard, msgspec.json.encode(self))


NO_PROGRESS = Progress(0, 0, 0, 0, "")


def decode_progress(value: bytes) -> Progress:
    try:
        fields = msgspec.json.decode(value)
        check_format("a progress record", fields["format"], FORMAT)
        if fields["format"] == 1:
            fields |= {"format": FORMAT, "digest": ""}
        return msgspec.convert(fields, Progress)
    except (msgspec.DecodeError, KeyError, TypeError):
        raise UserError("a progress record is damaged, or was not written by marginwatch") from None


def published(log: Log, shard: int) -> Progress:
    for _, value in newest_first(log, topics.PROGRESS, shard):
        return decode_progress(value)
    return NO_PROGRESS
