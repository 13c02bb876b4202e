import json
import subprocess
import sys
from contextlib import closing, contextmanager
from datetime import datetime
from itertools import product

import pytest
from confluent_kafka.admin import AdminClient, NewPartitions

from examples import kill_switch
from examples.kill_switch import KillSwitch
from schemas.time import IST
from scripts.workers import wait_for
from tests.support.chaos import chaotic_days
from tests.support.desk import House, plain
from tests.support.rig import Rig, at, read_topic
from tests.support.workload import gold, line, trade

NOW = datetime.fromisoformat(at("10:00:00")).timestamp()
MEMBERS = [f"CM{number}" for number in range(1, 9)]


def heartbeat(shard=0, shards=1, **fields):
    calm = {"type": "heartbeat", "ts": at("10:00:00"), "lag_seconds": 0.1, "lag_records": 0}
    return calm | {"shard": shard, "shards": shards, "partition": 0, "partitions": 1} | fields


def first_release_heartbeat():
    return {name: value for name, value in heartbeat().items() if not name.startswith("partition")}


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
        (heartbeat(ts=at("09:59:39")), ("CM1", None), "no heartbeat"),
        (heartbeat(shards=2), ("CM1", None), "starting"),
        (heartbeat(partitions=2), ("CM1", None), "starting"),
        (heartbeat(lag_seconds=21), ("CM1", None), "marginwatch is behind"),
        (heartbeat(ts=at("09:59:49"), lag_seconds=11), ("CM1", None), "marginwatch is behind"),
        (heartbeat(lag_records=50_001), ("CM1", None), "marginwatch is behind"),
        (heartbeat(), ("CM9", None), "unknown account"),
        (heartbeat(), ("CM1", "TM9"), "unknown account"),
    ],
)
def test_any_doubt_suspends(house, beat, account, why):
    assert switch_on(*states(house)).mode("CM1", "TM1", NOW) == ("normal", "")
    assert switch_on(*states(house), beat).mode(*account, NOW) == ("suspended", why)


def test_it_outlasts_a_frozen_broker(house):
    switch = switch_on(*states(house))
    assert switch.mode("CM1", None, NOW + 15) == ("normal", "")


@pytest.mark.parametrize("silent", list(product(range(2), range(3))))
def test_it_needs_a_fresh_heartbeat_from_each_shard_on_each_partition(house, silent):
    def beats(time):
        places = product(range(2), range(3))
        return {(s, p): heartbeat(s, 2, partition=p, partitions=3, ts=at(time)) for s, p in places}

    fresh = beats("10:00:00")
    last = fresh.pop(silent)
    switch = switch_on(*states(house), *beats("09:59:00").values(), *fresh.values())
    assert switch.mode("CM1", None, NOW) == ("suspended", "no heartbeat")
    switch.take(last)
    assert switch.mode("CM1", None, NOW) == ("normal", "")


@pytest.mark.parametrize(("before", "after"), [(3, 2), (2, 3)])
@pytest.mark.parametrize("stopped_at", ["09:00:00", "09:59:59"])
def test_after_a_change_of_shards_it_waits_for_all_the_new_and_none_of_the_old(
    house, before, after, stopped_at
):
    switch = switch_on(*states(house), *(heartbeat(n, before, ts=at(stopped_at)) for n in range(before)))
    answers = []
    for shard in reversed(range(after)):
        switch.take(heartbeat(shard, after))
        answers.append(switch.mode("CM1", None, NOW))
    assert answers == [("suspended", "starting")] * (after - 1) + [("normal", "")]


def test_a_heartbeat_of_the_first_release_vouches_for_one_partition_only(house):
    switch = switch_on(*states(house), first_release_heartbeat())
    assert switch.mode("CM1", None, NOW) == ("normal", "")
    switch.partitions = 2
    assert switch.mode("CM1", None, NOW) == ("suspended", "workers too old for several partitions")
    switch.take(heartbeat())  # an upgraded worker, which still writes to the first only
    assert switch.mode("CM1", None, NOW) == ("normal", "")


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
    def answers():
        latest = {each["member"]: each for each in map(json.loads, path.read_text().split("\n")[:-1])}
        return len(latest) == len(MEMBERS) and {(each["mode"], each["why"]) for each in latest.values()}

    with path.open("w") as output:
        command = [sys.executable, kill_switch.__file__, broker.address, broker.prefix, "5"]
        process = subprocess.Popen(command, stdout=output)
    try:
        yield lambda *wanted: wait_for(lambda: answers() == {wanted}, f"{wanted}", 60)
    finally:
        process.kill()
        process.wait()


def test_it_starts_from_member_state_closes_when_the_worker_dies_and_follows_onto_new_partitions(
    kafka_broker, start_worker, tmp_path
):
    def everyone_trades(number, lots):
        return [trade(datetime.now(IST), 10 * number + n, lots, each) for n, each in enumerate(MEMBERS)]

    with closing(Rig(kafka_broker)) as rig:
        worker = start_worker(kafka_broker).ready()
        rig.send(*gold(datetime.now(IST), MEMBERS), *everyone_trades(1, 101))
        rig.await_(worker, "suspend", len(MEMBERS))
        with running_switch(kafka_broker, tmp_path / "answers") as comes_to:
            assert comes_to("suspended", "margin")
            rig.send(*everyone_trades(2, -50))
            assert comes_to("normal", "")
            worker.kill()
            assert comes_to("suspended", "no heartbeat")
            admin = AdminClient(kafka_broker.confluent_settings())
            more = [NewPartitions(kafka_broker.topic(name), 4) for name in ("suspensions", "member-state")]
            for growth in admin.create_partitions(more).values():
                growth.result()
            start_worker(kafka_broker)
            assert comes_to("normal", "")
            rig.send(*everyone_trades(3, 50))
            assert comes_to("suspended", "margin")
    records = read_topic(kafka_broker, "suspensions")
    assert len({record.partition() for record in records if b'"type":"suspend"' in record.value()}) > 1
