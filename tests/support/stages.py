"""Both stages, stepped by hand on a broker in memory."""

import json
from itertools import count

from agents.intake.stage import IntakeStage
from agents.shard.stage import ShardStage
from agents.worker.settings import Settings
from risk.rulebook.files import layers_of
from schemas.time import SECOND
from streams import topics
from streams.inputs.partition_buffer import Fetch
from streams.journal import checkpoints
from streams.kafka.broker import Broker
from streams.kafka.survey import Shape
from streams.log import Record
from streams.outputs.records import Outputs
from tests.support.memory_log import MemoryLog
from tests.support.workload import topic_of

SETTINGS = Settings(broker=Broker("127.0.0.1:1"), layers=layers_of(), clock="events", checkpoint_seconds=2)
OUTPUTS = Outputs("risk", dict.fromkeys(topics.EVENTS, 1 << 20))
SHAPES = {topic: Shape(f"id-{topic}", 1) for topic in topics.INPUTS}
_STARTS = count(1_700_000_000 * SECOND, 60 * SECOND)


class Stages:
    """Making one takes over both duties, as a new worker would."""

    def __init__(self, broker, settings=SETTINGS):
        self.broker, self.log, self.now = broker, MemoryLog(broker), next(_STARTS)
        self.intake = IntakeStage(self.log, settings, 1, SHAPES, self.now)
        self.log.deliver()
        self.shard = ShardStage.take_over(self.log, settings, OUTPUTS, 0, 1, self.now)

    def play(self, *raws, checkpoint=False):
        """Gives the events that are published."""
        for raw in raws:
            self.broker.put(Record(topic_of(raw), 0, None, raw))
        self.now += SECOND * (3 if checkpoint else 0)
        self.journal()
        self.intake.read_back(self.unread(self.intake))
        if stored := self.intake.take_checkpoint():
            checkpoints.store(self.log, checkpoints.INTAKE, stored)
        output = self.shard.step(self.unread(self.shard), 0, self.now)
        if output is not None:
            self.log.commit([*output.records, output.progress.record(0)])
        if checkpoint:
            last = self.shard.checkpoint(self.now)
            self.log.commit([last.progress.record(0)])
            checkpoints.store(self.log, 0, last.checkpoint())
        events = [json.loads(record.value) for record in output.records] if output else []
        return [event for event in events if event["type"] != "heartbeat"]

    def journal(self):
        for buffer in self.intake.buffers:
            end = self.broker.ends[buffer.topic, 0]
            records = dict(self.log.read(buffer.topic, 0, buffer.position, end))
            fetch = Fetch(buffer.topic, 0, buffer.position, end, end, end, self.now, self.now)
            fetch.offsets, fetch.values = list(records), list(records.values())
            self.intake.receive(fetch, self.now)
        if release := self.intake.order(self.now):
            self.intake.append(release, self.now)
        self.log.deliver()

    def unread(self, stage):
        return self.log.read(topics.JOURNAL, 0, stage.cursor.offset, self.broker.ends[topics.JOURNAL, 0])
