"""On real Kafka. One day is run once; each test audits a copy of its topics, altered in one way."""

import re
from contextlib import closing

import pytest

from agents.shard.audit import Difference, audit
from risk.engine.loop import warm_up
from scripts.workers import Worker
from streams import topics
from streams.kafka.broker import Broker
from tests.support.rig import EVENTS_CLOCK, Rig, at, complaint, read_topic, run
from tests.support.workload import gold, line, trade

_SUSPEND = b'"type":"suspend"'


@pytest.fixture(scope="module")
def day(kafka):
    warm_up()
    with closing(Rig(Broker(kafka.address, "audited"))) as rig, Worker(rig.broker, *EVENTS_CLOCK) as worker:
        rig.send(*gold(at("09:00:00")), trade(at("09:01:00"), 1, 101), trade(at("09:02:00"), 2, -101))
        rig.send(line("report", at("09:03:00"), member="CM1"))
        (statement,) = rig.await_(worker, "statement")
        assert worker.stop() == 0
        stored = {name: read_topic(rig.broker, name) for name in (*topics.EVENTS, *topics.INTERNAL)}
    return stored, statement["seq"]


@pytest.fixture
def copy(day, rig):
    def make(alter=lambda value: [value]):
        producer = rig.producer()
        for name, records in day[0].items():
            for r in records:
                for value in alter(r.value()) if name in topics.EVENTS else [r.value()]:
                    producer.produce(
                        rig.broker.topic(name), value, r.key(), r.partition(), headers=r.headers()
                    )
        assert producer.flush(60) == 0
        return rig

    return make


def test_what_was_published_is_confirmed(day, copy):
    done = run("audit", *copy().flags)
    assert done.returncode == 0
    assert re.fullmatch(rf"confirmed {day[1]} events, from 7 messages\nshard 0 state \w{{64}}\n", done.stdout)


def test_the_first_event_that_differs_is_shown_beside_the_journals(copy):
    done = run("audit", *copy(lambda value: [value.replace(b'"101.00"', b'"99.00"')]).flags)
    heading, due, found = done.stdout.splitlines()
    assert (done.returncode, heading) == (1, "event 1 of shard 0 differs, at breaches/0 offset 0:")
    assert due.startswith("  journal: ")
    assert '"utilisation_pct":"101.00"' in due
    assert '"utilisation_pct":"99.00"' in found


@pytest.mark.parametrize(("times", "words"), [(0, "is missing from suspensions"), (2, "more than once")])
def test_a_lost_or_doubled_suspension_is_named(copy, times, words):
    with pytest.raises(Difference, match=f"{words}(?s:.*){_SUSPEND.decode()}"):
        audit(copy(lambda value: [value] * (times if _SUSPEND in value else 1)).broker)


def test_an_event_from_another_hand_is_named(copy):
    rig = copy()
    rig.send(b'{"type":"resume","member":"CM1"}', topic="suspensions")
    with pytest.raises(Difference, match="was not published by a worker"):
        audit(rig.broker)


def test_events_that_retention_has_dropped_are_counted_apart(day, copy):
    rig = copy()
    rig.trim("breaches", before=2)
    findings = audit(rig.broker)
    assert (findings.confirmed, findings.expired) == (day[1] - 2, 2)


def test_a_prefix_that_was_never_used_is_not_confirmed(kafka):
    assert "no journal under the prefix unused" in complaint(
        run("audit", "--broker", kafka.address, "--prefix", "unused")
    )
