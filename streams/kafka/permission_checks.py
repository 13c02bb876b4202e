"""Whether the user who is signed in may do all that a worker does."""

import asyncio
import logging
from collections.abc import Iterator

from aiokafka import AIOKafkaClient, errors
from aiokafka.client import CoordinationType
from confluent_kafka import KafkaError
from confluent_kafka.admin import TopicDescription  # type: ignore[attr-defined]

from streams import topics
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from streams.kafka.finding import Finding

_LOOK_UP_SECONDS = 3
# A command that has set up no logging should show none of the client's.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())


def grant(broker: Broker, resource: str, *operations: str) -> str:
    """The advice to allow these. Without SASL, only the broker knows what it calls us."""
    flags = " ".join(f"--operation {operation}" for operation in operations)
    user = broker.security.username or "NAME"
    return f"Run: kafka-acls.sh --add --allow-principal User:{user} {flags} {resource}"


def operations_needed(name: str) -> list[str]:
    if name == topics.URGENT:
        return ["Write"]
    return ["Read"] if name in topics.INPUTS else ["Read", "Write"]


def check_topic_access(broker: Broker, name: str, description: TopicDescription) -> Iterator[Finding]:
    topic = broker.topic(name)
    allowed = {operation.name for operation in description.authorized_operations or ()}
    if not allowed:
        yield Finding("unchecked", f"the permissions on {topic}: the broker does not show them")
    elif lacking := [each for each in operations_needed(name) if each.upper() not in allowed]:
        advice = grant(broker, f"--topic {topic}", *lacking)
        yield Finding("fault", f"this user may not {' or '.join(lacking).lower()} {topic}. {advice}")


def check_group(cluster: Cluster) -> Iterator[Finding]:
    group = cluster.broker.workers_group
    allowed = cluster.group_operations(group)
    if isinstance(allowed, KafkaError) and allowed.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
        yield Finding("unchecked", f"the permissions on group {group}: {allowed.name()}")
    elif isinstance(allowed, set) and not allowed:
        yield Finding("unchecked", f"the permissions on group {group}: the broker does not show them")
    elif isinstance(allowed, KafkaError) or "READ" not in allowed:
        advice = grant(cluster.broker, f"--group {group}", "Read")
        yield Finding("fault", f"this user may not join consumer group {group}. {advice}")


def check_transactional_ids(broker: Broker, shards: int) -> Iterator[Finding]:
    """Using an id would fence its worker. Asking where it lives needs only Describe, which Write implies."""
    stem = f"{broker.prefix}.shard-"
    ids = [each for shard in range(shards) for each in broker.transactional_ids(f"shard-{shard}")]
    try:
        refused = asyncio.run(asyncio.wait_for(_refused_ids(broker, ids), _LOOK_UP_SECONDS))
    except (errors.KafkaError, OSError) as error:
        yield Finding("unchecked", f"the transactional ids {stem}*: {str(error) or 'no answer in time'}")
        return
    if refused:
        advice = grant(broker, f"--transactional-id {stem} --resource-pattern-type prefixed", "Write")
        yield Finding("fault", f"this user may not use transactional id {refused[0]}. {advice}")
    else:
        reason = "this user may describe them, but to try a write would fence a running worker"
        yield Finding("unchecked", f"Write on the transactional ids {stem}*: {reason}")


async def _refused_ids(broker: Broker, ids: list[str]) -> list[str]:
    client, refused = AIOKafkaClient(**broker.aiokafka_settings()), []
    try:
        await client.bootstrap()
        for each in ids:
            try:
                await client.coordinator_lookup(CoordinationType.TRANSACTION, each)
            except errors.TransactionalIdAuthorizationFailed:
                refused.append(each)
            except errors.CoordinatorNotAvailableError:
                continue  # Kafka checks the permission first
    finally:
        await client.close()
    return refused
