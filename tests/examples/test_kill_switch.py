import json
import subprocess
import sys
from contextlib import closing, contextmanager
from datetime import datetime

import pytest

from examples import kill_switch
from examples.kill_switch import KillSwitch
from schemas.time import IST
from scripts.workers import wait_for
from tests.support.chaos import chaotic_days
from tests.support.desk import House, plain
from tests.support.rig import Rig, at
from tests.support.workload import gold, line, trade

NOW = datetime.fromisoformat(at("10:00:00")).timestamp()


def heartbeat(shard=0, shards=1, **fields):
    calm = {"type": "heartbeat", "ts": at("10:00:00"), "lag_seconds": 0.1, "lag_records": 0}
    return calm | {"shard": shard, "shards": shards} | fields


def states(house):
    return plain(house.engines[0].member_states())


def suspensions(house, *lines):
    return plain([event for event in house.feed(list(lines)) if event.topic == "suspensions"])


def switch_on(*records):
    switch = KillSwitch()
    switch.loaded = True
    for record in (heartbeat(), *records):
        switch.take(record)
    return switch


@pytest.fixture
def house():
    return House([*gold(at("09:00:00")), line("limit", at("09:00:00"), member="CM1", tm="TM1", amount=10**7)])


def test_a_late_repeat_of_resume_does_not_lift_a_suspension(house):
    switch, early = switch_on(*states(house)), []
    for number, lots in enumerate([101, -101, 101]):
        early += [*suspensions(house, trade(at("09:01:00"), number, lots)), *states(house)]
    for record in [*early, *early[:-5]]:
        switch.take(record)
    assert switch.mode("CM1", None, NOW) == switch.mode("CM1", "TM1", NOW) == ("suspended", "margin")


def test_a_gap_suspends_until_member_state_mends_it(house):
    switch = switch_on(*states(house))
    suspensions(house, line("halt", at("09:01:00"), member="CM1", tm="TM1", by="desk"))  # lost
    for event in suspensions(house, trade(at("09:02:00"), 1, 91)):
        switch.take(event)
    assert switch.mode("CM1", None, NOW) == ("suspended", "missed an event")
    for row in states(house):
        switch.take(row)
    assert switch.mode("CM1", None, NOW) == ("risk_reduction", "")
    assert switch.mode("CM1", "TM1", NOW) == ("suspended", "manual")


@pytest.mark.parametrize(
    ("beat", "account", "why"),
    [
        (heartbeat(ts=at("09:59:54")), ("CM1", None), "no heartbeat"),
        (heartbeat(shards=2), ("CM1", None), "starting"),
        (heartbeat(lag_seconds=6), ("CM1", None), "marginwatch is behind"),
        (heartbeat(lag_records=50_001), ("CM1", None), "marginwatch is behind"),
        (heartbeat(), ("CM9", None), "unknown account"),
        (heartbeat(), ("CM1", "TM9"), "unknown account"),
    ],
)
def test_any_doubt_suspends(house, beat, account, why):
    assert switch_on(*states(house)).mode("CM1", "TM1", NOW) == ("normal", "")
    assert switch_on(*states(house), beat).mode(*account, NOW) == ("suspended", why)


@pytest.mark.parametrize("seed", range(3))
def test_events_alone_keep_it_in_step_with_the_engine(seed):
    lines = chaotic_days(seed)
    house = House(lines[:400])
    switch = switch_on(*states(house))
    known = [(member, tm) for member, rows in switch.rows.items() for tm in rows]
    seen = set()
    for start in range(400, len(lines), 20):
        for event in suspensions(house, *lines[start : start + 20]):
            switch.take(event)
        afresh = switch_on(*states(house))
        answers = [switch.mode(*account, NOW) for account in known]
        assert answers == [afresh.mode(*account, NOW) for account in known]
        seen |= {mode for mode, _ in answers}
    assert seen >= {"normal", "suspended"}


@contextmanager
def running_switch(broker, path):
    def answer():
        lines = path.read_text().split("\n")[:-1]
        return lines and tuple(map(json.loads(lines[-1]).get, ("mode", "why")))

    with path.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, kill_switch.__file__, broker.address, broker.prefix], stdout=output
        )
    try:
        yield lambda *wanted: wait_for(lambda: answer() == wanted, f"{wanted}", 60)
    finally:
        process.kill()
        process.wait()


def test_it_starts_from_member_state_follows_and_closes_when_the_worker_dies(
    kafka_broker, start_worker, tmp_path
):
    with closing(Rig(kafka_broker)) as rig:
        worker = start_worker(kafka_broker).ready()
        rig.send(*gold(datetime.now(IST)), trade(datetime.now(IST), 1, 101))
        rig.await_(worker, "suspend")
        with running_switch(kafka_broker, tmp_path / "answers") as comes_to:
            assert comes_to("suspended", "margin")
            rig.send(trade(datetime.now(IST), 2, -50))
            assert comes_to("normal", "")
            worker.kill()
            assert comes_to("suspended", "no heartbeat")
            start_worker(kafka_broker)
            assert comes_to("normal", "")
