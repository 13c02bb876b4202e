"""Which partitions the consumer reads, and from where. Faust's commits play no part."""

from agents.worker.roster import Roster
from streams.kafka.reader import Partition
from streams.topics import JOURNAL_PARTITION


class FetchControl:
    """Set by the agents and read by the consumer's thread."""

    def __init__(self) -> None:
        self.wanted: dict[Partition, int] = {}  # what is not here is paused
        self.missed: set[Partition] = set()  # those whose last fetch began too late for some duty
        self.rewinds: dict[Partition, int] = {}
        # Small fetches keep the interpreter busy. A few large ones leave it to a duty that is restoring.
        self.unhurried = False

    def follow(self, roster: Roster) -> None:
        """Asks for what each duty needs next, unless it has no room for more."""
        stage = roster.intake.stage if roster.intake else None
        buffers = stage.buffers if stage else []
        positions = {(buffer.topic, buffer.partition): buffer.position for buffer in buffers}
        paused = {(buffer.topic, buffer.partition) for buffer in buffers if buffer.full}
        if offsets := [duty.stage.cursor.offset for duty in roster.duties() if duty.stage is not None]:
            positions[JOURNAL_PARTITION] = min(offsets)
        if any(duty.is_behind for duty in roster.shard_duties.values()):
            paused.add(JOURNAL_PARTITION)
        self.wanted = {where: offset for where, offset in positions.items() if where not in paused}
        self.unhurried = any(duty.is_restoring for duty in roster.duties())
        self.rewinds.update({where: positions[where] for where in self.missed & positions.keys()})
        self.missed.clear()
