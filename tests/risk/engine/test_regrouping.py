"""Members may move between shards at any moment, and no event shows it."""

import random

import pytest

from risk.engine.regrouping import regroup
from schemas.errors import UserError
from tests.risk.engine.test_determinism import SEEDS, Run, by_member, pieces, whole
from tests.support.chaos import chaotic_days


def regrouped(engines, shards):
    return list(regroup([engine.snapshot() for engine in engines], shards))


def states(engines):
    return {state.key: state for engine in engines for state in engine.member_states()}


@pytest.mark.parametrize("seed", SEEDS)
def test_each_member_gets_the_events_of_a_run_that_was_never_regrouped(seed):
    run, draw = Run(), random.Random(seed)
    for lines in pieces(seed, [3, 30, 90]):
        before = states(run.feed(lines).engines)
        run.engines = regrouped(run.engines, draw.randint(1, 5))
        assert states(run.engines) == before
    assert by_member(run.events) == by_member(whole(seed).events)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_a_shard_has_the_records_that_it_would_have_had_all_along(seed):
    """Events alone would not show a member's records left behind in, or copied to, another's shard."""
    two, three = Run(2), Run(3)
    for lines in pieces(seed, [150]):
        for made, grown in zip(regrouped(two.feed(lines).engines, 3), three.feed(lines).engines, strict=True):
            assert made.house.state == grown.house.state
            assert made.securities.state.portfolios == grown.securities.state.portfolios
            assert made.commodity.state.warned_of_fallback == grown.commodity.state.warned_of_fallback
            assert len(made.commodity.store.trades) == len(grown.commodity.store.trades)


def test_shards_that_disagree_on_the_market_are_not_merged():
    engines = Run(2).feed(chaotic_days(0)[:200]).engines
    engines[1].commodity.store.contracts["mark"][1] += 1
    with pytest.raises(UserError, match="shards 0 and 1 hold different market data"):
        regrouped(engines, 1)
