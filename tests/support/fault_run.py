"""Two workers on real Kafka, under load, harmed in a seeded order and then judged by the checker.

python -m tests.support.fault_run [--rounds 50] [--seed 1] [--without-duplicate-detection]
"""

import argparse
import random
import sys
import threading
import time
from collections import Counter
from contextlib import closing
from itertools import count

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from risk.engine.loop import warm_up
from scripts.kafka import running_kafka
from scripts.workers import MARGINWATCH, Worker, wait_for
from streams import topics
from streams.journal.progress import published
from streams.kafka.broker import Broker, BrokerTrouble
from streams.kafka.kafka_log import KafkaLog
from tests.support import checker
from tests.support.rig import read_topic
from tests.support.workload import Workload, topic_of

FAULTS = ("kill_intake", "kill_shard", "pause", "join_and_leave", "restart_broker")
SABOTAGED = (sys.executable, "-m", "tests.support.sabotage")
SHARDS = 2
_TRADE_PARTITIONS = 3
_FLAGS = ("--clock", "events", "--shards", str(SHARDS), "--checkpoint-seconds", "4")


class Feed(threading.Thread):
    """An ordinary idempotent producer, which knows nothing of the intake's ordering."""

    def __init__(self, broker, workload, rate):
        super().__init__(daemon=True)
        self._broker, self._workload, self._rate = broker, workload, rate
        self._producer = Producer(broker.confluent_settings() | {"enable.idempotence": True})
        self._stopping = threading.Event()
        self.sent = 0

    def send(self, raws):
        for raw in raws:
            topic = topic_of(raw)
            partition = self.sent % _TRADE_PARTITIONS if topic == "trades" else 0
            self._producer.produce(self._broker.topic(topic), raw, partition=partition)
            self.sent += 1
        self._producer.poll(0)

    def run(self):
        while not self._stopping.wait(0.02):
            if len(self._producer) < 50_000:
                self.send(self._workload.session(self._rate // 50))

    def stop(self):
        self._stopping.set()
        self.join()


class FaultRun:
    def __init__(self, kafka, broker, seed, rate=1000, program=MARGINWATCH):
        self._kafka, self._broker, self._program = kafka, broker, program
        self._random = random.Random(seed)
        self._workload = Workload(seed, step_seconds=1 / rate, bond_share=0.001)
        self._feed = Feed(broker, self._workload, rate)
        self._workers, self._starts = [], count()
        self.counts = Counter()

    def run(self, faults, say=lambda text: None):
        """Gives the checker's faults."""
        warm_up()
        admin = AdminClient(self._broker.confluent_settings())
        for made in admin.create_topics([NewTopic(self._broker.topic("trades"), _TRADE_PARTITIONS)]).values():
            made.result()
        try:
            self._start()
            self._start()
            self._await_recovery()
            self._feed.send(self._workload.setup())
            self._feed.start()
            for number, fault in enumerate(faults, 1):
                time.sleep(self._random.uniform(0.2, 3))
                getattr(self, fault)()
                # Now and then the next fault strikes in the midst of the recovery.
                if number == len(faults) or self._random.random() < 0.7:
                    self._await_recovery()
                say(f"round {number}: {fault}; {self._feed.sent:,} messages sent")
            self._close_the_day()
        finally:
            if self._feed.is_alive():
                self._feed.stop()
            for worker in self._workers:
                worker.kill()
        return self._check()

    def kill_intake(self):
        self._replace(self._holder("intake"))

    def kill_shard(self):
        self._replace(self._holder(f"shard-{self._random.randrange(SHARDS)}"))

    def pause(self):
        """Mostly for long enough that the other worker takes over, so that the sleeper wakes up deposed."""
        self._await_recovery()
        sleeper, other = self._random.sample(self._workers, 2)
        sleeper.pause()
        if self._random.random() < 0.8:
            other.wait_for(lambda: len(other.duties()) == SHARDS + 1, "a takeover")
        time.sleep(self._random.uniform(0, 3))
        sleeper.resume()

    def join_and_leave(self):
        self._start().ready()
        time.sleep(self._random.uniform(0, 2))
        leaver = self._workers.pop(self._random.randrange(len(self._workers)))
        try:
            assert leaver.ready().stop() == 0, leaver.log_text()
        finally:
            leaver.kill()

    def restart_broker(self):
        # A worker that finds no broker at its start gives up.
        for worker in self._workers:
            worker.wait_for(worker.duties, "an assignment")
        self._kafka.kill()
        self._kafka.start()

    def _start(self):
        flags = (*_FLAGS, "--standby") if next(self._starts) % 2 else _FLAGS
        self._workers.append(Worker(self._broker, *flags, program=self._program))
        return self._workers[-1]

    def _holder(self, duty):
        return wait_for(lambda: [worker for worker in self._workers if duty in worker.duties()], duty)[0]

    def _replace(self, worker):
        worker.check()
        worker.kill()
        self._workers.remove(worker)
        self._start()

    def _await_recovery(self):
        """Until the duties are shared, and every shard has published all that has been sent so far."""
        sent = self._feed.sent

        def recovered():
            for worker in self._workers:
                worker.check()
            duties = [worker.duties() for worker in self._workers]
            if not all(duties) or sum(map(len, duties)) != SHARDS + 1:
                return False
            try:
                return all(published(log, shard).messages >= sent for shard in range(SHARDS))
            except BrokerTrouble:
                return False

        try:
            with closing(KafkaLog(self._broker)) as log:
                wait_for(recovered, "a recovery")
        except TimeoutError as error:
            error.add_note("\n\n".join(worker.log_text()[-6000:] for worker in self._workers))
            raise

    def _close_the_day(self):
        self._feed.stop()
        for last in (list, self._workload.closing_price, self._workload.reports):
            self._feed.send(last())
            self._await_recovery()
        for worker in self._workers:
            assert worker.ready().stop() == 0, worker.log_text()

    def _check(self):
        def values(*names):
            return [record.value() for name in names for record in read_topic(self._broker, name)]

        records = [record for name in topics.INPUTS for record in read_topic(self._broker, name)]
        inputs = {(f"{r.topic()}/{r.partition()}", r.offset()): r.value() for r in records}
        assert len(inputs) == self._feed.sent
        stored = read_topic(self._broker, topics.CHECKPOINTS)
        events = values(*topics.EVENTS)
        self.counts.update(messages=len(inputs), events=sum(b'"heartbeat"' not in event for event in events))
        return checker.faults(
            inputs,
            values(topics.JOURNAL),
            events,
            values(topics.MEMBER_STATE),
            [
                {r.offset(): r.value() for r in stored if r.partition() == shard + 1}
                for shard in range(SHARDS)
            ],
        )


def schedule(rounds, seed):
    """Each kind as often as any other."""
    faults = [FAULTS[number % len(FAULTS)] for number in range(rounds)]
    random.Random(seed).shuffle(faults)
    return faults


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rate", type=int, default=1000, help="messages a second")
    parser.add_argument("--without-duplicate-detection", action="store_true")
    options = parser.parse_args()
    program = SABOTAGED if options.without_duplicate_detection else MARGINWATCH
    with running_kafka() as kafka:
        run = FaultRun(kafka, Broker(kafka.address), options.seed, options.rate, program)
        found = run.run(schedule(options.rounds, options.seed), lambda text: print(text, flush=True))
    print(f"{options.rounds} rounds, {run.counts['messages']:,} messages, {run.counts['events']:,} events")
    sys.exit("\n".join(found)) if found else print("no fault")


if __name__ == "__main__":
    main()
