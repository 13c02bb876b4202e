"""Notices a feed that has fallen silent or is held up, which must not pass for a calm market."""

from collections.abc import Sequence

from schemas.events import Caution
from schemas.time import SECOND
from streams.inputs.partition_buffer import PartitionBuffer

FEEDS = ("trades", "prices", "ndsom-ticks")
_WITHHELD_SECONDS = 5


class FeedWatch:
    def __init__(self, buffers: Sequence[PartitionBuffer], stale_seconds: float | None, now: int) -> None:
        self._buffers = {feed: [buffer for buffer in buffers if buffer.topic == feed] for feed in FEEDS}
        self._all_buffers = buffers
        self._stale_seconds = stale_seconds
        self._started_at = now
        self._warned: set[str] = set()
        self._withheld: set[tuple[str, int]] = set()  # each source that was warned of, and its offset

    def silences(self, now: int) -> dict[str, float]:
        """Seconds, for each feed in use. Trades with no market data at all put `prices` in use."""
        used = [feed for feed, buffers in self._buffers.items() if any(buffer.position for buffer in buffers)]
        if used == ["trades"]:
            used.append("prices")
        return {feed: self._silence(self._buffers[feed], now) for feed in used}

    def warnings(self, now: int) -> list[Caution]:
        """One for each silence, and one for each transaction that stays open."""
        return self._newly_stale(now) + self._newly_withheld(now)

    def _newly_withheld(self, now: int) -> list[Caution]:
        withheld = {
            (buffer.source, buffer.position)
            for buffer in self._all_buffers
            if now - (buffer.withheld_since or now) > _WITHHELD_SECONDS * SECOND
        }
        newly, self._withheld = sorted(withheld - self._withheld), withheld
        return [
            Caution(
                code="withheld_input",
                detail=f"a producer's open transaction has hidden {source} from offset {offset} on "
                f"for {_WITHHELD_SECONDS} seconds; none of that input is margined",
            )
            for source, offset in newly
        ]

    def _newly_stale(self, now: int) -> list[Caution]:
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
