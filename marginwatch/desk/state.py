"""The desk's engines, and who may touch them when.

Only a poll changes them. Polls and long reads take turns on the engine thread, and trials run on copies.
A glance is a read so short that the event loop makes it itself, and so it waits only for a poll in progress.
"""

import asyncio
import gc
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from marginwatch.desk.incomplete import incomplete
from marginwatch.desk.recent_events import RecentEvents
from marginwatch.desk.samples import Samples
from marginwatch.desk.sources import Files, Service, Source
from risk.engine.loop import Engine
from risk.queries.overview import clock_of, held_count
from schemas.events import Event
from streams.kafka.broker import BrokerTrouble

_Result = TypeVar("_Result")
_Observer = Callable[[Sequence[Engine]], None]
_POLL_SECONDS = 0.01
_FILES_POLL_SECONDS = 1.0
_RETRY_SECONDS = 1.0
_SWITCH_SECONDS = 0.0001


def favour_glances() -> None:
    """For a process that serves a desk, once it is loaded."""
    # The event loop waits this long for a busy thread after each system call. Python's own choice is 5 ms.
    sys.setswitchinterval(_SWITCH_SECONDS)
    # A full collection would stop every thread to walk the engines.
    gc.freeze()


class DeskState:
    """The recent events belong to the event loop, and the source to the engine thread."""

    def __init__(self, source: Source) -> None:
        self.recent_events, self.is_live = RecentEvents(), source.is_live
        self.is_closing = False
        self.broker = source.broker if isinstance(source, Service) else None
        # Sentences, if `load` could not give the whole of today's events.
        self.events_cut: list[str] = []
        self._source = source
        self._engine_thread = ThreadPoolExecutor(1, "desk-engines")
        # One at a time, which bounds the memory that copies take.
        self._trial_thread = ThreadPoolExecutor(1, "desk-trials")
        self._changing = threading.Lock()
        self._news, self._polled = asyncio.Event(), asyncio.Event()
        self._broker_trouble: list[str] = []
        self._observers: list[_Observer] = []
        self.samples = Samples()
        self.after_poll(self.samples.take_if_due)

    def after_poll(self, observer: _Observer) -> None:
        """It is called often, on the engine thread, and must be quick and change nothing.

        One that is given before `load` also sees the engines after each minute of the files' clock.
        """
        self._observers.append(observer)

    def load(self) -> None:
        """Before serving, so that nothing is ever shown from a state that is half rebuilt."""
        source = self._source
        if isinstance(source, Files):
            source.after_minute = self._tell_observers
        self.recent_events.load(source.start())
        self.events_cut = source.events_cut if isinstance(source, Service) else []
        self._tell_observers()

    async def follow(self) -> None:
        """Until cancelled. Raises if the journal cannot be trusted."""
        while True:
            due = time.monotonic() + (_POLL_SECONDS if self.is_live else _FILES_POLL_SECONDS)
            try:
                events = await self._on_engine_thread(self._poll)
            except BrokerTrouble as trouble:
                self._broker_trouble = [f"The desk has lost touch with Kafka: {trouble}."]
                due = time.monotonic() + _RETRY_SECONDS
            else:
                self._broker_trouble = []
                self._take(events)
            self._polled.set()
            self._polled = asyncio.Event()
            # The waiting is done here, so that the engines are free meanwhile.
            await asyncio.sleep(max(due - time.monotonic(), 0))

    async def read(self, view: Callable[[Sequence[Engine]], _Result]) -> _Result:
        """Runs between two polls. By the time it returns, `recent_events` has all that it saw."""
        return await self._on_engine_thread(lambda: view(self._source.engines))

    async def glance(self, view: Callable[[Sequence[Engine]], _Result]) -> _Result:
        """For a read of well under a millisecond, since nothing else is served meanwhile."""
        while not self._changing.acquire(blocking=False):
            await self._polled.wait()
        try:
            return view(self._source.engines)
        finally:
            self._changing.release()

    async def troubles(self) -> list[str]:
        return await self.glance(lambda _: self._broker_trouble + self._source.troubles())

    async def incomplete(self, only: str | None) -> list[str]:
        """A live desk counts today's rejections, and one on files counts them all."""
        held, clock = await self.glance(lambda engines: (held_count(engines, only), clock_of(engines)))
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

    def _poll(self) -> list[Event]:
        with self._changing:
            events = self._source.poll(0)
        self._tell_observers()
        return events

    def _tell_observers(self) -> None:
        for observer in self._observers:
            observer(self._source.engines)

    def _take(self, events: list[Event]) -> None:
        if events:
            self.recent_events.add(events)
            self._news.set()
            self._news = asyncio.Event()

    async def _on_engine_thread(self, job: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._engine_thread, job)
