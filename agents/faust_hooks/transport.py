"""Faust's aiokafka driver, made to read committed records and to hand over a whole fetch as one event."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from typing import Any, cast

from aiokafka import AIOKafkaConsumer
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import ConsumerMessage, Message

from agents.faust_hooks.assignor import DutyAssignor
from agents.faust_hooks.fetching import WAIT_SECONDS, Fetching
from agents.worker.fetch_control import FetchControl
from agents.worker.settings import Settings
from streams import topics
from streams.inputs.partition_buffer import Fetch
from streams.journal.checkpoints import INTAKE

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
        self.fetching = Fetching(consumer, broker, transport.control)
        return consumer


class _Consumer(driver.Consumer):
    _thread: _ConsumerThread
    _events = 0

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Message]]:
        """The journal's fetch for the risk agent, then every fetch for the intake's. Empty ones mark time."""
        if not self.flow_active:
            await self.wait(self.can_resume_flow)  # type: ignore[arg-type]
            return
        generation = self.app.consumer_generation_id
        fetches: list[Fetch] = await self._thread.call_thread(self._thread.fetching.fetch)
        journal = next((f for f in fetches if f.topic == topics.JOURNAL), Fetch(topics.JOURNAL, 0, 0, 0))
        transport = cast(BatchTransport, self.transport)
        values: dict[str, Any] = {topics.JOURNAL: [journal]}
        # Faust fails on an event for a partition that is not assigned here.
        if INTAKE in transport.assignor.share.duties:
            values[topics.INPUTS[0]] = fetches
        for topic, value in values.items():
            # A rebalance drops these events. The stages then notice the gap, and ask for the records again.
            if self.flow_active and generation == self.app.consumer_generation_id:
                tp = TP(transport.settings.broker.topic(topic), 0)
                # Faust drops an event whose offset goes back, so these offsets only count the events.
                self._events += 1
                event = ConsumerMessage(*tp, self._events, 0.0, 0, None, None, value, None, 0, 1, tp)
                event.generation_id = generation
                yield tp, event

    async def seek_to_committed(self) -> Mapping[TP, int]:
        return {}

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's check looks for commits, of which there are none."""


class BatchTransport(driver.Transport):
    Consumer = _Consumer

    def __init__(self, app: Any, settings: Settings, assignor: DutyAssignor, control: FetchControl) -> None:
        super().__init__(app.conf.broker_consumer, app, loop=app.loop)
        self.settings, self.assignor, self.control = settings, assignor, control
