"""The Faust app: an agent for the five input topics, an agent for the journal, and the utilisation table."""

import asyncio
from collections.abc import AsyncIterable, Callable
from typing import Any, cast

import faust
from faust.types import TP

from agents.faust_hooks.fetching import FetchControl
from agents.faust_hooks.transport import BatchTransport
from agents.tables import UtilisationTable
from agents.worker.assignor import DutyAssignor
from agents.worker.roster import Roster
from agents.worker.settings import Settings
from streams import topics
from streams.inputs.partition_buffer import Fetch
from streams.outputs.records import Outputs


class _WholeFetches(faust.Schema):  # type: ignore[type-arg]
    """The transport's events already hold Python objects."""

    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class _Boot(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
    # Faust's producer is not idempotent; all is published through confluent-kafka.
    enable_kafka_producer = False


class _App(faust.App):
    BootStrategy = _Boot

    def _create_directories(self) -> None:
        """Nothing is kept on disk, which may well be read-only."""


def build_app(
    settings: Settings, shards: int, outputs: Outputs, on_failure: Callable[[BaseException], None]
) -> tuple[faust.App, Roster]:
    """Call on the loop that is to run it."""
    broker = settings.broker
    app = _App(
        f"{broker.prefix}.workers",
        broker=[f"kafka://{address}" for address in broker.address.split(",")],
        loop=asyncio.get_running_loop(),
        store="memory://",
        Table=UtilisationTable,
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_buffer_maxsize=8,
        stream_recovery_delay=0,
        stream_wait_empty=False,
    )
    assignor, steering = DutyAssignor(broker, shards), FetchControl()
    app.transport = BatchTransport(app, settings, assignor, steering)

    def topic(*names: str) -> Any:
        return app.topic(*map(broker.topic, names), schema=_WholeFetches(), acks=False)

    utilisation = app.Table("utilisation", changelog_topic=topic(topics.MEMBER_STATE))
    roster = Roster(settings, shards, outputs, cast(UtilisationTable, utilisation), steering)

    async def serve(stream: AsyncIterable[list[Fetch]], work: Callable[[list[Fetch]], None]) -> None:
        async for fetches in stream:
            try:
                work(fetches)
            except Exception as error:
                # Faust would restart the agent and carry on, from a state that may be half changed.
                on_failure(error)

    @app.agent(topic(*topics.INPUTS))
    async def intake(stream: AsyncIterable[list[Fetch]]) -> None:
        await serve(stream, roster.take_input)

    @app.agent(topic(topics.JOURNAL))
    async def risk(stream: AsyncIterable[list[Fetch]]) -> None:
        await serve(stream, roster.take_journal)

    async def revoked(*_: object, **__: object) -> None:
        roster.suspend()

    async def assigned(_: object, partitions: set[TP], **__: object) -> None:
        roster.assign(assignor.share, [(broker.short_name(tp.topic), tp.partition) for tp in partitions])

    app.on_partitions_revoked.connect(revoked)
    app.on_partitions_assigned.connect(assigned)  # type: ignore[arg-type]
    return app, roster
