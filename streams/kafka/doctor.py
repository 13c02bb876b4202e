"""Compares a cluster's topics, settings and permissions with what a worker needs. It changes none of them."""

import operator
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import get_args

from confluent_kafka import KafkaError
from confluent_kafka.admin import TopicDescription  # type: ignore[attr-defined]

from streams import topics
from streams.kafka.admin import KAFKA_TOPICS, REPLICAS, UNANSWERED, Cluster, why_not_created
from streams.kafka.finding import Finding, Level
from streams.kafka.permission_checks import (
    check_group,
    check_topic_access,
    check_transactional_ids,
    grant,
    operations_needed,
)
from streams.kafka.topic_checks import check_settings

__all__ = ["Finding", "examine"]
_Described = Mapping[str, TopicDescription]


def examine(
    cluster: Cluster,
    shards: int,
    replicas: int | None = None,
    session_seconds: int | None = None,
    *,
    with_group: bool = True,
) -> list[Finding]:
    """The gravest first. `replicas` and `session_seconds` are the worker's flags."""
    if cluster.is_embedded:
        return [Finding("unchecked", "the embedded broker has no settings or permissions, and keeps nothing")]
    checks = (
        _check_topics(cluster, shards, replicas),
        _check_broker(cluster, session_seconds),
        check_group(cluster) if with_group else (),
        check_transactional_ids(cluster.broker, shards),
    )
    # Side by side, so that a broker that does not answer is waited for only once.
    with ThreadPoolExecutor(len(checks)) as pool:
        findings = list(chain.from_iterable(pool.map(list[Finding], checks)))
    return sorted(findings, key=lambda finding: get_args(Level).index(finding.level))


def _check_topics(cluster: Cluster, shards: int, replicas: int | None) -> Iterator[Finding]:
    broker, present, missing = cluster.broker, {}, []
    for name, answer in cluster.describe_topics(topics.ALL).items():
        topic = broker.topic(name)
        if not isinstance(answer, KafkaError):
            present[name] = answer
            yield from _weighed(name, check_topic_access(broker, name, answer))
            if (count := len(answer.partitions)) < (needed := topics.partitions_needed(name, shards)):
                command = f"kafka-topics.sh --alter --topic {topic} --partitions {needed}"
                yield Finding("fault", f"{topic} needs {needed} partitions, and has {count}. Run: {command}")
        elif answer.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
            missing.append(name)
        elif answer.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            advice = grant(broker, f"--topic {topic}", *operations_needed(name), "Create", "DescribeConfigs")
            yield from _weighed(name, [Finding("fault", f"this user may not see {topic}. {advice}")])
        else:
            yield Finding("unchecked", f"{topic}: {answer.str()}")
    if missing:
        yield from _check_missing(cluster, missing, shards, replicas)
    if present:
        yield from _check_topic_settings(cluster, present)
        yield from _check_replicas(cluster, present, replicas)


def _check_missing(
    cluster: Cluster, names: list[str], shards: int, replicas: int | None
) -> Iterator[Finding]:
    refusals = cluster.refusals_to_create(names, shards, replicas)
    for name, error in refusals.items():
        topic = cluster.broker.topic(name)
        reason = why_not_created(topic, error)
        if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            reason += f". {grant(cluster.broker, f'--topic {topic}', 'Create')}"
        yield from _weighed(name, [Finding("unchecked" if error.code() in UNANSWERED else "fault", reason)])
    if creatable := [name for name in names if name not in refusals]:
        yield Finding("unchecked", f"{_listed(cluster, creatable)}: missing, until a worker creates them")


def _check_topic_settings(cluster: Cluster, present: _Described) -> Iterator[Finding]:
    for name, settings in cluster.topic_settings(present).items():
        topic = cluster.broker.topic(name)
        if isinstance(settings, KafkaError):
            reason = settings.str()
            if settings.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                advice = grant(cluster.broker, f"--topic {topic}", "DescribeConfigs")
                reason = f"this user may not read them. {advice}"
            yield Finding("unchecked", f"the settings of {topic}: {reason}")
        else:
            yield from _weighed(name, check_settings(topic, name, settings, _replicas_of(present[name])))


def _check_replicas(cluster: Cluster, present: _Described, asked: int | None) -> Iterator[Finding]:
    wanted = asked or REPLICAS
    if few := [name for name, topic in present.items() if _replicas_of(topic) < wanted]:
        fewest = min(_replicas_of(present[name]) for name in few)
        cure = "Add replicas with kafka-reassign-partitions.sh"
        if cluster.known_brokers() < wanted:
            cure = "Add brokers, and then replicas with kafka-reassign-partitions.sh"
        yield Finding(
            "warning",
            f"{_listed(cluster, few)}: {fewest} of {wanted} replicas, so a lost disk may lose records. "
            f"{cure}, or accept it with --replicas {fewest}",
        )
    if behind := [name for name, topic in present.items() if _is_out_of_sync(topic)]:
        yield Finding("warning", f"{_listed(cluster, behind)}: a replica's broker is down or behind")


def _check_broker(cluster: Cluster, session_seconds: int | None) -> Iterator[Finding]:
    if isinstance(settings := cluster.broker_settings(), KafkaError):
        reason = settings.str()
        if settings.code() == KafkaError.CLUSTER_AUTHORIZATION_FAILED:
            reason = f"this user may not read them. {grant(cluster.broker, '--cluster', 'DescribeConfigs')}"
        yield Finding("unchecked", f"the brokers' settings: {reason}")
        return
    creates, shortest, longest = names = (
        "auto.create.topics.enable",
        "group.min.session.timeout.ms",
        "group.max.session.timeout.ms",
    )
    if hidden := [name for name in names if name not in settings]:
        yield Finding("unchecked", f"the brokers' {', '.join(hidden)}: the broker does not show them")
    if settings.get(creates) == "true":
        yield Finding(
            "warning",
            "the brokers create any topic that a client names, with their own defaults, so a deleted topic "
            f"comes back empty. Set {creates}=false on every broker",
        )
    for topic, name in KAFKA_TOPICS.items():
        if int(settings.get(name, 1)) > (brokers := cluster.known_brokers()):
            yield Finding(
                "warning",
                f"{name} is more than the brokers that are seen, so no worker can run unless {topic} "
                f"exists already. Start the other brokers, or set {name}={brokers}",
            )
    if session_seconds is not None:
        ms = 1000 * session_seconds
        for name, beyond in ((shortest, operator.lt), (longest, operator.gt)):
            if name in settings and beyond(ms, int(settings[name])):
                yield Finding(
                    "fault",
                    f"--session-seconds {session_seconds} is beyond the brokers' {name} of {settings[name]}. "
                    f"Change the flag, or set {name}={ms} on every broker",
                )


def _weighed(name: str, findings: Iterable[Finding]) -> Iterator[Finding]:
    """Nothing about `urgent` stops a worker, since all that it carries is committed too."""
    for finding in findings:
        is_excused = name == topics.URGENT and finding.is_fault
        yield Finding("warning", f"urgent copies may be lost: {finding.text}") if is_excused else finding


def _replicas_of(topic: TopicDescription) -> int:
    return min(len(partition.replicas) for partition in topic.partitions)


def _is_out_of_sync(topic: TopicDescription) -> bool:
    return any(len(partition.isr) < len(partition.replicas) for partition in topic.partitions)


def _listed(cluster: Cluster, names: list[str]) -> str:
    if len(names) == len(topics.ALL):
        return f"all topics under {cluster.broker.prefix}"
    return ", ".join(map(cluster.broker.topic, names))
