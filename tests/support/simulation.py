"""Both stages on a broker in memory, under a seeded scheduler that kills and stalls them at every step.

python -m tests.support.simulation SEEDS
"""

import logging
import random
import sys
from collections import Counter
from functools import partial
from unittest.mock import patch

from agents.intake.stage import IntakeStage
from agents.shard.replica import Replica
from agents.shard.stage import ShardStage, catch_up
from risk.rulebook.book import Rulebook
from schemas.time import SECOND
from streams import topics
from streams.inputs.partition_buffer import Fetch
from streams.journal import checkpoints
from streams.journal.checkpoints import INTAKE
from streams.kafka.broker import BrokerTrouble
from streams.log import Record
from tests.support import checker
from tests.support.memory_log import MemoryBroker, MemoryLog
from tests.support.stages import OUTPUTS, SETTINGS, SHAPES
from tests.support.workload import Workload, topic_of

SHARDS = 2
# For each moment of the commit order, the chance of dying there. The busiest moments have the least.
MOMENTS = {
    "restoring": 0.01,
    "before claim": 0.1,
    "after claim": 0.1,
    "after fetch": 0.03,
    "before frame part": 0.015,
    "after frame part": 0.015,
    "before fencing": 0.06,
    "after fencing": 0.06,
    "after apply": 0.04,
    "before commit": 0.05,
    "after commit": 0.05,
    "before checkpoint chunk": 0.02,
    "after checkpoint chunk": 0.1,
    "before manifest": 0.1,
    "after manifest": 0.1,
}
_PARTITIONS = [(topic, 0) for topic in topics.INPUTS] + [("trades", 1)]
_SHAPES = SHAPES | {"trades": SHAPES["trades"]._replace(partitions=2)}
_RULEBOOK = Rulebook(SETTINGS.layers)


class Killed(Exception):
    pass


class _Process:
    def __init__(self, world, owner):
        self.world, self.owner = world, owner
        self.log = MemoryLog(world.broker, world.at)
        self.stage = None
        self.queued = []
        self.busy = False

    def unread(self, most):
        offset = self.stage.cursor.offset
        return self.log.read(topics.JOURNAL, 0, offset, offset + most)


class _Intake(_Process):
    def step(self):
        world = self.world
        if self.stage is None:
            self.stage = IntakeStage(self.log, SETTINGS, SHARDS, _SHAPES, world.now)
        for buffer in self.stage.buffers:
            end = world.broker.ends[buffer.topic, buffer.partition]
            start = max(0, buffer.position - world.random.choice((0, 0, 2)))
            stop = max(buffer.position, min(end, start + world.random.randint(1, 12)))
            records = dict(self.log.read(buffer.topic, buffer.partition, start, stop))
            fetch = Fetch(buffer.topic, buffer.partition, start, stop, end, end, world.now, world.now)
            fetch.offsets, fetch.values = list(records), list(records.values())
            self.stage.receive(fetch, world.now)
        world.at("after fetch")
        if release := self.stage.order(world.now):
            self.stage.append(release, world.now)
        self.stage.read_back(self.unread(world.random.randint(0, 12)))
        if checkpoint := self.stage.take_checkpoint():
            checkpoints.store(self.log, INTAKE, checkpoint)


class _Shard(_Process):
    def step(self):
        world = self.world
        if self.stage is None:
            copy = partial(world.standby_copies.pop, self.owner, None)
            self.stage = ShardStage.take_over(
                self.log, SETTINGS, OUTPUTS, self.owner, SHARDS, world.now, copy
            )
        end = world.broker.ends[topics.JOURNAL, 0]
        records = self.unread(world.random.randint(1, 12))
        if output := self.stage.step(records, end, world.now, world.frames_of_some_intake()):
            self.queued.append(output)
        if self.stage.checkpoint_is_due(world.now):
            self.queued.append(self.stage.checkpoint(world.now))
        world.at("after apply")
        if world.random.random() < 0.7:
            self.publish()

    def publish(self):
        outputs, self.queued = self.queued, []
        if outputs:
            records = [record for output in outputs for record in output.records]
            records += [OUTPUTS.state(state, 0) for output in outputs for state in output.states]
            self.log.commit([*records, outputs[-1].progress.record(self.owner)])
        for output in outputs:
            if output.checkpoint:
                checkpoints.store(self.log, self.owner, output.checkpoint())


def keyed(broker, topic):
    return [(record.key, record.value) for record in broker.partitions[topic, 0].values()]


