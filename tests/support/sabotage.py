"""Ways to break the service on purpose, to show that the checker notices.

As a program, it is `marginwatch` with duplicate detection switched off.
"""

from agents.shard import stage as shard_stage
from agents.shard.replica import Replica
from agents.shard.stage import ShardStage
from risk.engine.loop import Engine
from schemas.messages import Collateral, Trade
from streams.inputs.partition_buffer import PartitionBuffer
from streams.journal.progress import Progress
from streams.outputs.records import Outputs


def count_repeats_again(patch):
    """The shards take a repeated trade or deposit for a new one."""

    apply_all = Replica.apply_all

    def renamed(replica, frame):
        batch, seen = frame.batch(replica.shard), vars(replica).setdefault("seen", set())
        for message, raw, number in zip(batch.messages, batch.raws, batch.entries["number"], strict=True):
            if isinstance(message, (Trade, Collateral)) and raw in seen:
                message.id += f"/{number}"
            seen.add(raw)
        return frame, batch

    # A successor remembers other repeats, and would refuse to go on before the checker had its turn.
    replay = shard_stage._replay
    patch(shard_stage, "_replay", lambda replica, log, progress, _: replay(replica, log, progress, True))
    patch(Replica, "apply_all", lambda self, frames: apply_all(self, (renamed(self, f) for f, _ in frames)))


def publish_again(patch):
    """A shard's new owner publishes all that follows its checkpoint."""

    def take_over(log, settings, outputs, shard, shards, now, standby_copy=None):
        log.fence(f"shard-{shard}")
        return ShardStage(Replica.restore(log, shard, shards), log, settings, outputs, now)

    patch(ShardStage, "take_over", take_over)


def skip_events(patch):
    """A shard's new owner takes the next frame that has events for published."""
    published = shard_stage.published

    def one_further(log, shard):
        progress = published(log, shard)
        replica = Replica.restore(log, shard, 2)
        for events in replica.replay(log):
            if events and replica.sequence > progress.sequence:
                return Progress(replica.sequence, replica.head.written_at, 0, replica.events, replica.digest)
        return progress

    patch(shard_stage, "published", one_further)


def read_input_again(patch):
    """Each new intake starts one record short of where the last one stopped."""

    def buffer(topic, partition, source, offset):
        return PartitionBuffer(topic, partition, source, max(0, offset - 1))

    patch("agents.intake.losses.PartitionBuffer", buffer)


def copy_before_the_cause_is_durable(patch):
    """A shard sends the urgent copies of an intake's frames that may never count."""
    step = ShardStage.step

    def hasty(stage, records, journal_end, now, written=None):
        output, replica = step(stage, records, journal_end, now, written), stage.replica
        if ahead := [each for (_, sequence), each in (written or {}).items() if sequence > replica.sequence]:
            engine = Engine.restore(replica.engine.snapshot().encode())
            events = [event for batches in ahead for event in engine.apply(batches[replica.shard])]
            stage._log.send_urgent(stage._outputs.urgent(events, replica.shard, replica.events + 1))
        return output

    patch(ShardStage, "step", hasty)


def send_no_copies(patch):
    """The fast path is silent."""
    patch(Outputs, "urgent", lambda *_: [])


if __name__ == "__main__":
    from marginwatch.cli.main import main

    count_repeats_again(setattr)
    publish_again(setattr)
    main()
