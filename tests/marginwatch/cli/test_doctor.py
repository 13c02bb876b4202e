import json
import re

import msgspec
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    NewTopic,
    ResourcePatternType,
    ResourceType,
)

from scripts.workers import wait_for
from streams import topics
from streams.kafka.admin import Cluster
from streams.kafka.doctor import examine
from tests.support.rig import complaint, run


def doctor(broker, *flags):
    return run("doctor", "--broker", broker.address, "--prefix", broker.prefix, *flags)


def said(findings, level):
    return "\n".join(finding.text for finding in findings if finding.level == level)


def test_a_workers_own_topics_on_one_broker_have_no_fault(kafka_broker):
    cluster = Cluster(kafka_broker)
    assert "missing, until a worker creates them" in said(examine(cluster, 2), "unchecked")
    assert Cluster(kafka_broker).partitions("journal") == 0
    cluster.ensure(topics.ALL, 2)
    done = doctor(kafka_broker, "--shards", 2)
    assert (done.returncode, done.stderr) == (0, "")
    replicas, ids, totals = done.stdout.splitlines()
    assert replicas.startswith(f"warning: all topics under {kafka_broker.prefix}: 1 of 3 replicas")
    assert ids.startswith("unchecked: Write on the transactional ids")
    assert totals == "faults: 0, warnings: 1, unchecked: 1"


def test_topics_made_by_hand_and_a_short_session_are_faults(kafka_broker):
    admin = AdminClient(kafka_broker.confluent_settings())
    by_hand = {
        "journal": {"retention.ms": "5000"},
        "checkpoints": {},
        "trades": {"cleanup.policy": "compact"},
    }
    wanted = [NewTopic(kafka_broker.topic(name), 1, 1, config=config) for name, config in by_hand.items()]
    for creation in admin.create_topics(wanted).values():
        creation.result()
    done = doctor(kafka_broker, "--json", "--session-seconds", 1)
    faults = [each["text"] for each in map(json.loads, done.stdout.splitlines()) if each["level"] == "fault"]
    assert done.returncode == 1
    assert sorted(text.replace(f"{kafka_broker.prefix}.", "").split(". ")[-1] for text in faults) == [
        "Change the flag, or set group.min.session.timeout.ms=1000 on every broker",
        "Run: kafka-configs.sh --alter --topic checkpoints --add-config cleanup.policy=compact",
        "Run: kafka-configs.sh --alter --topic journal --add-config retention.ms=-1",
        "Run: kafka-configs.sh --alter --topic trades --add-config cleanup.policy=delete",
        "Run: kafka-topics.sh --alter --topic checkpoints --partitions 2",
    ]


def test_it_names_each_permission_that_is_lacking(kafka, kafka_broker, kafka_security):
    Cluster(kafka_broker).ensure(set(topics.ALL) - {"notices"})
    admin, prefix = AdminClient(kafka_broker.confluent_settings()), kafka_broker.prefix
    security = msgspec.structs.replace(kafka_security, username="marginwatch-consumer")
    cluster = Cluster(msgspec.structs.replace(kafka_broker, address=kafka.secure_address, security=security))
    assert f"may not see {prefix}.journal" in said(examine(cluster, 1), "fault")

    rest = (ResourcePatternType.PREFIXED, f"User:{security.username}", "*")
    granted = {ResourceType.GROUP: AclOperation.DESCRIBE, ResourceType.TOPIC: AclOperation.READ}
    acls = [
        AclBinding(kind, f"{prefix}.", *rest, op, AclPermissionType.ALLOW) for kind, op in granted.items()
    ]
    for creation in admin.create_acls(acls).values():
        creation.result()
    wait_for(lambda: cluster.refresh() or cluster.partitions("journal"), "the grant to reach the broker", 60)
    findings = examine(cluster, 1)
    lacking = set(re.findall(rf"--operation (\w+) --[\w-]+ {prefix}\.(\S+)", said(findings, "fault")))
    written = {("Write", name) for name in (*topics.OUTPUTS, *topics.INTERNAL) if name != "notices"}
    assert lacking == written | {("Create", "notices"), ("Read", "workers"), ("Write", "shard-")}
    assert f"DescribeConfigs --topic {prefix}.journal" in said(findings, "unchecked")
    assert "DescribeConfigs --cluster" in said(findings, "unchecked")


def test_the_embedded_broker_is_neither_faulted_nor_passed(embedded):
    assert [finding.level for finding in examine(Cluster(embedded), 1)] == ["unchecked"]


def test_it_cannot_run_as_a_user_whom_kafka_refuses(kafka, kafka_security):
    flags = ("--broker", kafka.secure_address, "--tls-ca", kafka_security.ca_file, "--sasl-username", "desk")
    done = run("doctor", *flags, environment={"MARGINWATCH_SASL_PASSWORD": "wrong"})
    assert "did not accept user" in complaint(done)
