"""What the Kafka benchmarks share: a day as an ordinary feed sends it, and a reader that times events."""

import re
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import orjson
from confluent_kafka import Producer

from risk.engine.loop import warm_up
from schemas.messages import INPUT_TOPICS
from scripts.workers import Worker, wait_for
from streams import topics
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from streams.outputs.subscription import Subscription

_TYPE = re.compile(rb'"type":"(\w+)"')
_MEMBER = re.compile(rb'"member":"([^"]+)"')


class FeedRecord(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes


def records_of(lines: Iterable[bytes]) -> list[FeedRecord]:
    """One record a message, keyed by its member if it has one."""
    records = []
    for line in lines:
        kind, member = _TYPE.findall(line)[0], _MEMBER.search(line)
        records.append(FeedRecord(INPUT_TOPICS[kind.decode()], member and member[1], line))
    return records


def message(kind: str, like: FeedRecord, /, **fields: Any) -> FeedRecord:
    """With the `ts` of `like`."""
    return records_of([orjson.dumps({"type": kind, "ts": orjson.loads(like.value)["ts"], **fields})])[0]


class Feed:
    def __init__(self, broker: Broker, settings: dict[str, Any] | None = None) -> None:
        Cluster(broker).ensure(topics.INPUTS)
        usual = {
            "enable.idempotence": True,
            "max.in.flight": 1,
            "linger.ms": 2,
            "queue.buffering.max.messages": 2_000_000,
        }
        self.producer = Producer(broker.confluent_settings() | usual | (settings or {}))
        self._topics = {name: broker.topic(name) for name in topics.INPUTS}
        for topic in self._topics.values():
            self.producer.list_topics(topic, timeout=60)

    def send(self, records: Iterable[FeedRecord]) -> None:
        for topic, key, value in records:
            self.producer.produce(self._topics[topic], value, key)
        self.producer.poll(0)

    def send_steadily(self, records: list[FeedRecord], rate: int, start: float) -> None:
        """Record n is due at `start` + n / `rate`, by `time.monotonic`. A stall is made up for at once."""
        sent = 0
        while sent < len(records):
            time.sleep(0.001)
            due = max(sent, int((time.monotonic() - start) * rate) + 1)
            self.send(records[sent:due])
            sent = due
        self.producer.flush()


class Listener(threading.Thread):
    """Notes when each record that holds all the `marks` arrives at a read_committed consumer."""

    def __init__(self, broker: Broker, topic: str, *marks: bytes) -> None:
        super().__init__(daemon=True)
        self._subscription, self._marks = Subscription(broker, [topic], from_start=False), marks
        self._stopping = False
        self.heard: list[tuple[float, dict[str, Any]]] = []
        self.start()

    def run(self) -> None:
        with self._subscription:
            while not self._stopping:
                records, now = self._subscription.poll(), time.monotonic()
                for mark in self._marks:
                    records = [record for record in records if mark in record.value]
                self.heard += [(now, orjson.loads(record.value)) for record in records]

    def finish(self, count: int) -> list[tuple[float, dict[str, Any]]]:
        try:
            wait_for(lambda: len(self.heard) >= count, f"{count} of {self._marks}", 900)
        finally:
            self._stopping = True
            self.join()
        return self.heard


def report(broker: Broker, feed: Feed, like: FeedRecord, member: str) -> tuple[float, dict[str, Any]]:
    """Asks for a statement, which follows all older messages. Gives it with the time of its arrival."""
    listener = Listener(broker, "notices", b'"type":"statement"')
    feed.send([message("report", like, member=member)])
    return listener.finish(1)[0]


def any_member(records: list[FeedRecord]) -> str:
    return next(record.key.decode() for record in records if record.key)


@contextmanager
def workers(broker: Broker, count: int, *flags: str) -> Iterator[list[Worker]]:
    """With one shard. A second worker takes either the intake or the shard.

    Any that the caller adds to the list are ended too.
    """
    warm_up()
    started: list[Worker] = []
    try:
        for _ in range(count):
            started.append(Worker(broker, "--clock", "events", *flags))
            started[-1].ready()
        for worker in started:
            worker.ready()
        yield started
    finally:
        for worker in started:
            worker.kill()
