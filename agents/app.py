"""The Faust app: the intake agent, the risk agent and the utilisation table.

The numbered steps in the two agents are the commit order of docs/architecture.md.
"""

from collections.abc import Callable

from agents.faust_hooks.app import BatchApp
from agents.intake.agent import add_intake_agent
from agents.shard.agent import add_risk_agent
from agents.tables import UtilisationTable
from agents.worker.lookout import Lookout
from agents.worker.roster import Roster
from streams import topics


def build_app(lookout: Lookout, on_failure: Callable[[BaseException], None]) -> tuple[BatchApp, Roster]:
    """Call on the loop that is to run it."""
    broker = lookout.settings.broker
    app = BatchApp(broker, on_failure)
    changelog = app.topic(broker.topic(topics.MEMBER_STATE))
    table = UtilisationTable(app, name="utilisation", changelog_topic=changelog)
    app.tables.add(table)
    roster = Roster(lookout, table)
    add_intake_agent(app, roster)
    add_risk_agent(app, roster, table)
    return app, roster
