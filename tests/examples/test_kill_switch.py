import json
import random
import subprocess
import sys
from contextlib import closing, contextmanager
from datetime import datetime
from itertools import permutations, product

import pytest
from confluent_kafka import Consumer, Producer
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    NewPartitions,
    ResourcePatternType,
    ResourceType,
)
from msgspec.structs import replace

from examples import kill_switch
from examples.kill_switch import KillSwitch
from schemas.time import IST
from scripts.workers import wait_for
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from tests.support.chaos import chaotic_days
from tests.support.desk import House, plain
from tests.support.rig import Rig, at, done, read_topic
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


def test_a_gap_on_the_fast_path_holds_a_resume_back_until_the_committed_event_fills_it(house):
    suspensions(house, line("halt", at("09:01:00"), member="CM1", by="officer"))
    switch = switch_on(*states(house))
    halt, resume = suspensions(
        house,
        line("halt", at("09:02:00"), member="CM1", tm="TM1", by="officer"),
        line("release", at("09:03:00"), member="CM1", by="officer"),
    )
    switch.take(resume)
    assert switch.mode("CM1", "TM1", NOW) == switch.mode("CM1", None, NOW) == ("suspended", "missed an event")
    switch.take(halt)
    assert switch.mode("CM1", None, NOW) == ("normal", "")
    assert switch.mode("CM1", "TM1", NOW) == ("suspended", "manual")


class History:
    """A member's events and rows as the engine gave them, and the right answers after each message."""

    ACCOUNTS = (("CM1", None), ("CM1", "TM1"), ("CM1", "TM2"))

    def __init__(self, house, steps):
        house.feed([line("limit", at("09:00:00"), member="CM1", tm="TM2", amount=10**7)])
        self.events, self.rows, self.answers = [], [], {}
        for raws in ([], *([raw] for raw in steps)):
            self.events += suspensions(house, *raws) if raws else []
            self.rows.append(rows := states(house))
            self.answers[rows[0]["suspensions_seq"]] = self.ask(switch_on(*rows))

    def ask(self, switch):
        return [switch.mode(*account, NOW) for account in self.ACCOUNTS]

    def check(self, records):
        """No answer is older than the newest event heard, and only a true gap may raise a doubt."""
        switch, heard, newest = switch_on(*self.rows[0]), set(), 0
        for record in records:
            switch.take(record)
            if record["type"] != "member_state":
                heard.add(record["seq"])
                newest = max(newest, record["seq"])
            has_gap = any(event["seq"] < newest and event["seq"] not in heard for event in self.events)
            stands_at = {row["suspensions_seq"] for row in switch.rows["CM1"].values()}
            for number, answer in enumerate(self.ask(switch)):
                if answer == ("suspended", "missed an event"):
                    assert has_gap or len(stands_at) > 1
                elif len(stands_at) == 1:
                    assert min(stands_at) >= newest
                    assert answer == self.answers[min(stands_at)][number]
                else:  # The member's row and a trading member's come apart, and each must be of its time.
                    assert answer in self._mixtures(number, newest)
        assert self.ask(switch) == self.answers[self.events[-1]["seq"]]

    def _mixtures(self, number, newest):
        recent = [rows for rows in self.rows if rows[0]["suspensions_seq"] >= newest]
        pairs = product(recent, repeat=2)
        return (self.ask(switch_on(one[0], *other[1:]))[number] for one, other in pairs)


def command(kind, second, tm=None):
    return line(kind, at(f"09:01:{second:02}"), member="CM1", by="officer", **({"tm": tm} if tm else {}))


def test_every_order_of_events_repeats_and_rows_gives_the_right_answers(house):
    history = History(house, [command("halt", 1), command("halt", 2, "TM1"), command("release", 3)])
    assert len(history.events) == 3
    for records in permutations([*history.events, history.events[0], *history.rows[1][:2]]):
        history.check([*records, *history.events])


@pytest.mark.parametrize("seed", range(5))
def test_any_interleaving_with_a_fast_path_that_loses_repeats_and_delays_gives_the_right_answers(house, seed):
    draw = random.Random(seed)
    steps = [
        command(draw.choice(["halt", "release"]), second, draw.choice([None, "TM1", "TM2"]))
        for second in range(24)
    ]
    history = History(house, steps)
    assert {event["type"] for event in history.events} == {"suspend", "resume"}
    for _ in range(40):
        copies = [(n, event) for n, event in enumerate(history.events) for _ in range(draw.randrange(3))]
        urgent = [event for _, event in sorted(copies, key=lambda each: each[0] + draw.expovariate(0.5))]
        # Each row may have a partition of its own, from which compaction has taken some.
        rows = [[each[n] for each in history.rows if draw.random() < 0.3] for n in range(3)]
        partitions = [urgent, history.events, *rows]
        turns = [reader for each in partitions for reader in [iter(each)] * len(each)]
        draw.shuffle(turns)
        history.check(map(next, turns))


def publish(broker, name, *records):
    producer = Producer(broker.confluent_settings() | {"max.in.flight": 1})
    producer.list_topics(broker.topic(name), timeout=60)
    for record in records:
        producer.produce(broker.topic(name), json.dumps(record), record.get("member"))
    assert producer.flush(60) == 0


