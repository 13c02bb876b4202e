"""The service as its neighbours meet it: a plain producer on one side, a plain consumer on the other."""

import json
import os
import subprocess
from contextlib import closing
from functools import cached_property

from confluent_kafka import Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource
from confluent_kafka.cimpl import NewPartitions

from scripts.workers import MARGINWATCH, wait_for
from streams import topics
from streams.kafka.admin import Cluster
from tests.support.workload import topic_of

EVENTS_CLOCK = ("--clock", "events")


def at(time, day="2025-12-17"):
    return f"{day}T{time}+05:30"


def run(*arguments, environment=None, **options):
    """`marginwatch`, to its end."""
    return subprocess.run(
        [*MARGINWATCH, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=240,
        env={**os.environ, **(environment or {})},
        **options,
    )


def complaint(ran):
    """The one line of a command that could not run."""
    assert ran.returncode == 2, ran.stderr
    (line,) = ran.stderr.splitlines()
    assert line.startswith("marginwatch: ")
    return line


def last_words(worker):
    """Of a worker that refuses to go on: every line before them is a log line."""
    assert worker.wait() == 2, worker.log_text()
    *logged, last = worker.log_text().splitlines()
    assert all("exception" not in json.loads(line) for line in logged)
    return last


def read_topic(broker, name):
    """Every committed record, each partition's in order."""
    settings = {
        "group.id": f"{broker.prefix}.readers",
        "enable.auto.commit": False,
        "enable.partition.eof": True,
    }
    settings["fetch.wait.max.ms"] = 10
    topic, records = broker.topic(name), []
    with closing(Consumer(broker.confluent_settings() | settings)) as consumer:
        unfinished = set(consumer.list_topics(topic, timeout=60).topics[topic].partitions)
        consumer.assign([TopicPartition(topic, partition, -2) for partition in unfinished])
        while unfinished:
            if (record := consumer.poll(60)).error() is None:
                records.append(record)
            elif record.error().code() == KafkaError._PARTITION_EOF:
                unfinished.discard(record.partition())
    return records


class Rig:
    def __init__(self, broker, shards=1):
        Cluster(broker).ensure(topics.ALL, shards)
        self.broker, self.flags = broker, ("--broker", broker.address, "--prefix", broker.prefix)
        self._producer = self.producer()
        self._consumer = Consumer(
            broker.confluent_settings() | {"group.id": "rig", "enable.auto.commit": False}
        )
        self._consumer.assign([TopicPartition(broker.topic(name), 0, -2) for name in topics.OUTPUTS])
        self.records, self._events = [], []

    def close(self):
        self._consumer.close()

    def producer(self, **settings):
        usual = {"enable.idempotence": True, "max.in.flight": 1, "message.max.bytes": topics.RECORD_BYTES_MAX}
        usual |= {name.replace("_", "."): value for name, value in settings.items()}
        producer = Producer(self.broker.confluent_settings() | usual)
        for name in topics.INPUTS:
            producer.list_topics(self.broker.topic(name), timeout=60)
        return producer

    def send(self, *raws, topic=None, by=None, **options):
        producer = self._producer if by is None else by
        for raw in raws:
            producer.produce(self.broker.topic(topic or topic_of(raw)), raw, **options)
        assert producer.flush(60) == 0

    def of(self, *kinds):
        """Those that have arrived so far, each member's in order."""
        for record in self._consumer.consume(100_000, 0):
            if record.error() is None:
                self.records.append(record)
                self._events.append(json.loads(record.value()))
        found = [event for event in self._events if event["type"] in kinds]
        return sorted(found, key=lambda event: event.get("seq", 0))

    def await_(self, worker, kind, count=1):
        worker.wait_for(lambda: len(self.of(kind)) >= count, f"{count} of {kind}")
        return self.of(kind)

    def trim(self, name, partition=0, before=-1):
        """Deletes a topic's oldest records, as retention does; by default all of them."""
        done(self.admin.delete_records([TopicPartition(self.broker.topic(name), partition, before)]))

    def grow(self, name, partitions):
        done(self.admin.create_partitions([NewPartitions(self.broker.topic(name), partitions)]))
        wait_for(lambda: Cluster(self.broker).partitions(name) == partitions, "the partitions")

    def make_anew(self, name):
        done(self.admin.delete_topics([self.broker.topic(name)]))
        wait_for(lambda: not Cluster(self.broker).partitions(name), "the topic to go")
        Cluster(self.broker).ensure([name])

    def configure(self, name, settings):
        wanted = {key: str(value) for key, value in settings.items()}
        changes = [ConfigEntry(*each, incremental_operation=AlterConfigOpType.SET) for each in wanted.items()]
        topic = ConfigResource("topic", self.broker.topic(name), incremental_configs=changes)
        done(self.admin.incremental_alter_configs([topic]))
        cluster = Cluster(self.broker)
        wait_for(lambda: wanted.items() <= cluster.topic_settings([name])[name].items(), "the settings")

    @cached_property
    def admin(self):
        return AdminClient(self.broker.confluent_settings())


def done(futures):
    return [future.result() for future in futures.values()]
