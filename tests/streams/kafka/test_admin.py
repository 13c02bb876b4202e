import socket

import pytest

from schemas.errors import UserError
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker


def test_replicas_that_the_cluster_cannot_hold_are_refused_and_nothing_is_created(kafka_broker):
    with pytest.raises(UserError, match=r"journal is missing and cannot be created: .*--replicas"):
        Cluster(kafka_broker).ensure(["journal"], replicas=3)
    assert Cluster(kafka_broker).partitions("journal") == 0


def test_one_broker_of_a_cluster_that_is_set_up_for_three_gets_no_topic_unless_asked(
    kafka_broker, monkeypatch
):
    cluster = Cluster(kafka_broker)
    # A running broker cannot change this setting.
    settings = cluster.broker_settings() | {"default.replication.factor": "3"}
    monkeypatch.setattr(cluster, "broker_settings", lambda: settings)
    with pytest.raises(UserError, match="Start the other brokers"):
        cluster.ensure(["journal"])
    cluster.ensure(["journal"], replicas=1)
    assert cluster.partitions("journal") == 1


def test_it_connects_past_brokers_that_accept_and_never_answer(kafka_broker):
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        frozen = [f"127.0.0.1:{each.getsockname()[1]}" for each in (one, other)]
        broker = Broker(",".join([*frozen, kafka_broker.address]))
        # The client picks among them at random.
        assert [Cluster(broker).known_brokers() for _ in range(8)] == [1] * 8
