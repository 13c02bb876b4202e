"""Which shard sees which message. Members are independent of one another, given market data."""

from functools import lru_cache
from zlib import crc32

import numpy as np

from schemas.batch import Batch
from schemas.clock_moves import ClockMoved
from schemas.derived import Announcement, Refusal
from schemas.messages import Clock, Collateral, MemberMessage, Message, NdsomTick, Report, Trade

# The first shard publishes what concerns no member, and sees all that the intake's own state rests on.
FIRST_SHARD = 0
_EVERY_SHARD = -1
_FOR_FIRST_SHARD = (NdsomTick, Clock, Refusal, Announcement, ClockMoved)


@lru_cache(maxsize=65_536)
def shard_of(member: str, shards: int) -> int:
    """Part of the journal's format: changing it would part members from their stored state."""
    return crc32(member.encode()) % shards


def split(batch: Batch, shards: int) -> list[Batch]:
    """One batch for each shard, perhaps empty, each with the whole's `end_clock`."""
    if shards == 1:
        return [batch]
    routes = np.array(
        [
            shard_of(m.member, shards) if type(m) is Trade else _route(m, shards)
            for m in batch.messages.tolist()
        ],
        dtype=np.int32,
    )
    everywhere = routes == _EVERY_SHARD
    return [batch.take(np.flatnonzero(everywhere | (routes == shard))) for shard in range(shards)]


def _route(message: Message, shards: int) -> int:
    # A report brings every waiting price into effect, and a collateral id is unique across members.
    if isinstance(message, MemberMessage) and not isinstance(message, (Report, Collateral)):
        return shard_of(message.member, shards)
    if isinstance(message, Refusal) and message.member is not None:
        return shard_of(message.member, shards)
    return FIRST_SHARD if isinstance(message, _FOR_FIRST_SHARD) else _EVERY_SHARD
