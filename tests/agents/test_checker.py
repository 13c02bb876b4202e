import json
from datetime import UTC, datetime

import pytest

from tests.support.checker import false_assurances
from tests.support.workload import RUPEES_A_LOT, line, trade

TS = "2025-12-17T12:00:00+05:30"
# K1 is of shard 1 of 2, and goes over its limit at second 100.
ACKNOWLEDGED = [
    (1, line("collateral", TS, id="C", member="K1", amount=10 * RUPEES_A_LOT)),
    (50, trade(TS, 1, 10, "K1")),
    (100, trade(TS, 2, 1, "K1")),
]
SUSPEND, RESUME = (json.dumps({"type": kind, "member": "K1"}) for kind in ("suspend", "resume"))


def beat(second, lag=0.1, shard=1):
    return line("heartbeat", datetime.fromtimestamp(second, UTC), shard=shard, shards=2, lag_seconds=lag)


@pytest.mark.parametrize(
    "partitions",
    [
        pytest.param([[beat(99), beat(100.05), SUSPEND, beat(101)]], id="in time"),
        pytest.param([[beat(103, lag=3.5), SUSPEND, beat(104)]], id="late, and the lag says so"),
        pytest.param([[beat(103, shard=0), SUSPEND, beat(104)]], id="another shard's heartbeat"),
        pytest.param([[beat(103)], [SUSPEND, beat(103)]], id="another partition's heartbeat"),
    ],
)
def test_honest_heartbeats_pass(partitions):
    assert false_assurances(ACKNOWLEDGED, partitions) == []


@pytest.mark.parametrize(
    "records",
    [
        pytest.param([beat(103), SUSPEND, beat(104)], id="withheld behind an open transaction"),
        pytest.param([beat(103)], id="never suspended"),
        pytest.param([SUSPEND, beat(101), RESUME, beat(103)], id="resumed"),
    ],
)
def test_a_member_over_its_limit_and_normal_under_a_fresh_heartbeat_fails(records):
    (fault,) = false_assurances(ACKNOWLEDGED, [records])
    assert "1 of 1 members were over their limit and normal" in fault
    assert "K1 by 2.899 s" in fault


def test_heartbeats_that_vouch_for_nothing_fail():
    (fault,) = false_assurances(ACKNOWLEDGED, [[SUSPEND, beat(103, lag=60)]])
    assert "nothing was checked" in fault
