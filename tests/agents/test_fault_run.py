import pytest

from tests.support.fault_run import FAULTS, FaultRun


@pytest.mark.timeout(600)
def test_a_round_of_each_fault_under_load_loses_nothing_and_repeats_nothing(kafka, kafka_broker):
    run = FaultRun(kafka, kafka_broker, seed=2, rate=300)
    assert run.run(FAULTS) == []
    assert run.counts["events"] > 500
