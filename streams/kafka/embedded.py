"""librdkafka's in-process broker: the real protocol on loopback, with nothing on disk.

Each topic has four partitions, and each partition keeps about its last five megabytes.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import Producer
from confluent_kafka.admin import ClusterMetadata  # type: ignore[attr-defined]

from streams.kafka.broker import CLIENT_LOG, Broker


@contextmanager
def embedded_broker(prefix: str = "risk") -> Iterator[Broker]:
    host = Producer({"test.mock.num.brokers": 1, "enable.metrics.push": False, "logger": CLIENT_LOG})
    try:
        (node,) = host.list_topics(timeout=60).brokers.values()
        yield Broker(f"{node.host}:{node.port}", prefix)
    finally:
        host.close()


def is_embedded(cluster: ClusterMetadata) -> bool:
    return str(cluster.cluster_id).startswith("mockCluster")
