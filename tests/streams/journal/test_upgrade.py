"""An upgrade rewrites nothing. The rich sample is a generated week, as the first release stored it."""

import json

import msgspec
import pytest

from agents.shard.replica import Replica
from risk.engine.loop import Engine
from streams import topics
from streams.journal import checkpoints
from streams.log import Record
from tests.support import stored
from tests.support.memory_log import MemoryLog
from tests.support.rig import EVENTS_CLOCK, at, run
from tests.support.stages import Stages
from tests.support.workload import line

RICH = stored.FOLDER / "format-1-rich.json"
WITH_EVENTS = [path for path in sorted(stored.FOLDER.glob("*.json")) if stored.events(stored.load(path))]
MEMBERS = ("ALPHA", "BANK", "BETA", "DELTA", "EPSILON", "GAMMA")
_UPGRADED = at("12:40:00", "2024-09-09")
_PAST_DUE = at("13:01:00", "2024-09-09")  # BANK's open call falls due at 13:00
_COPPER = {
    "commodity": "COPPER",
    "kind": "future",
    "expiry": "2024-10-31",
    "multiplier": 2500,
    "lot_units": 1,
}
AFTER_THE_UPGRADE = [
    line("contract", _UPGRADED, contract="COPPER-OCT", previous_close=800, **_COPPER),
    line("member", _UPGRADED, member="EPSILON", segment="commodity"),
    line("collateral", _UPGRADED, id="for the call", member="BANK", amount=10**9),
    *(line("report", _PAST_DUE, member=name) for name in MEMBERS),
]


def statements(events):
    return {event["member"]: event for event in events if event["type"] == "statement"}


def carry_on(broker):
    stages = Stages(broker)
    for raw in AFTER_THE_UPGRADE:
        broker.put(Record("control", 0, None, raw))
    return stages.play()


@pytest.mark.parametrize("sample", WITH_EVENTS, ids=lambda path: path.stem)
def test_a_stored_journal_gives_its_events_byte_for_byte_and_its_checkpoints_state(sample):
    broker = stored.load(sample)
    log, replica = MemoryLog(broker), Replica(0, 1)
    checkpoint, events, states = checkpoints.latest(log, 0), [], {}
    for more in replica.replay(log):
        events += map(msgspec.json.encode, more)
        states[replica.sequence] = replica.engine.digest()
    assert events == stored.events(broker)
    assert Engine.restore(checkpoint.state).digest() == states[checkpoint.mark.place.sequence]


def test_a_new_worker_carries_on_alike_from_the_checkpoints_and_from_the_journal_alone():
    trimmed, bare = stored.load(RICH), stored.load(RICH)
    before = list(map(json.loads, stored.events(bare)))
    trimmed.delete_before(topics.JOURNAL, 0, checkpoints.latest_mark(MemoryLog(trimmed), 0).place.offset)
    for partition in (0, 1):
        bare.delete_before(topics.CHECKPOINTS, partition, bare.ends[topics.CHECKPOINTS, partition])
    after = carry_on(trimmed)
    assert after == carry_on(bare)

    old, new = statements(before), statements(after)
    assert sorted(new) == list(MEMBERS)
    for name in MEMBERS:
        numbers = [event["seq"] for event in before + after if event.get("member") == name and "seq" in event]
        assert numbers == list(range(1, len(numbers) + 1))
    for name in ("ALPHA", "DELTA"):
        assert new[name]["held"] == old[name]["held"] - 1
        assert float(new[name]["margin"]) > float(old[name]["margin"])
    # The deposit came with a form, a haircut and an expiry, all of which its release ignored.
    assert new["EPSILON"]["collateral"] == "5000000.00"
    (call,) = [event for event in before if event["type"] == "mtm_call"]
    assert [each["BANK"]["components"]["intraday_mtm"] for each in (old, new)] == ["0.00", call["amount"]]


def test_the_audit_passes_across_the_upgrade(rig, start_worker):
    broker, producer = stored.load(RICH), rig.producer()
    for (topic, partition), records in broker.partitions.items():
        for record in records.values():
            producer.produce(rig.broker.topic(topic), record.value, b"key", partition, headers=record.headers)
    assert producer.flush(60) == 0
    old = stored.events(broker)
    assert f"confirmed {len(old)} events" in run("audit", *rig.flags).stdout

    rig.send(*AFTER_THE_UPGRADE, topic="control")
    worker = start_worker(rig.broker, *EVENTS_CLOCK)
    worker.wait_for(
        lambda: [e["ts"] for e in rig.of("statement")].count(_PAST_DUE) == len(MEMBERS), "statements"
    )
    assert worker.stop() == 0
    done = run("audit", *rig.flags)
    assert done.returncode == 0, done.stdout
    assert done.stdout.startswith(f"confirmed {len(old) + len(carry_on(broker))} events")
