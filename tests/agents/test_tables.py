"""The Faust app, run in this process on the embedded broker so that its table can be looked at."""

import asyncio
import json

import faust
from msgspec.structs import replace

from agents.app import build_app
from agents.worker.lookout import Lookout
from streams import topics
from streams.inputs.sender import Sender
from streams.journal.checkpoints import INTAKE
from streams.kafka.admin import Cluster
from streams.outputs.subscription import Subscription
from tests.support.rig import at
from tests.support.stages import SETTINGS
from tests.support.workload import gold, line, trade


def test_a_faust_table_holds_each_members_utilisation_and_its_changelog_is_the_member_state_topic(embedded):
    Cluster(embedded).ensure(topics.ALL)
    sender, failures = Sender(embedded), []
    sender.send(
        [
            *gold(at("09:00:00"), ["CM1", "CM2"]),
            line("limit", at("09:00:00"), member="CM1", tm="TM1", amount=8 * 10**6),
        ]
    )
    sender.send([trade(at("09:01:00"), 1, 40, tm="TM1"), trade(at("09:01:00"), 2, 101, "CM2")])
    sender.flush()
    due = {"CM1": ("40.00", "normal"), "CM1/TM1": ("50.00", "normal"), "CM2": ("101.00", "suspended")}

    async def serve():
        lookout = Lookout(replace(SETTINGS, broker=embedded), 1)
        lookout.start()
        app, roster = build_app(lookout, failures.append)
        table = app.tables["utilisation"]
        assert isinstance(table, faust.Table)
        await app.start()
        roster.assign(frozenset({INTAKE, 0}))
        try:
            async with asyncio.timeout(120):
                while not failures and {k: (v.utilisation_pct, v.mode) for k, v in table.items()} != due:
                    await asyncio.sleep(0.05)
        finally:
            roster.finish(60)
            lookout.stop()
            await app.stop()
        return table.changelog_topic.get_topic_name()

    assert (asyncio.run(serve()), failures) == ("risk.member-state", [])
    with Subscription(embedded, [topics.MEMBER_STATE]) as states:
        rows = [json.loads(record.value) for record in states.stored()]
    last = {"/".join(filter(None, (row["member"], row.get("tm")))): row for row in rows}
    assert {key: (row["utilisation_pct"], row["mode"]) for key, row in last.items()} == due
