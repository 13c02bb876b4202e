"""A Faust app whose events are whole fetches, and which has no producer and no files."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import faust
from faust.types import TP

from agents.faust_hooks.assignor import DutyAssignor
from agents.faust_hooks.transport import BatchTransport
from agents.worker.fetch_control import FetchControl
from agents.worker.settings import Settings
from agents.worker.sharing import Share
from streams.kafka.reader import Partition


class _WholeFetches(faust.Schema):  # type: ignore[type-arg]
    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        """The transport's events already hold Python objects."""
        return message.value


class BatchApp(faust.App):
    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
        # Faust's producer is not idempotent; all is published through confluent-kafka.
        enable_kafka_producer = False

    def __init__(self, settings: Settings, shards: int, on_failure: Callable[[BaseException], None]) -> None:
        super().__init__(
            f"{settings.broker.prefix}.workers",
            broker=[f"kafka://{address}" for address in settings.broker.address.split(",")],
            loop=asyncio.get_running_loop(),
            store="memory://",
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_buffer_maxsize=8,
            stream_recovery_delay=0,
            stream_wait_empty=False,
        )
        self._broker, self._on_failure = settings.broker, on_failure
        self._duty_assignor, self.fetch_control = DutyAssignor(settings.broker, shards), FetchControl()
        self.transport = BatchTransport(self, settings, self._duty_assignor, self.fetch_control)

    def fetches(self, *names: str) -> Any:
        """A Faust topic whose values are lists of `Fetch`."""
        return self.topic(*map(self._broker.topic, names), schema=_WholeFetches(), acks=False)

    def on_rebalance(self, begin: Callable[[], None], end: Callable[[Share, list[Partition]], None]) -> None:
        async def revoked(*_: object, **__: object) -> None:
            begin()

        async def assigned(_: object, tps: set[TP], **__: object) -> None:
            end(self._duty_assignor.share, [(self._broker.short_name(tp.topic), tp.partition) for tp in tps])

        self.on_partitions_revoked.connect(revoked)
        self.on_partitions_assigned.connect(assigned)  # type: ignore[arg-type]

    @contextmanager
    def stopping_on_failure(self) -> Iterator[None]:
        """Faust would restart a failed agent and carry on, from a state that may be half changed."""
        try:
            yield
        except Exception as error:
            self._on_failure(error)

    def _create_directories(self) -> None:
        """Nothing is kept on disk, which may well be read-only."""
