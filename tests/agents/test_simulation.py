from collections import Counter
from itertools import count

import pytest

from tests.support import sabotage
from tests.support.simulation import MOMENTS, Simulation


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
    ],
)
def test_the_checker_fails_when_a_safeguard_is_switched_off(monkeypatch, harm, checks):
    harm(monkeypatch.setattr)
    assert {fault.partition(":")[0] for fault in Simulation(1, standby_chance=0).run()} >= checks
