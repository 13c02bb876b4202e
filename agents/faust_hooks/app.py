"""A Faust app whose events are whole fetches, and which has no Kafka client and no files of its own."""

import asyncio
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Generic, TypeVar

import faust

from streams.kafka.broker import Broker

Fetched = TypeVar("Fetched")


class BatchApp(faust.App):
    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
        enable_kafka = False

    def __init__(self, broker: Broker, on_failure: Callable[[BaseException], None]) -> None:
        super().__init__(
            broker.workers_group, loop=asyncio.get_running_loop(), store="memory://", web_enabled=False
        )
        self._on_failure = on_failure

    async def on_started(self) -> None:
        # Faust holds its channels shut until its consumer has joined a group.
        self.flow_control.resume()
        await super().on_started()

    @contextmanager
    def stopping_on_failure(self) -> Iterator[None]:
        """Faust would restart a failed agent and carry on, from a state that may be half changed."""
        try:
            yield
        except Exception as error:
            self._on_failure(error)

    def _create_directories(self) -> None:
        """Nothing is kept on disk, which may well be read-only."""


class FetchChannel(Generic[Fetched]):
    """A Faust channel that is filled by `fetch`, which may block, on a thread of its own.

    The agent and `fetch` take turns. So `fetch` may read the agent's state, and nothing waits in a queue.
    """

    def __init__(self, app: BatchApp, fetch: Callable[[], Fetched]) -> None:
        self.channel = app.channel()
        self._app, self._fetch, self._turn = app, fetch, asyncio.Event()
        app.task(self._fill)

    async def each(self, stream: AsyncIterable[Fetched]) -> AsyncIterator[Fetched]:
        """The agent must read its stream through this."""
        self._turn.set()
        async for fetched in stream:
            yield fetched
            self._turn.set()

    async def _fill(self) -> None:
        thread = ThreadPoolExecutor(1, "fetcher")
        with self._app.stopping_on_failure():
            while True:
                await self._turn.wait()
                self._turn.clear()
                await self.channel.send(value=await self._app.loop.run_in_executor(thread, self._fetch))
