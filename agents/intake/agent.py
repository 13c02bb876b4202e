"""The intake agent: five input topics in, the journal out."""

from faust import StreamT

from agents.faust_hooks.app import BatchApp, FetchChannel
from agents.intake.source import Fetched, InputSource
from agents.worker.pacing import wall_clock
from agents.worker.roster import Roster


def add_intake_agent(app: BatchApp, roster: Roster) -> None:
    inputs = FetchChannel(app, InputSource(roster).fetch)

    @app.agent(inputs.channel)
    async def intake(stream: StreamT[Fetched]) -> None:
        async for duty, fetches in inputs.each(stream):
            if duty is None or duty is not roster.intake or (stage := duty.stage) is None:
                continue
            with app.stopping_on_failure(), roster.guarding(duty):
                now = wall_clock()
                for fetch in fetches:
                    stage.receive(fetch, now)
                # 1. Merge the input into one order, number the messages and stamp them with the clock.
                if (release := stage.order(now)) is not None:
                    # 2. Append them to the journal as one frame, with the input offsets that follow them.
                    stage.append(release, now)
                    duty.count(release.batch, now)
                # 5. Store a checkpoint, but only of a frame that has been read back from the journal.
                if (checkpoint := stage.take_checkpoint()) is not None:
                    duty.store_soon(checkpoint)
