"""The Faust app: the intake agent, the risk agent and the utilisation table.

The numbered steps in the two agents are the commit order of docs/architecture.md.
"""

from collections.abc import Callable

from agents.faust_hooks.app import BatchApp
from agents.intake.agent import add_intake_agent
from agents.shard.agent import add_risk_agent
from agents.tables import UtilisationTable
from agents.worker.roster import Roster
from agents.worker.settings import Settings
from streams import topics
from streams.outputs.records import Outputs


def build_app(
    settings: Settings, shards: int, outputs: Outputs, on_failure: Callable[[BaseException], None]
) -> tuple[BatchApp, Roster]:
    """Call on the loop that is to run it."""
    app = BatchApp(settings, shards, on_failure)
    table = UtilisationTable(app, name="utilisation", changelog_topic=app.fetches(topics.MEMBER_STATE))
    app.tables.add(table)
    roster = Roster(settings, shards, outputs, table)
    add_intake_agent(app, roster)
    add_risk_agent(app, roster, table)
    app.on_rebalance(roster.suspend, roster.assign)
    return app, roster
