import json
from datetime import UTC, datetime

import pytest

from tests.support.checker import copy_counts, false_assurances, false_copies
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


COMMITTED = [(b"K1", SUSPEND), (None, beat(101)), (b"K1", RESUME), (b"K2", SUSPEND.replace("K1", "K2"))]


def test_urgent_copies_may_repeat_come_late_or_be_missing():
    urgent = [(b"K1", RESUME), (b"K1", SUSPEND), (b"K1", SUSPEND)]
    assert false_copies(urgent, COMMITTED) == []
    assert copy_counts(urgent, COMMITTED) == {"suspensions": 2, "with an urgent copy": 1}


@pytest.mark.parametrize(
    "copy",
    [
        pytest.param((b"K3", SUSPEND.replace("K1", "K3")), id="taken back"),
        pytest.param((b"K1", SUSPEND.replace(" ", "")), id="other bytes"),
        pytest.param((b"K2", SUSPEND), id="another key"),
    ],
)
def test_a_copy_that_is_not_committed_unchanged_fails(copy):
    (fault,) = false_copies([(b"K1", SUSPEND), copy], COMMITTED)
    assert fault.startswith("urgent: 1 copies were never committed")


@pytest.mark.parametrize("urgent", [[], [(b"K1", RESUME)]])
def test_a_run_with_no_copy_of_a_suspension_fails(urgent):
    (fault,) = false_copies(urgent, COMMITTED)
    assert "nothing was checked" in fault
