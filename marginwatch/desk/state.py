"""The desk's engines and their one thread. The event loop only waits for it, and for trials on copies."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from marginwatch.desk.incomplete import incomplete
from marginwatch.desk.recent_events import RecentEvents
from marginwatch.desk.sources import Source
from risk.engine.loop import Engine
from risk.queries.overview import clock_of, held_count
from schemas.events import Event
from streams.kafka.broker import BrokerTrouble

_Result = TypeVar("_Result")
_POLL_SECONDS = 0.03
_RETRY_SECONDS = 1.0


class DeskState:
    """The recent events belong to the event loop, and the source to the engine thread."""

    def __init__(self, source: Source) -> None:
        self.recent_events, self.is_live = RecentEvents(), source.is_live
        self.is_closing = False
        self._source = source
        self._engine_thread = ThreadPoolExecutor(1, "desk-engines")
        # One at a time, which bounds the memory that copies take.
        self._trial_thread = ThreadPoolExecutor(1, "desk-trials")
        self._news = asyncio.Event()
        self._broker_trouble: list[str] = []

    def load(self) -> None:
        """Before serving, so that nothing is ever shown from a state that is half rebuilt."""
        self.recent_events.load(self._source.start())

    async def follow(self) -> None:
        """Until cancelled. Raises if the journal cannot be trusted."""
        while True:
            try:
                events = await self._on_engine_thread(lambda: self._source.poll(_POLL_SECONDS))
            except BrokerTrouble as trouble:
                self._broker_trouble = [f"The desk has lost touch with Kafka: {trouble}."]
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                self._broker_trouble = []
                self._take(events)

    async def read(self, view: Callable[[Sequence[Engine]], _Result]) -> _Result:
        """Runs between two polls. By the time it returns, `recent_events` has all that it saw."""
        return await self._on_engine_thread(lambda: view(self._source.engines))

    async def troubles(self) -> list[str]:
        return self._broker_trouble + await self._on_engine_thread(self._source.troubles)

    async def incomplete(self, only: str | None) -> list[str]:
        """A live desk counts today's rejections, and one on files counts them all."""
        held, clock = await self.read(lambda engines: (held_count(engines, only), clock_of(engines)))
        return incomplete(
            held, self.recent_events.rejections(only, clock[:10] if clock and self.is_live else None)
        )

    async def try_out(self, trial: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._trial_thread, trial)

    def next_news(self) -> asyncio.Event:
        return self._news

    def end_feeds(self) -> None:
        self.is_closing = True
        self._news.set()

    def close(self) -> None:
        self._trial_thread.shutdown(wait=False, cancel_futures=True)
        self._engine_thread.shutdown(cancel_futures=True)

    def _take(self, events: list[Event]) -> None:
        if events:
            self.recent_events.add(events)
            self._news.set()
            self._news = asyncio.Event()

    async def _on_engine_thread(self, job: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._engine_thread, job)
