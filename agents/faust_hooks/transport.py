"""Faust's aiokafka driver, made to read committed records and to hand over a whole fetch as one event."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from typing import Any, cast

from aiokafka import AIOKafkaConsumer
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import ConsumerMessage, Message

from agents.faust_hooks.fetching import WAIT_SECONDS, FetchControl, Fetching
from agents.worker.assignor import DutyAssignor
from agents.worker.settings import Settings
from streams import topics
from streams.inputs.partition_buffer import Fetch

_REQUEST_MS = 30_000
_STUCK_MS = 120_000


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    fetching: Fetching

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> AIOKafkaConsumer:
        transport = cast(BatchTransport, self.transport)
        broker = transport.settings.broker
        session_ms = int(transport.settings.session_seconds * 1000)
        consumer = AIOKafkaConsumer(
            **broker.aiokafka_settings(),
            group_id=self.app.conf.id,
            partition_assignment_strategy=[transport.assignor],
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="none",
            fetch_max_wait_ms=int(WAIT_SECONDS * 1000),
            session_timeout_ms=session_ms,
            rebalance_timeout_ms=session_ms,
            heartbeat_interval_ms=500,
            request_timeout_ms=max(_REQUEST_MS, 2 * session_ms),
            max_poll_interval_ms=_STUCK_MS,
            metadata_max_age_ms=10_000,
        )
        self.fetching = Fetching(consumer, broker, transport.steering)
        return consumer


class _Consumer(driver.Consumer):
    _thread: _ConsumerThread
    _events = 0

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Message]]:
        """An event for the risk agent, and one for the intake's if it has work. Empty ones mark time."""
        if not self.flow_active:
            await self.wait(self.can_resume_flow)  # type: ignore[arg-type]
            return
        generation = self.app.consumer_generation_id
        fetches: list[Fetch] = await self._thread.call_thread(self._thread.fetching.fetch)
        inputs = [fetch for fetch in fetches if fetch.topic != topics.JOURNAL]
        journal = [fetch for fetch in fetches if fetch.topic == topics.JOURNAL]
        broker = cast(BatchTransport, self.transport).settings.broker
        for topic, value in ((topics.JOURNAL, journal), (topics.INPUTS[0], inputs)):
            # What a rebalance drops here, the stages miss and ask for again.
            if self.flow_active and generation == self.app.consumer_generation_id:
                tp = TP(broker.topic(topic), 0)
                if value or topic == topics.JOURNAL:
                    yield tp, self._event(tp, value, generation)

    def _event(self, tp: TP, value: Any, generation: int) -> ConsumerMessage:
        # Faust drops an event whose offset goes back, so these only count.
        self._events += 1
        return ConsumerMessage(
            *tp, self._events, 0.0, 0, None, None, value, None, 0, 1, tp, generation_id=generation
        )

    async def seek_to_committed(self) -> Mapping[TP, int]:
        return {}

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's check looks for commits, of which there are none."""


class BatchTransport(driver.Transport):
    Consumer = _Consumer

    def __init__(self, app: Any, settings: Settings, assignor: DutyAssignor, steering: FetchControl) -> None:
        super().__init__(app.conf.broker_consumer, app, loop=app.loop)
        self.settings, self.assignor, self.steering = settings, assignor, steering
