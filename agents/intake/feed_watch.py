"""Notices a feed that has fallen silent, which must not pass for a calm market."""

from collections.abc import Sequence

from schemas.events import Caution
from schemas.time import SECOND
from streams.inputs.partition_buffer import PartitionBuffer

FEEDS = ("trades", "prices", "ndsom-ticks")


class FeedWatch:
    def __init__(self, buffers: Sequence[PartitionBuffer], stale_seconds: float | None, now: int) -> None:
        self._buffers = {feed: [buffer for buffer in buffers if buffer.topic == feed] for feed in FEEDS}
        self._stale_seconds = stale_seconds
        self._started_at = now
        self._warned: set[str] = set()

    def silences(self, now: int) -> dict[str, float]:
        """Seconds, for each feed in use. Trades with no market data at all put `prices` in use."""
        used = [feed for feed, buffers in self._buffers.items() if any(buffer.position for buffer in buffers)]
        if used == ["trades"]:
            used.append("prices")
        return {feed: self._silence(self._buffers[feed], now) for feed in used}

    def warnings(self, now: int) -> list[Caution]:
        """One for each silence."""
        if (limit := self._stale_seconds) is None:
            return []
        stale = {feed for feed, seconds in self.silences(now).items() if seconds > limit}
        newly, self._warned = sorted(stale - self._warned), stale
        return [
            Caution(code="stale_feed", detail=f"the {feed} feed is stale: nothing for {limit:g} seconds")
            for feed in newly
        ]

    def _silence(self, buffers: list[PartitionBuffer], now: int) -> float:
        if any(buffer.backlog for buffer in buffers):
            return 0.0
        return (now - max([self._started_at, *(buffer.last_record_at for buffer in buffers)])) / SECOND
