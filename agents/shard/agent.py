"""The risk agent: the journal in, events and the utilisation table out."""

from collections.abc import AsyncIterable

from agents.faust_hooks.app import BatchApp
from agents.tables import UtilisationTable
from agents.worker.pacing import wall_clock
from agents.worker.roster import Roster
from streams import topics
from streams.inputs.partition_buffer import Fetch


def add_risk_agent(app: BatchApp, roster: Roster, table: UtilisationTable) -> None:
    @app.agent(app.fetches(topics.JOURNAL))
    async def risk(stream: AsyncIterable[list[Fetch]]) -> None:
        async for (fetch,) in stream:
            with app.stopping_on_failure():
                roster.tend(fetch.heard_at)
                for duty in list(roster.shard_duties.values()):
                    with roster.guarding(duty):
                        if (stage := duty.stage) is None:
                            continue
                        if not fetch.reaches(stage.cursor.offset):
                            app.fetch_control.missed.add(fetch.where)
                            continue
                        now = wall_clock()
                        # 3. Run the shard's engine on the frames that have reached the journal.
                        if (output := stage.step(fetch.records, fetch.end, now, roster.written)) is not None:
                            # 4. Commit the events, the table's changed rows and the progress as one.
                            duty.commit_soon(output, table.write(output.states))
                        # 5. Store a checkpoint, but only after the commit of all that it covers.
                        if not duty.is_checkpointing and stage.checkpoint_is_due(now):
                            duty.commit_soon(stage.checkpoint(now), [])
                app.fetch_control.follow(roster)
