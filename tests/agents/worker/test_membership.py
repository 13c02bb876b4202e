"""On real Kafka: trouble with the consumer group never stops a duty, or shuts a worker out for good."""

from contextlib import closing

from confluent_kafka import Consumer
from confluent_kafka.admin import AclBinding, AclBindingFilter
from msgspec.structs import replace

from scripts.workers import wait_for
from streams import topics
from tests.support.rig import EVENTS_CLOCK, at, done, last_words
from tests.support.workload import gold, trade


def acl(kind, prefix, permission, made=AclBinding):
    return made(kind, f"{prefix}.", "PREFIXED", "User:marginwatch-worker", "*", "ALL", permission)


def test_a_session_that_the_broker_does_not_allow_is_named(rig, start_worker):
    assert "group.min.session.timeout.ms" in last_words(start_worker(rig.broker, "--session-seconds", "3"))


def test_a_duty_is_kept_until_its_successor_has_it(rig, start_worker):
    rig.send(*gold(at("09:00:00")))
    first = start_worker(rig.broker, *EVENTS_CLOCK).ready()
    second = start_worker(rig.broker, *EVENTS_CLOCK)
    wait_for(lambda: len(first.held()) == len(second.held()) == 1, "a duty each")
    assert first.stop() == 0

    # Kafka's words vary: a commit that meets the fencing half way gets "unknown broker error".
    ends = first.logged("gave up a duty")
    assert sorted((line["duty"], line["level"], line["reason"].partition(":")[0]) for line in ends) == [
        ("intake", "info", "another intake has claimed the journal"),
        ("shard-0", "info", "cannot publish events"),
    ]
    rig.send(trade(at("09:01:00"), 1, 101))
    assert len(rig.await_(second.ready(), "suspend")) == 1


def test_a_standby_does_not_wait_for_the_group_and_gives_back_what_it_adopted(rig, start_worker):
    rig.send(*gold(at("09:00:00")))
    flags = (*EVENTS_CLOCK, "--standby", "--session-seconds", "100")
    workers = [start_worker(rig.broker, *flags) for _ in range(2)]

    def shared():
        return all(len(each.held()) == 1 and each.held() == each.duties() for each in workers)

    for number, duty in enumerate(("shard-0", "intake")):
        wait_for(shared, "a duty each")
        other, sleeper = sorted(workers, key=lambda each: duty in each.held())
        if duty == "shard-0":
            other.wait_for(lambda other=other: other.logged("standing by"), "a copy")
        sleeper.pause()
        rig.send(trade(at("09:01:00"), number, (101, -101)[number]))
        rig.await_(other, ("breach", "breach_cleared")[number])
        assert other.logged("adopting a silent duty")[-1]["duty"] == duty
        assert len(other.duties()) == 1
        sleeper.resume()
    wait_for(shared, "a duty each")
    assert len(rig.of("breach", "breach_cleared")) == 2


def test_a_worker_waits_for_a_group_of_another_protocol_and_then_joins(rig, start_worker):
    """The first release's workers share their duties by a protocol of their own."""
    settings = {"group.id": f"{rig.broker.prefix}.workers", "partition.assignment.strategy": "range"}
    with closing(Consumer(rig.broker.confluent_settings() | settings)) as older:
        older.subscribe([rig.broker.topic(topics.JOURNAL)])
        wait_for(lambda: older.poll(0) or older.assignment(), "the older member")
        worker = start_worker(rig.broker, *EVENTS_CLOCK).ready()
        assert worker.logged("waiting for the workers of an older release to stop")
        assert worker.held() == []
    worker.wait_for(lambda: len(worker.held()) == 2, "both duties")


def test_a_worker_that_is_denied_its_group_for_a_while_goes_on_and_joins_again(
    kafka, kafka_security, rig, start_worker
):
    rig.send(*gold(at("09:00:00")))
    granted = [acl(kind, rig.broker.prefix, "ALLOW") for kind in ("TOPIC", "GROUP", "TRANSACTIONAL_ID")]
    done(rig.admin.create_acls(granted))
    environment = {
        "MARGINWATCH_TLS_CA": kafka_security.ca_file,
        "MARGINWATCH_SASL_USERNAME": "marginwatch-worker",
        "MARGINWATCH_SASL_PASSWORD": kafka_security.password,
    }
    secure = replace(rig.broker, address=kafka.secure_address)
    worker = start_worker(secure, *EVENTS_CLOCK, environment=environment).ready()
    denial = ("GROUP", rig.broker.prefix, "DENY")
    done(rig.admin.create_acls([acl(*denial)]))
    worker.wait_for(lambda: worker.get("/readyz")[1] == "joining the consumer group\n", "the refusal")
    rig.send(trade(at("09:01:00"), 1, 101))
    rig.await_(worker, "suspend")
    done(rig.admin.delete_acls([acl(*denial, AclBindingFilter)]))
    worker.ready()
    assert (len(worker.logged("took over")), worker.logged("gave up a duty")) == (2, [])
