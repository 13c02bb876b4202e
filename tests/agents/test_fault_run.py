import pytest

from scripts.kafka import missing_tool
from scripts.kafka_cluster import running_cluster
from tests.support.fault_run import BROKER_SESSION_SECONDS, CLIENTS, FaultRun
from tests.support.tools import need


@pytest.mark.kafka
@pytest.mark.timeout(600)
def test_faults_of_brokers_workers_and_links_lose_nothing_repeat_nothing_and_hide_nothing(tmp_path):
    need(missing_tool())
    faults = ["hang_transaction", "cut_broker", "freeze_worker", "kill_broker", "kill_intake"]
    with running_cluster(CLIENTS, BROKER_SESSION_SECONDS) as cluster:
        run = FaultRun(cluster, faults, seed=2)
        assert run.run(tmp_path, print) == []
    assert run.counts["events"] > 500
    assert run.counts["canaries"] > 20
    assert run.counts["with an urgent copy"] > 20
