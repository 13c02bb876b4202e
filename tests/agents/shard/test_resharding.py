"""The stages on a broker in memory, and then the command on real Kafka."""

import json
from collections import Counter
from copy import deepcopy
from functools import cache
from itertools import count

import pytest

from agents.intake.stage import IntakeStage
from agents.shard.audit import Difference, audit
from agents.shard.follower import Follower
from agents.shard.resharding import change_shards
from agents.shard.stage import ShardStage
from risk.members.routing import shard_of
from schemas.errors import UserError
from schemas.time import SECOND
from streams import topics
from streams.journal import checkpoints
from streams.journal.cursor import Resharded, stored_shard_count
from streams.journal.frames import encode_claim
from streams.journal.partitions import add_partitions
from streams.kafka.broker import BrokerTrouble
from streams.log import Record
from streams.outputs.records import is_heartbeat, place_of
from tests.risk.engine.test_determinism import by_member
from tests.streams.journal.test_upgrade import AFTER_THE_UPGRADE, RICH
from tests.support import stored
from tests.support.chaos import chaotic_days
from tests.support.memory_log import MemoryBroker, MemoryLog
from tests.support.rig import EVENTS_CLOCK, at, complaint, read_topic, run
from tests.support.stages import OUTPUTS, SETTINGS, SHAPES, Stages
from tests.support.workload import MEMBERS, gold, line, trade

_STARTS = count(1_800_000_000 * SECOND, 60 * SECOND)
OPENING = gold(at("09:00:00"), MEMBERS)


class Service(Stages):
    """The intake and every shard, in the number that a starting worker would find."""

    def __init__(self, broker):
        self.broker, self.log, self.now = broker, MemoryLog(broker), next(_STARTS)
        shards = stored_shard_count(self.log) or 1
        self.intake = IntakeStage(self.log, SETTINGS, shards, SHAPES, self.now)
        self.log.deliver()
        self.logs = [MemoryLog(broker) for _ in range(shards)]
        self.shards = [
            ShardStage.take_over(log, SETTINGS, OUTPUTS, shard, shards, self.now)
            for shard, log in enumerate(self.logs)
        ]

    def take_in(self, raws):
        """One topic keeps their order."""
        for raw in raws:
            self.broker.put(Record("control", 0, None, raw))
        self.now += 3 * SECOND
        self.journal()
        self.intake.read_back(self.unread(self.intake))
        if checkpoint := self.intake.take_checkpoint():
            checkpoints.store(self.log, checkpoints.INTAKE, checkpoint)
        return self

    def play(self, raws, checkpoint=False):
        self.take_in(raws)
        while self.intake.backlog:
            self.take_in([])
        for shard, (stage, log) in enumerate(zip(self.shards, self.logs, strict=True)):
            output = stage.step(self.unread(stage), 0, self.now)
            log.commit([*output.records, output.progress.record(shard)])
            if checkpoint:
                checkpoints.store(log, shard, stage.checkpoint(self.now).checkpoint())
        return self


class Killed(Exception):
    pass


def reshard(broker, shards, at=lambda moment: None):
    change_shards(MemoryLog(broker, at), shards)


def records(broker):
    every = (record for topic in topics.EVENTS for record in broker.partitions[topic, 0].values())
    return [record for record in every if not is_heartbeat(record.value)]


def told(broker):
    """Each member's events, topic by topic."""
    return by_member(json.loads(record.value) for record in records(broker))


def compact(broker):
    for topic, partition in list(broker.partitions):
        if topic == topics.CHECKPOINTS:
            broker.compact(topic, partition)


def trim(broker):
    """Leaves only as much of the journal as the checkpoints need."""
    log = MemoryLog(broker)
    marks = [checkpoints.latest_mark(log, owner) for owner in range(-1, stored_shard_count(log))]
    broker.delete_before(topics.JOURNAL, 0, min(mark.place.offset for mark in marks))
    compact(broker)


def crossing(minute, lots=101):
    return [trade(at(f"09:{minute:02}:00"), f"{minute}{member}", lots, member) for member in MEMBERS]


def played(*steps):
    """Each step is a number of shards to change to, or messages for newly started workers."""
    broker = MemoryBroker()
    for step in steps:
        if isinstance(step, int):
            reshard(broker, step)
        else:
            Service(broker).play(step, checkpoint=True)
    return broker


