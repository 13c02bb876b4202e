"""The risk agent: the journal in, events and the utilisation table out."""

from faust import StreamT

from agents.faust_hooks.app import BatchApp, FetchChannel
from agents.shard.source import JournalSource
from agents.tables import UtilisationTable
from agents.worker.pacing import wall_clock
from agents.worker.roster import Roster
from streams.inputs.partition_buffer import Fetch


def add_risk_agent(app: BatchApp, roster: Roster, table: UtilisationTable) -> None:
    journal = FetchChannel(app, JournalSource(roster).fetch)

    @app.agent(journal.channel)
    async def risk(stream: StreamT[Fetch]) -> None:
        async for fetch in journal.each(stream):
            with app.stopping_on_failure():
                roster.tend()
                for duty in list(roster.shard_duties.values()):
                    with roster.guarding(duty):
                        if (stage := duty.stage) is None:
                            continue
                        now, records = wall_clock(), fetch.records_from(stage.cursor.offset)
                        # 3. Run the shard's engine on the frames that have reached the journal,
                        #    and send the urgent copies at once.
                        if (output := stage.step(records, fetch.end, now, roster.written)) is not None:
                            # 4. Commit the events, the table's changed rows and the progress as one.
                            duty.commit_soon(output, table.write(output.states))
                        # 5. Store a checkpoint, but only after the commit of all that it covers.
                        if not duty.is_checkpointing and stage.checkpoint_is_due(now):
                            duty.checkpoint_soon(now)
                # The intake learns from the same fetch which of its frames count.
                if (intake := roster.intake) is not None:
                    with roster.guarding(intake):
                        intake.read_back(fetch)
