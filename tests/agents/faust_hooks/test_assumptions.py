"""What the hooks assume of Faust. After an upgrade, a failure here names the cause."""

import asyncio
import inspect
from itertools import count

import faust
import pytest

from agents.faust_hooks.app import BatchApp, FetchChannel
from agents.faust_hooks.table import CollectingTable
from tests.support.stages import SETTINGS


@pytest.mark.parametrize(
    ("ours", "theirs", "name"),
    [
        (BatchApp, faust.App, "_create_directories"),
        (BatchApp, faust.App, "on_started"),
        (CollectingTable, faust.Table, "on_key_set"),
        (CollectingTable, faust.Table, "on_key_del"),
    ],
)
def test_each_hook_overrides_a_method_that_takes_the_same_arguments(ours, theirs, name):
    def positional(kind):
        parameters = inspect.signature(getattr(kind, name)).parameters.values()
        return [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]

    assert name in vars(ours)
    assert positional(ours) == positional(theirs)


def test_the_app_starts_no_client_writes_no_file_and_fetches_only_between_an_agents_steps(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    numbers, steps = count(), []

    def fetch():
        steps.append(("fetched", number := next(numbers)))
        if number == 3:
            raise ValueError("the last")
        return [number]

    async def serve():
        failure = asyncio.get_running_loop().create_future()
        app = BatchApp(SETTINGS.broker, failure.set_result)
        table, source = app.tables.add(CollectingTable(app, name="t")), FetchChannel(app, fetch)

        @app.agent(source.channel)
        async def reader(stream):
            async for (number,) in source.each(stream):
                await asyncio.sleep(0.01)
                steps.append(("handled", number))

        await app.start()
        try:
            assert str(await asyncio.wait_for(failure, 60)) == "the last"
            table["key"] = "value"
            del table["key"]
            assert (table.take_changes(), table.take_changes(), dict(table)) == (["value"], [], {})
            assert (app.producer.started, app.consumer.started) == (False, False)
        finally:
            await app.stop()

    asyncio.run(serve())
    assert steps == [(step, number) for number in range(4) for step in ("fetched", "handled")][:-1]
    assert list(tmp_path.iterdir()) == []
