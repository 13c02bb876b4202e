import gc
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import pytest

from agents.worker.lookout import Lookout
from agents.worker.pacing import wall_clock
from agents.worker.roster import Roster
from agents.worker.settings import Settings
from risk.engine.loop import Engine
from scripts.workers import wait_for
from streams.journal.checkpoints import INTAKE
from streams.kafka.broker import Broker
from streams.kafka.kafka_log import KafkaLog
from tests.support.stages import SETTINGS


def kafka_clients():
    """librdkafka gives each one a thread of this name."""
    names = []
    for task in Path("/proc/self/task").iterdir():
        try:
            names.append((task / "comm").read_text())
        except OSError:
            continue
    return names.count("rdk:main\n")


def engines():
    return sum(type(each) is Engine for each in gc.get_objects())


@pytest.fixture
def no_automatic_collection():
    """A worker's collector makes a full pass only once in a long while."""
    gc.collect()
    gc.disable()
    yield
    gc.enable()


def roster_on(broker):
    table = Mock()
    return Roster(Lookout(Settings(broker=broker, layers=SETTINGS.layers), 1), table)


def tend_until(roster, condition, what):
    wait_for(lambda: roster.tend() or condition(), what, seconds=30)


def test_an_outage_piles_up_no_kafka_clients(closed_port, monkeypatch, caplog, no_automatic_collection):
    monkeypatch.setattr("streams.kafka.survey._SLOW_SECONDS", 0.1)
    monkeypatch.setattr("streams.kafka.kafka_log._LOOK_UP_SECONDS", 0.1)
    monkeypatch.setattr("agents.worker.roster._RETRY_SECONDS", 0)
    roster = roster_on(Broker(closed_port))
    before = kafka_clients()
    roster.assign(frozenset({0, INTAKE}))
    tend_until(roster, lambda: caplog.messages.count("gave up a duty") >= 5, "five tries")
    roster.assign(frozenset())
    tend_until(roster, lambda: kafka_clients() <= before, "the clients to be closed")


def test_a_shard_that_is_fenced_gives_back_its_memory(rig, no_automatic_collection):
    before, roster = engines(), roster_on(rig.broker)
    roster.assign(frozenset({0}))
    wait_for(lambda: "restoring" not in (roster.not_ready_because() or ""), "the takeover")
    assert engines() == before + 1
    roster.assign(None)
    with closing(KafkaLog(rig.broker)) as successor:
        successor.fence("shard-0")
    duty = roster.shard_duties[0]
    duty.commit_soon(duty.stage.step([], None, wall_clock()), [])
    del duty
    tend_until(roster, lambda: engines() == before, "the engine to be freed")


def test_a_worker_that_cannot_join_is_unwell_only_while_the_broker_answers(closed_port, monkeypatch):
    now = [1000.0]
    monkeypatch.setattr("agents.worker.roster.time", Mock(monotonic=lambda: now[0]))
    roster = roster_on(Broker(closed_port))

    def after(seconds, is_answered):
        now[0] += seconds
        roster.lookout.heard_at = now[0] if is_answered else 0
        roster.tend()
        return roster.unwell_because()

    assert [after(600, False), after(60, True)] == [None, None]
    assert after(10, True) == "the broker answers, but the consumer group cannot be joined"
    roster.assign(frozenset())
    assert after(1, True) is None
    now[0] += 121
    assert roster.unwell_because() == "the agents have not run for 120 seconds"