@cache
def never_changed():
    return told(played(OPENING + crossing(1), crossing(2, -101)))


@pytest.mark.parametrize("seed", range(3))
def test_generated_days_give_the_same_events_through_changes_with_the_journals_start_gone(seed):
    lines, changed, plain = chaotic_days(seed), MemoryBroker(), MemoryBroker()
    for number, shards in enumerate([3, 2, 4, 1, 3]):
        part = lines[number * len(lines) // 5 : (number + 1) * len(lines) // 5]
        for broker in (changed, plain):
            Service(broker).play(part[:150], checkpoint=True).play(part[150:])
        trim(changed)
        reshard(changed, shards)
        trim(changed)
        assert stored_shard_count(MemoryLog(changed)) == shards
    assert told(changed) == told(plain)
    places = [place_of(record.headers) for record in records(changed)]
    counts = Counter(shard for shard, _ in places)
    assert sorted(places) == [(shard, n + 1) for shard in range(4) for n in range(counts[shard])]


def test_what_the_first_release_stored_can_be_resharded_before_any_newer_worker_has_run():
    changed, plain = stored.load(RICH), stored.load(RICH)
    trim_to = checkpoints.latest_mark(MemoryLog(changed), 0).place.offset
    changed.delete_before(topics.JOURNAL, 0, trim_to)
    reshard(changed, 3)
    for broker in (changed, plain):
        Service(broker).play(AFTER_THE_UPGRADE)
    assert told(changed) == told(plain) != told(stored.load(RICH))


@pytest.mark.parametrize(("old", "new"), [(1, 3), (3, 2)])
def test_after_a_kill_at_any_step_workers_carry_on_or_say_to_run_it_again(old, new):
    start, moments, outcomes = played(OPENING, old, crossing(1)), [], set()
    trim(start)
    reshard(deepcopy(start), new, moments.append)
    for fatal in (number for number, moment in enumerate(moments) if moment != "restoring"):
        broker, numbers = deepcopy(start), count()

        def die(_, fatal=fatal, numbers=numbers):
            if next(numbers) == fatal:
                raise Killed

        with pytest.raises(Killed):
            reshard(broker, new, die)
        compact(broker)
        try:
            outcomes.add(len(Service(broker).play([]).shards))
        except Resharded as refusal:
            outcomes.add(str(refusal).partition(", run ")[2])
        reshard(broker, new)
        assert len(Service(broker).play(crossing(2, -101)).shards) == new
        assert told(broker) == never_changed()
    assert outcomes == {old, f"`marginwatch reshard --shards {new}` again", new}


def test_a_worker_that_slept_through_the_change_alters_nothing():
    broker = played(OPENING, 3)
    sleeper = Service(broker).play(crossing(1), checkpoint=True)
    late = {owner: checkpoints.latest(sleeper.log, owner) for owner in range(-1, 3)}
    reshard(broker, 2)
    with pytest.raises(Resharded):
        sleeper.take_in(crossing(2, -101))
    sleeper.log.append([Record(topics.JOURNAL, 0, None, encode_claim(3))])
    for owner, checkpoint in late.items():
        checkpoints.store(sleeper.log, owner, checkpoint)
    for log in sleeper.logs:
        with pytest.raises(BrokerTrouble, match="fenced"):
            log.commit([])
    compact(broker)
    assert len(Service(broker).play([]).shards) == 2
    assert told(broker) == never_changed()


def test_a_frame_that_slips_in_just_before_the_change_makes_it_void():
    broker = MemoryBroker()
    waking = Service(broker).play(OPENING + crossing(1))
    with pytest.raises(UserError, match="workers are still writing"):
        reshard(broker, 3, lambda moment: moment == "before claim" and waking.take_in(crossing(2, -101)))
    assert len(Service(broker).play([]).shards) == 1
    assert told(broker) == never_changed()


def test_events_that_are_not_yet_published_stop_the_change():
    broker = MemoryBroker()
    Service(broker).play(OPENING).take_in(crossing(1))
    journal = broker.values(topics.JOURNAL)
    with pytest.raises(UserError, match="shard 0 has not published all that is in the journal"):
        reshard(broker, 2)
    assert broker.values(topics.JOURNAL) == journal


def test_lost_checkpoints_are_made_again_from_a_whole_journal():
    broker = played(OPENING, 3, crossing(1), 2)
    for partition in range(4):
        broker.delete_before(topics.CHECKPOINTS, partition, broker.ends[topics.CHECKPOINTS, partition])
    with pytest.raises(Resharded):
        Service(broker)
    reshard(broker, 2)
    Service(broker).play(crossing(2, -101))
    assert told(broker) == never_changed()


@cache
def three_eras():
    return played(OPENING + crossing(1), 3, crossing(2, -101), 2, crossing(3))


def copy_to(rig, broker, alter=lambda record: [record.value]):
    add_partitions(rig.broker, 3)
    producer = rig.producer()
    for (topic, partition), stored_records in broker.partitions.items():
        for r in stored_records.values():
            for value in alter(r) if topic in topics.EVENTS else [r.value]:
                producer.produce(rig.broker.topic(topic), value, r.key, partition, headers=list(r.headers))
    assert producer.flush(60) == 0
    return rig.broker


def test_the_audit_passes_across_changes_and_from_either_side_of_one(rig):
    day, total = three_eras(), len(records(three_eras()))
    whole = audit(copy_to(rig, day))
    assert (whole.confirmed, whole.before_checkpoint, len(whole.digests)) == (total, 0, 2)
    change = checkpoints.current_era(MemoryLog(day)).offset
    for first in (change, change + 1):
        rig.trim(topics.JOURNAL, before=first)
        part = audit(rig.broker)
        assert part.digests == whole.digests
        assert 0 < part.confirmed == total - part.before_checkpoint < total


@pytest.mark.parametrize(("minute", "shards"), [(1, 1), (2, 3), (3, 2)])
def test_the_audit_finds_an_altered_event_in_any_era(rig, minute, shards):
    member = max(MEMBERS, key=lambda name: shard_of(name, shards))

    def alter(record):
        is_chosen = record.key == member.encode() and b"T09:%02d:" % minute in record.value
        return [record.value + b" " * is_chosen]

    with pytest.raises(Difference, match=f"of shard {shards - 1} differs"):
        audit(copy_to(rig, three_eras(), alter))


def test_the_audit_finds_an_event_in_the_name_of_a_shard_that_is_no_more(rig):
    copy_to(rig, three_eras())
    rig.send(b'{"type":"resume"}', topic="suspensions", headers={"marginwatch-place": b"2:999"})
    with pytest.raises(Difference, match="is not in the journal"):
        audit(rig.broker)


def test_the_command_grows_and_shrinks_a_service_that_a_follower_is_watching(rig, start_worker):
    def work(raws, kind, events):
        worker = start_worker(rig.broker, *EVENTS_CLOCK)
        rig.send(*raws, topic="control")
        rig.await_(worker, kind, events * len(MEMBERS))
        return worker

    def change(shards):
        return run("reshard", "--shards", shards, *rig.flags)

    assert "there is no journal" in complaint(change(3))
    with Follower(rig.broker) as follower:
        worker = work(OPENING, "member_state", 1)
        follower.catch_up()
        rig.send(*crossing(1), topic="control")
        rig.await_(worker, "suspend", len(MEMBERS))
        assert "workers are still writing" in complaint(change(3))
        assert worker.stop() == 0
        assert "from 1 to 3" in change(3).stdout
        assert work(crossing(2, -101), "resume", 1).stop() == 0
        assert "from 3 to 2" in change(2).stdout
        reports = [line("report", at("09:04:00"), member=member) for member in MEMBERS]
        assert work(crossing(3, 40) + reports, "statement", 1).stop() == 0
        followed = follower.catch_up()
        assert len(follower.engines) == 2

    values = [r.value() for topic in topics.EVENTS for r in read_topic(rig.broker, topic)]
    events = [json.loads(value) for value in values if not is_heartbeat(value)]
    assert sorted(event.id for event in followed) == sorted(event["id"] for event in events)
    for own in by_member(events).values():
        assert sorted(event["seq"] for event in own) == list(range(1, len(own) + 1))
    rows = {r.key().decode(): json.loads(r.value()) for r in read_topic(rig.broker, topics.MEMBER_STATE)}
    assert {name: row["margin"] for name, row in rows.items()} == dict.fromkeys(MEMBERS, "4000000.00")
    assert run("audit", *rig.flags).stdout.startswith(f"confirmed {len(events)} events")
