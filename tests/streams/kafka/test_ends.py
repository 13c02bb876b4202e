"""On real Kafka: the quick question of where partitions end gives the same answer as the thorough one."""

from confluent_kafka import Producer

from scripts.workers import wait_for
from streams.kafka.admin import Cluster
from streams.kafka.ends import CommittedEnds
from streams.kafka.survey import Survey


def test_an_open_transaction_is_the_end_and_a_missing_partition_gives_no_answer(kafka_broker):
    Cluster(kafka_broker).ensure(["trades", "prices"])
    plain = Producer(kafka_broker.confluent_settings())
    open_ = Producer(kafka_broker.confluent_settings() | {"transactional.id": kafka_broker.topic("feed")})
    open_.init_transactions(60)
    open_.begin_transaction()
    for producer in (plain, open_, plain):
        producer.produce(kafka_broker.topic("trades"), b"{}")
        assert producer.flush(60) == 0
    partitions = [("trades", 0), ("prices", 0)]
    with CommittedEnds(kafka_broker) as ends:
        found = wait_for(lambda: ends.of(partitions), "the client to connect")
        assert found == Survey(kafka_broker).ends(partitions, committed=True)
        assert found == {("trades", 0): 1, ("prices", 0): 0}
        assert ends.of([*partitions, ("prices", 1)]) is None
    open_.abort_transaction(60)
