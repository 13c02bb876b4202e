import gc
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import pytest

from agents.worker.pacing import wall_clock
from agents.worker.roster import Roster
from agents.worker.settings import Settings
from agents.worker.sharing import Share
from risk.engine.loop import Engine
from scripts.workers import wait_for
from streams.kafka.broker import Broker
from streams.kafka.kafka_log import KafkaLog
from tests.support.stages import OUTPUTS, SETTINGS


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
    table = Mock(values=list)
    return Roster(Settings(broker=broker, layers=SETTINGS.layers), 1, OUTPUTS, table)


def tend_until(roster, condition, what):
    wait_for(lambda: roster.tend() or condition(), what, seconds=30)


def test_an_outage_piles_up_no_kafka_clients(closed_port, monkeypatch, caplog, no_automatic_collection):
    monkeypatch.setattr("streams.kafka.kafka_log._PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr("agents.worker.roster._RETRY_SECONDS", 0)
    before, roster = kafka_clients(), roster_on(Broker(closed_port))
    roster.assign(Share(1, (0,)), [])
    tend_until(roster, lambda: caplog.messages.count("gave up a duty") >= 5, "five tries")
    roster.assign(Share(2, ()), [])
    tend_until(roster, lambda: kafka_clients() <= before, "the clients to be closed")


def test_a_shard_that_is_fenced_gives_back_its_memory(rig, no_automatic_collection):
    before, roster = engines(), roster_on(rig.broker)
    roster.assign(Share(1, (0,)), [])
    wait_for(lambda: "restoring" not in (roster.not_ready_because() or ""), "the takeover")
    assert engines() == before + 1
    roster.suspend()
    with closing(KafkaLog(rig.broker)) as successor:
        successor.fence("shard-0")
    duty = roster.shard_duties[0]
    duty.commit_soon(duty.stage.step([], None, wall_clock()), [])
    del duty
    tend_until(roster, lambda: engines() == before, "the engine to be freed")
