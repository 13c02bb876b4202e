"""What the hooks assume of Faust and aiokafka. After an upgrade of either, a failure here names the cause."""

import asyncio
import inspect
from types import SimpleNamespace

import faust
import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.coordinator.assignors.abstract import AbstractPartitionAssignor
from faust.transport.drivers import aiokafka as driver
from msgspec.structs import replace

from agents.faust_hooks import transport
from agents.faust_hooks.app import BatchApp, _WholeFetches
from agents.faust_hooks.assignor import DutyAssignor
from agents.faust_hooks.fetching import Fetching
from agents.faust_hooks.table import CollectingTable
from agents.worker.fetch_control import FetchControl
from agents.worker.sharing import Share
from streams import topics
from streams.inputs.partition_buffer import NO_ORDER, ORDER, ORDER_HEADER
from streams.kafka.admin import Cluster
from tests.support.stages import SETTINGS

TRADES = ("trades", 0)


@pytest.mark.parametrize(
    ("ours", "theirs", "name"),
    [
        (BatchApp, faust.App, "_create_directories"),
        (_WholeFetches, faust.Schema, "loads_value"),
        (CollectingTable, faust.Table, "on_key_set"),
        (CollectingTable, faust.Table, "on_key_del"),
        (transport._ConsumerThread, driver.AIOKafkaConsumerThread, "_create_consumer"),
        (transport._Consumer, driver.Consumer, "_new_consumer_thread"),
        (transport._Consumer, driver.Consumer, "getmany"),
        (transport._Consumer, driver.Consumer, "seek_to_committed"),
        (transport._Consumer, driver.Consumer, "verify_event_path"),
    ],
)
def test_each_hook_overrides_a_method_that_takes_the_same_arguments(ours, theirs, name):
    def positional(kind):
        parameters = inspect.signature(getattr(kind, name)).parameters.values()
        return [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]

    assert name in vars(ours)
    assert positional(ours) == positional(theirs)


def test_the_assignor_has_all_that_aiokafka_calls_and_its_share_survives_the_wire():
    assert AbstractPartitionAssignor.__abstractmethods__ <= set(dir(DutyAssignor))
    assignor = DutyAssignor(SETTINGS.broker, 1)
    sent = assignor.metadata(["risk.journal"])
    cluster = SimpleNamespace(partitions_for_topic=lambda _: {0, 1})
    given = assignor.assign(cluster, {"only": type(sent).decode(sent.encode())})["only"]
    assignor.on_assignment(received := type(given).decode(given.encode()))
    assert assignor.share == Share(1, (0, -1))
    assert len(received.partitions()) == 1 + 2 * len(topics.INPUTS)


def test_the_app_starts_no_producer_writes_no_file_and_hands_over_whole_fetches(
    embedded, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Cluster(embedded).ensure(topics.ALL)

    async def serve():
        app, values, shares = BatchApp(replace(SETTINGS, broker=embedded), 1, None), asyncio.Queue(), []
        table = app.tables.add(
            CollectingTable(app, name="t", changelog_topic=app.fetches(topics.MEMBER_STATE))
        )
        app.on_rebalance(lambda: None, lambda share, _: shares.append(share))

        @app.agent(app.fetches(topics.JOURNAL))
        async def reader(stream):
            async for value in stream:
                values.put_nowait(value)

        @app.agent(app.fetches(*topics.INPUTS))
        async def other(stream):
            async for _ in stream:
                pass

        await app.start()
        try:
            # Every event has the same empty fetch, and Faust must drop none as a repeat.
            fetches = [await asyncio.wait_for(values.get(), 60) for _ in range(3)]
            table["key"] = "value"
            del table["key"]
            assert (table.take_changes(), table.take_changes(), dict(table)) == (["value"], [], {})
            assert not app.producer.started
        finally:
            await app.stop()
        assert [fetch.topic for (fetch,) in fetches] == [topics.JOURNAL] * 3
        assert shares[-1].duties == (0, -1)

    asyncio.run(serve())
    assert list(tmp_path.iterdir()) == []


def test_the_fetcher_gives_committed_records_from_the_offset_asked_for(rig):
    feed, order = rig.producer(transactional_id=rig.broker.prefix), ORDER.pack(7, 1)
    feed.init_transactions()
    for value, finish in ((b"aborted", feed.abort_transaction), (b"committed", feed.commit_transaction)):
        feed.begin_transaction()
        rig.send(value, topic="trades", by=feed)
        finish()

    async def read():
        settings = {"isolation_level": "read_committed", "auto_offset_reset": "none", "fetch_max_wait_ms": 50}
        async with AIOKafkaConsumer(**rig.broker.aiokafka_settings(), **settings) as consumer:
            consumer.assign([TopicPartition(rig.broker.topic("trades"), 0)])
            fetching = Fetching(consumer, rig.broker, control := FetchControl())

            async def until(condition):
                fetches = []
                async with asyncio.timeout(60):
                    while not (fetches and condition(fetches[-1])):
                        fetches += await fetching.fetch()
                return fetches

            assert await fetching.fetch() == []  # What is not wanted is paused.
            control.wanted = {TRADES: 0}
            fetches = await until(lambda fetch: fetch.next == fetch.end == 4)
            assert [record for fetch in fetches for record in fetch.records] == [(2, b"committed")]
            assert fetches[0].start == 0 < fetches[-1].heard_at

            rig.send(b"ordered", topic="trades", headers={ORDER_HEADER: order})
            last = (await until(lambda fetch: fetch.values))[-1]
            assert (last.start, last.orders, last.produced_at > 0) == (4, [order], True)
            control.rewinds[TRADES] = 2
            last = (await until(lambda fetch: fetch.values))[-1]
            assert (last.start, last.offsets, last.orders) == (2, [2, 4], [NO_ORDER, order])

            rig.trim("trades")
            control.rewinds[TRADES] = 0
            assert (await until(lambda fetch: fetch.gone))[-1].start == 0

    asyncio.run(read())