class Simulation:
    def __init__(self, seed, standby_chance=0.05):
        self.random, self.broker = random.Random(seed), MemoryBroker()
        self.now = 1_700_000_000 * SECOND
        self.deaths, self.counts = Counter(), Counter()
        self._workload = Workload(seed, step_seconds=0.5, bond_share=0.03)
        self._processes, self._logs = [], []
        self.standby_copies, self._standby_chance = {}, standby_chance
        self._harming = True

    def run(self, steps=400):
        """Gives the checker's faults."""
        with (
            patch.object(topics, "PART_BYTES", 600),  # so that frames and checkpoints span records
            patch("risk.rulebook.reference.Rulebook", lambda _: _RULEBOOK),  # Checking it anew is slow.
        ):
            # Whatever the seed, these are suspended, so that there are urgent copies to check.
            canaries = {step: f"K{step}" for step in range(50, steps, 100)}
            self._send([*self._workload.setup(), *self._workload.canaries(list(canaries.values()))])
            for step in range(steps):
                if step in canaries:
                    self._send([self._workload.overreach(canaries[step])])
                self._send(self._workload.session(self.random.choice((0, 0, 1, 2))))
                self._step()
            self._harming = False
            for last in (list, self._workload.closing_price, self._workload.reports):
                self._send(last())
                self._settle()
        values = self.broker.values
        copies = [keyed(self.broker, topic) for topic in (topics.URGENT, "suspensions")]
        self.counts.update(checker.copy_counts(*copies))
        return checker.false_copies(*copies) + checker.faults(
            {(f"risk.{t}/{p}", offset): raw for t, p in _PARTITIONS for offset, raw in values(t, p).items()},
            values(topics.JOURNAL).values(),
            [value for topic in topics.EVENTS for value in values(topic).values()],
            values(topics.MEMBER_STATE).values(),
            [values(topics.CHECKPOINTS, shard + 1) for shard in range(SHARDS)],
        )

    def at(self, moment):
        if not self._harming:
            return
        if self.random.random() < 0.01 and sum(process.busy for process in self._processes) < 3:
            # A pause: the world moves on, and gives the sleeper's duty to another.
            self._start(self.random.choice([process for process in self._processes if process.busy]).owner)
            self.deaths["paused"] += 1
            for _ in range(6):
                self._step()
        if self.random.random() < MOMENTS[moment]:
            self.deaths[moment] += 1
            raise Killed

    def frames_of_some_intake(self):
        """As if on the same worker, deposed or not."""
        stage = self.random.choice(self._processes).stage
        return stage.unconfirmed if isinstance(stage, IntakeStage) else None

    def _send(self, raws):
        for raw in raws:
            topic = topic_of(raw)
            self.broker.put(Record(topic, self.random.randint(0, topic == "trades"), None, raw))

    def _start(self, owner):
        self._processes.append((_Intake if owner == INTAKE else _Shard)(self, owner))
        if owner == INTAKE:
            self._logs.append(self._processes[-1].log)

    def _step(self):
        self.now += SECOND // 10
        # What a dead intake had in flight may still arrive, long after.
        for log in self._logs:
            if log.in_flight:
                alive = any(process.log is log for process in self._processes)
                log.deliver(self.random.randint(0, 4) if alive else self.random.random() < 0.05)
        if self._harming and self.random.random() < 0.05:
            self.broker.compact(topics.CHECKPOINTS, self.random.randint(0, SHARDS))
        if self._standby_chance and self.random.random() < self._standby_chance:
            self._stand_by(self.random.randrange(SHARDS))
        for owner in sorted({INTAKE, *range(SHARDS)} - {process.owner for process in self._processes}):
            self._start(owner)
        if idle := [process for process in self._processes if not process.busy]:
            process = self.random.choice(idle)
            process.busy = True
            try:
                process.step()
                process.busy = False
            except (Killed, BrokerTrouble):
                self._processes.remove(process)

    def _stand_by(self, shard):
        log = MemoryLog(self.broker)
        if shard not in self.standby_copies:
            self.standby_copies[shard] = Replica.restore(log, shard, SHARDS)
        catch_up(self.standby_copies[shard], log)

    def _settle(self):
        def done():
            stages = [process.stage for process in self._processes]
            if len(stages) != SHARDS + 1 or not all(stages):
                return False
            (intake,) = [stage for stage in stages if isinstance(stage, IntakeStage)] or [None]
            heads = [stage.replica.head for stage in stages if stage is not intake]
            ends = {f"{t}/{p}": self.broker.ends[t, p] for t, p in _PARTITIONS}
            return intake and all(head.offsets == ends for head in heads)

        self._processes.clear()
        for _ in range(5000):
            self._step()
            if done():
                break
        else:
            raise AssertionError("the stages never caught up")
        for process in self._processes:
            if process.owner != INTAKE:
                self.now += SECOND
                process.step()
                process.queued.append(process.stage.checkpoint(self.now, is_last=True))
                process.publish()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    deaths, counts = Counter(), Counter()
    for seed in range(int(sys.argv[1])):
        simulation = Simulation(seed)
        if found := simulation.run():
            sys.exit("\n".join([f"seed {seed}:", *found]))
        deaths += simulation.deaths
        counts += simulation.counts
    pauses = deaths.pop("paused")
    print(f"no fault after {deaths.total():,} crashes and {pauses:,} pauses:", dict(deaths))
    print(*(f"{count:,} {name}" for name, count in counts.items()), sep=", ")