@contextmanager
def running_switch(broker, path, patience=5):
    def answers():
        latest = {each["member"]: each for each in map(json.loads, path.read_text().split("\n")[:-1])}
        return len(latest) == len(MEMBERS) and {(each["mode"], each["why"]) for each in latest.values()}

    with path.open("w") as output, path.with_suffix(".said").open("w") as errors:
        command = [sys.executable, kill_switch.__file__, broker.address, broker.prefix, str(patience)]
        process = subprocess.Popen(command, stdout=output, stderr=errors)
    try:
        yield lambda *wanted: wait_for(lambda: answers() == {wanted}, f"{wanted}", 60)
    finally:
        process.kill()
        process.wait()


def test_it_does_without_the_fast_path_until_there_is_one_and_then_acts_before_the_commit(
    kafka_broker, tmp_path
):
    house = House(gold(at("09:00:00"), MEMBERS))
    Cluster(kafka_broker).ensure(["suspensions", "member-state"])

    def everyone(kind, time):
        return suspensions(house, *(line(kind, at(time), member=each, by="officer") for each in MEMBERS))

    def says(words):
        return wait_for(lambda: words in (tmp_path / "answers.said").read_text(), words, 60)

    publish(kafka_broker, "member-state", *states(house))
    with running_switch(kafka_broker, tmp_path / "answers", patience=600) as comes_to:
        assert says(f"Unknown topic or partition; working from {kafka_broker.topic('suspensions')} alone")
        publish(
            kafka_broker,
            "suspensions",
            heartbeat(ts=datetime.now(IST).isoformat()),
            *everyone("halt", "09:01:00"),
        )
        assert comes_to("suspended", "manual")
        Cluster(kafka_broker).ensure(["urgent"])
        assert says(f"reading {kafka_broker.topic('urgent')} now")
        publish(kafka_broker, "urgent", *(resumes := everyone("release", "09:02:00")))
        assert comes_to("normal", "")
        halts, later_resumes = everyone("halt", "09:03:00"), everyone("release", "09:04:00")
        publish(kafka_broker, "urgent", *later_resumes, *resumes)
        assert comes_to("suspended", "missed an event")
        publish(kafka_broker, "suspensions", *resumes, *halts)
        assert comes_to("normal", "")
    assert (tmp_path / "answers.said").read_text().count("working from") == 1


@pytest.mark.parametrize("may_see_it", [False, True])
def test_it_says_so_if_it_may_not_read_the_fast_path_and_works_from_suspensions(
    kafka, kafka_broker, kafka_security, house, capsys, may_see_it
):
    Cluster(kafka_broker).ensure(["suspensions", "member-state", "urgent"])
    grants = [
        (ResourceType.GROUP, "readers", AclOperation.DESCRIBE),
        *[(ResourceType.TOPIC, "urgent", AclOperation.DESCRIBE)] * may_see_it,
        (ResourceType.TOPIC, "member-state", AclOperation.READ),
        (ResourceType.TOPIC, "suspensions", AclOperation.READ),
    ]
    user, literal, allow = "marginwatch-consumer", ResourcePatternType.LITERAL, AclPermissionType.ALLOW
    acls = [
        AclBinding(kind, kafka_broker.topic(name), literal, f"User:{user}", "*", operation, allow)
        for kind, name, operation in grants
    ]
    admin = AdminClient(kafka_broker.confluent_settings())
    done(admin.create_acls(acls))
    reader = Broker(kafka.secure_address, kafka_broker.prefix, replace(kafka_security, username=user))
    wait_for(lambda: all(map(Cluster(reader).partitions, ["suspensions", "member-state"])), "the ACLs", 20)
    settings = {
        "group.id": reader.topic("readers"),
        "enable.partition.eof": True,
        "enable.auto.commit": False,
    }
    settings |= reader.confluent_settings()
    switch, said = KillSwitch(600), []

    def has_heard():
        feed.step()
        said.extend(capsys.readouterr().err.splitlines())
        return said and switch.mode("CM1", None, NOW) == ("suspended", "manual")

    publish(kafka_broker, "member-state", *states(house))
    with closing(Consumer(settings)) as consumer, closing(Consumer(settings)) as scout:
        feed = kill_switch.Feed(consumer, scout, reader.prefix, switch)
        publish(kafka_broker, "suspensions", heartbeat(), *suspensions(house, command("halt", 1)))
        wait_for(has_heard, "the halt", 20)
    (notice,) = said
    assert notice.endswith(f"authorization failed; working from {reader.topic('suspensions')} alone")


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
            names = ("suspensions", "urgent", "member-state")
            more = [NewPartitions(kafka_broker.topic(name), 4) for name in names]
            for growth in admin.create_partitions(more).values():
                growth.result()
            start_worker(kafka_broker)
            assert comes_to("normal", "")
            rig.send(*everyone_trades(3, 50))
            assert comes_to("suspended", "margin")

    def committed():
        records = read_topic(kafka_broker, "suspensions")
        suspends = [record for record in records if b'"type":"suspend"' in record.value()]
        return suspends if len(suspends) == 2 * len(MEMBERS) else None

    # The switch has acted on the urgent copies, so the commit may be yet to come.
    assert len({record.partition() for record in wait_for(committed, "the commit", 60)}) > 1
