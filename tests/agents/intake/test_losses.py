"""A stored offset is never dropped, and a loss that was found stays found."""

from functools import partial

import pytest
from msgspec.structs import replace

from agents.intake.stage import IntakeStage
from schemas.errors import UserError
from schemas.time import SECOND
from streams.inputs.partition_buffer import Fetch
from streams.kafka.broker import BrokerTrouble
from streams.log import Record
from tests.support.memory_log import MemoryBroker, MemoryLog
from tests.support.rig import at
from tests.support.stages import SETTINGS, SHAPES, Stages
from tests.support.workload import gold, trade


@pytest.fixture
def stages():
    stages = Stages(MemoryBroker())
    stages.play(*gold(at("09:00:00")), *(trade(at("09:01:00"), number, 1) for number in range(3)))
    return stages


@pytest.mark.parametrize("is_found_while_running", [False, True])
def test_a_log_that_was_cut_short_stays_a_loss_when_the_feed_has_filled_it_again(
    stages, is_found_while_running
):
    broker = stages.broker
    broker.ends["trades", 0] = 1
    meet = partial(stages.intake.receive, Fetch("trades", 0, 3, 3, gone=True), stages.now)
    with pytest.raises(UserError, match="trades/0 no longer has offset 3"):
        meet() if is_found_while_running else Stages(broker)
    for number in range(10, 14):
        broker.put(Record("trades", 0, None, trade(at("09:02:00"), number, 30)))
    with pytest.raises(UserError, match="trades/0 no longer has offset 3"):
        Stages(broker)

    events = Stages(broker, replace(SETTINGS, accept_lost_input=True)).play()
    assert [event["code"] for event in events if event["type"] == "warning"] == ["lost_input"]
    assert [event["cause"]["id"] for event in events if event["type"] == "suspend"] == ["13"]
    assert Stages(broker).play() == []


def test_the_intake_does_not_run_on_fewer_partitions_than_it_has_known(stages):
    log = MemoryLog(stages.broker)
    IntakeStage(log, SETTINGS, 1, SHAPES | {"control": SHAPES["control"]._replace(partitions=2)}, stages.now)
    log.deliver()
    with pytest.raises(BrokerTrouble, match="control seems to have fewer partitions"):
        Stages(stages.broker)


def test_a_frame_that_is_never_read_back_ends_the_duty(stages):
    stages.intake.append(stages.intake.order(stages.now + SECOND), stages.now + SECOND)
    stages.intake.order(stages.now + 2 * SECOND)
    with pytest.raises(BrokerTrouble, match="no frame has come back"):
        stages.intake.order(stages.now + 23 * SECOND)


def test_a_new_intake_vouches_for_no_more_than_the_old_one_until_it_has_read_the_backlog(stages):
    stages.broker.put(Record("trades", 0, None, trade(at("09:02:00"), "waiting", 200)))
    successor = Stages(stages.broker)
    successor.shard.step(successor.unread(successor.shard), 0, successor.now)
    beat = successor.shard.heartbeat(successor.now)
    assert (beat.lag_records, beat.lag_seconds) == (1, (successor.now - stages.now) / SECOND)
    assert "suspend" in [event["type"] for event in successor.play()]
    assert successor.shard.heartbeat(successor.now).lag_seconds == 0


def test_a_time_from_a_clock_that_ran_ahead_vouches_for_nothing(stages):
    stages.now += 10**6 * SECOND
    stages.play()
    successor = Stages(stages.broker)
    assert successor.shard.heartbeat(successor.now).lag_seconds > 10**5
    assert successor.intake.head.complete_at == 0
