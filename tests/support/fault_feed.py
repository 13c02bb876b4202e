"""The fault run's feed. It notes when Kafka acknowledged each canary's messages, and follows the shards."""

import threading
import time
from collections import deque
from contextlib import closing, contextmanager

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from scripts.kafka_cluster import QUICK_FAILOVER
from streams import topics
from streams.journal.progress import decode_progress
from tests.support.workload import topic_of

SHARDS = 2
TRADE_PARTITIONS = 3
_STEPS_A_SECOND = 25
_CANARY_SECONDS = 0.4
_PATIENCE_SECONDS = 120


class Feed(threading.Thread):
    """An ordinary idempotent producer, which knows nothing of the intake's ordering."""

    def __init__(self, broker, workload, rate, canaries):
        super().__init__(daemon=True)
        self._broker, self._workload, self._rate = broker, workload, rate
        self._settings = broker.confluent_settings() | QUICK_FAILOVER | {"max.in.flight": 1}
        self._producer = Producer(self._settings | {"enable.idempotence": True, "message.timeout.ms": 0})
        self._resting, self._due = list(canaries), deque()
        self._stopping, self._counting = threading.Event(), threading.Lock()
        self._taken = [0] * SHARDS
        self.sent = 0
        self.acknowledged = []  # (wall time, value); a time that is noted late only asks less of the service

    def run(self):
        settings = {"group.id": "fault-run", "enable.auto.commit": False, "fetch.wait.max.ms": 100}
        progress = self._broker.topic(topics.PROGRESS)
        with closing(Consumer(self._settings | settings)) as consumer:
            consumer.assign([TopicPartition(progress, shard, OFFSET_BEGINNING) for shard in range(SHARDS)])
            while not self._stopping.is_set():
                self._producer.poll(0)
                for record in consumer.consume(10_000, 0.02):
                    if record.error() is None:
                        self._taken[record.partition()] = decode_progress(record.value()).messages

    def stop(self):
        self._stopping.set()
        self.join()
        self._producer.purge()

    def published(self):
        """The count of messages whose events every shard has published."""
        return min(self._taken)

    def send(self, raws, noted=False, partition=None):
        def note(error, record):
            if error is None:
                self.acknowledged.append((time.time(), record.value()))

        with self._counting:
            for raw in raws:
                topic = topic_of(raw)
                turn = self.sent % TRADE_PARTITIONS if topic == "trades" else 0
                where = turn if partition is None else partition
                self._producer.produce(
                    self._broker.topic(topic), raw, partition=where, on_delivery=note if noted else None
                )
                self.sent += 1

    def release_canaries(self, count):
        """They overreach one after another, from now on."""
        self._due.extend(self._resting.pop() for _ in range(count))

    @contextmanager
    def trading(self):
        closed = threading.Event()

        def trade():
            canary_at = 0
            while not closed.wait(1 / _STEPS_A_SECOND):
                if len(self._producer) < 50_000:
                    self.send(self._workload.session(max(1, self._rate // _STEPS_A_SECOND)))
                if self._due and time.monotonic() > canary_at:
                    self.send([self._workload.overreach(self._due.popleft())], noted=True)
                    canary_at = time.monotonic() + _CANARY_SECONDS

        trader = threading.Thread(target=trade, daemon=True)
        trader.start()
        try:
            yield
        finally:
            closed.set()
            trader.join()

    def hang(self, partition, seconds, commits):
        """Another producer leaves a transaction open, and Kafka withholds the canary behind it."""
        producer = Producer(self._settings | {"transactional.id": f"{self._broker.prefix}.hanging-feed"})
        inside, behind = (self._workload.overreach(self._resting.pop()) for _ in range(2))
        producer.init_transactions(_PATIENCE_SECONDS)
        producer.begin_transaction()
        producer.produce(self._broker.topic("trades"), inside, partition=partition)
        assert producer.flush(_PATIENCE_SECONDS) == 0
        self.send([behind], noted=True, partition=partition)
        time.sleep(seconds)
        if not commits:
            producer.abort_transaction(_PATIENCE_SECONDS)
            return
        producer.commit_transaction(_PATIENCE_SECONDS)
        self.acknowledged.append((time.time(), inside))
        with self._counting:
            self.sent += 1
