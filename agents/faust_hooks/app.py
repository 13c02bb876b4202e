"""A Faust app whose events are whole fetches, and which has no Kafka client and no files of its own."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Generic, TypeVar, cast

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
        self.on_failure = on_failure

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
            self.on_failure(error)

    def _create_directories(self) -> None:
        """Nothing is kept on disk, which may well be read-only."""


class FetchChannel(Generic[Fetched]):
    """A Faust channel that is filled by `fetch`, which may block, on a thread of its own.

    The agent and `fetch` take turns. So `fetch` may read the agent's state, and nothing waits in a queue.
    """

    def __init__(self, app: BatchApp, fetch: Callable[[], Fetched]) -> None:
        self.channel = app.channel()
        self._app, self._fetch, self._thread = app, fetch, ThreadPoolExecutor(1, "fetcher")

    async def each(self, stream: faust.StreamT[Fetched]) -> AsyncIterator[Fetched]:
        """The agent must read its stream through this."""
        # Straight into the stream's queue: `Channel.send` takes several more turns of the loop.
        deliver = cast(faust.ChannelT[Fetched], stream.channel).queue.put_nowait
        self._thread.submit(self._fill, deliver)
        async for fetched in stream:
            yield fetched
            self._thread.submit(self._fill, deliver)

    def _fill(self, deliver: Callable[[Fetched], None]) -> None:
        try:
            self._app.loop.call_soon_threadsafe(deliver, self._fetch())
        except Exception as error:
            self._app.loop.call_soon_threadsafe(self._app.on_failure, error)
