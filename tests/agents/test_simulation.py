from collections import Counter
from itertools import count

import pytest

from streams.log import Record
from tests.support import checker, sabotage
from tests.support.memory_log import MemoryBroker
from tests.support.rig import at
from tests.support.simulation import MOMENTS, Simulation, keyed
from tests.support.stages import Stages
from tests.support.workload import gold, line, trade


@pytest.mark.parametrize("first_seed", [0, 100, 200, 300])
def test_five_hundred_crashes_at_every_step_of_the_commit_order_change_nothing(first_seed):
    deaths, seeds = Counter(), count(first_seed)
    while deaths.total() - deaths["paused"] <= 500:
        simulation = Simulation(seed := next(seeds))
        assert simulation.run() == [], f"seed {seed}"
        deaths += simulation.deaths
    assert deaths.keys() == {*MOMENTS, "paused"}


def test_a_seed_gives_the_same_run_again():
    first, second = Simulation(1), Simulation(1)
    first.run(100)
    second.run(100)
    assert first.broker.partitions == second.broker.partitions


@pytest.mark.parametrize(
    ("harm", "checks"),
    [
        (sabotage.count_repeats_again, {"events", "figures", "state"}),
        (sabotage.publish_again, {"events", "seq"}),
        (sabotage.skip_events, {"events", "seq"}),
        (sabotage.read_input_again, {"inputs"}),
        (sabotage.send_no_copies, {"copies"}),
    ],
)
def test_the_checker_fails_when_a_safeguard_is_switched_off(monkeypatch, harm, checks):
    harm(monkeypatch.setattr)
    assert {fault.partition(":")[0] for fault in Simulation(1, standby_chance=0).run()} >= checks


@pytest.mark.parametrize(("is_hasty", "checks"), [(False, []), (True, ["urgent"])])
def test_the_checker_fails_when_a_copy_comes_of_a_frame_that_is_lost(monkeypatch, is_hasty, checks):
    if is_hasty:
        sabotage.copy_before_the_cause_is_durable(monkeypatch.setattr)
    doomed = Stages(broker := MemoryBroker())
    doomed.play(*gold(at("09:00:00"), ["CM1", "CM2"]), trade(at("09:01:00"), 1, 101, "CM2"))
    broker.put(Record("trades", 0, None, trade(at("09:03:00"), 2, 101)))
    monkeypatch.setattr(doomed.log, "deliver", lambda: None)
    doomed.journal()
    doomed.shard.step([], 0, doomed.now, doomed.intake.unconfirmed)
    # The next intake puts a deposit ahead of the trade, which then suspends nobody.
    Stages(broker).play(line("collateral", at("09:02:00"), id="late", member="CM1", amount=10**8))
    found = checker.false_copies(*(keyed(broker, topic) for topic in ("urgent", "suspensions")))
    assert [fault.partition(":")[0] for fault in found] == checks
