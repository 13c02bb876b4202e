"""Gives `checkpoints` and `progress` the partitions that more shards need."""

import time

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewPartitions

from schemas.errors import UserError
from streams import topics
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker, BrokerTrouble

_PATIENCE_SECONDS = 30.0


def add_partitions(broker: Broker, shards: int) -> None:
    """Kafka cannot take a partition away, and one that is not needed does no harm."""
    cluster, admin = Cluster(broker), AdminClient(broker.confluent_settings())
    for name in (topics.CHECKPOINTS, topics.PROGRESS):
        topic, needed = broker.topic(name), topics.partitions_needed(name, shards)
        if cluster.partitions(name) >= needed:
            continue
        try:
            request = NewPartitions(topic, needed)
            admin.create_partitions([request], request_timeout=_PATIENCE_SECONDS)[topic].result()
        except KafkaException as failure:
            raise UserError(
                f"topic {topic} needs {needed} partitions for {shards} shards, "
                f"and they cannot be added: {failure.args[0].str()}"
            ) from None
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while cluster.partitions(name) < needed:
            if time.monotonic() > deadline:
                raise BrokerTrouble(f"partitions were added to {topic}, but have not appeared")
            time.sleep(0.05)
            cluster.refresh()
