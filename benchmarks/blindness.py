"""How long a kill switch hears nothing fresh from some shard, for each kind of fault.

python -m benchmarks.blindness [FAULT ...] [--repeats 3] [--positions N] [--rate 1000]

Three brokers with Kafka's default timeouts carry two workers with --standby, two shards and a steady feed.
Blindness is the longest gap between one shard's heartbeats with a lag of at most a second, as they reach a
read_committed consumer. Half a second of it is the usual gap. The peer is a bare acks=all producer and a
consumer, with a partition on each broker: its longest gap on any one is what Kafka itself costs.
"On return" is the blindness while the harmed worker or broker comes back.
"""

import argparse
import statistics
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import cycle, islice, pairwise

import orjson
from confluent_kafka import OFFSET_END, Consumer, Message, Producer, TopicPartition
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from benchmarks.kafka_feed import Feed, any_member, records_of, report
from benchmarks.machine import describing_machine
from benchmarks.recovery import MESSAGES_PER_POSITION
from marginwatch.generate.standard import StandardDay
from risk.engine.loop import warm_up
from scripts.kafka_cluster import NODES, QUICK_FAILOVER, KafkaCluster, running_cluster
from scripts.workers import Worker, wait_for
from streams.kafka.broker import Broker

_SHARDS = 2
_DUTIES = ["intake", *(f"shard-{shard}" for shard in range(_SHARDS))]
_FRESH_SECONDS = 1
_STEADY_SECONDS = 2
# A harm lasts beyond the consumer group's session, or the broker's, since their end may blind a second time.
_WORKER_HARM_SECONDS, _BROKER_HARM_SECONDS = 8, 12
_TRIAL_SECONDS_MAX = 90
_STEPS_A_SECOND = 20
Mend = Callable[[], None]


class Arrivals:
    """When a topic's records reach a consumer, by the stream that each belongs to."""

    def __init__(
        self, broker: Broker, name: str, streams: int, stream_of: Callable[[Message], Hashable | None]
    ) -> None:
        settings = {"group.id": "blindness", "enable.auto.commit": False, "isolation.level": "read_committed"}
        self._consumer = Consumer(broker.confluent_settings() | QUICK_FAILOVER | settings)
        topic = broker.topic(name)
        partitions = self._consumer.list_topics(topic, timeout=60).topics[topic].partitions
        self._consumer.assign([TopicPartition(topic, partition, OFFSET_END) for partition in partitions])
        self._streams, self._stream_of = streams, stream_of
        self._times: dict[Hashable, list[float]] = defaultdict(list)

    def close(self) -> None:
        self._consumer.close()

    def listen(self) -> None:
        record = self._consumer.poll(0.1)
        if record is not None and record.error() is None and (stream := self._stream_of(record)) is not None:
            self._times[stream].append(time.monotonic())

    def longest_gap(self, since: float) -> float:
        """Of those that end after `since`, or have not ended."""
        streams, now = list(self._times.values()), time.monotonic()
        if len(streams) < self._streams:
            return float("inf")
        return max(end - start for times in streams for start, end in pairwise([*times, now]) if end > since)

    def is_steady(self) -> bool:
        return self.longest_gap(time.monotonic() - _STEADY_SECONDS) < 1.5 * _FRESH_SECONDS


def fresh_shard(record: Message) -> int | None:
    event = orjson.loads(record.value() or b"")
    return event["shard"] if event["type"] == "heartbeat" and event["lag_seconds"] <= _FRESH_SECONDS else None


@contextmanager
def repeating(step: Callable[[], object], seconds: float = 0) -> Iterator[None]:
    """On a thread of its own. A stall is made up for."""
    stopping = threading.Event()

    def repeat() -> None:
        due = time.monotonic()
        while not stopping.wait(due - time.monotonic()):
            step()
            due += seconds

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def has_current_copies(worker: Worker) -> bool:
    return all(lag < _STEADY_SECONDS for name, lag in worker.metrics().items() if "standby_lag" in name)


class Service:
    """Each fault lasts until the function that it returns is called."""

    def __init__(self, cluster: KafkaCluster, ending: ExitStack) -> None:
        self.cluster, self.broker, self._ending = cluster, Broker(cluster.address()), ending
        self._workers: list[Worker] = []
        self._nodes = cycle(NODES)
        self._start()
        self._start()

    def holders(self) -> dict[str, Worker]:
        def settled() -> dict[str, Worker] | None:
            claims = [(duty, worker) for worker in self._workers for duty in worker.held()]
            return dict(claims) if sorted(duty for duty, _ in claims) == _DUTIES else None

        return wait_for(settled, "each duty to have one holder")

    def kill_worker(self, duty: str) -> Mend:
        victim = self.holders()[duty]
        victim.kill()
        self._workers.remove(victim)
        time.sleep(_WORKER_HARM_SECONDS)
        return self._start

    def freeze_worker(self, duty: str) -> Mend:
        victim = self.holders()[duty]
        victim.pause()
        time.sleep(_WORKER_HARM_SECONDS)
        return victim.resume

    def kill_broker(self, is_controller: bool) -> Mend:
        node = self.cluster.nodes[self._pick_node(is_controller)]
        node.kill()
        time.sleep(_BROKER_HARM_SECONDS)
        return node.start

    def freeze_broker(self, is_controller: bool) -> Mend:
        node = self.cluster.nodes[self._pick_node(is_controller)]
        node.pause()
        time.sleep(_BROKER_HARM_SECONDS)
        return node.resume

    def stop_worker(self, duty: str) -> Mend:
        self._stop(self.holders()[duty])
        return self._start

    def roll(self) -> Mend:
        """Each worker is stopped once its replacement is ready."""
        for worker in list(self._workers):
            self._start()
            self._stop(worker)
        return lambda: None

    def await_whole(self) -> None:
        self.cluster.await_whole()
        for worker in self._workers:
            wait_for(partial(has_current_copies, worker.ready()), "the standby copies to catch up")
        self.holders()

    def _pick_node(self, is_controller: bool) -> int:
        controller = self.cluster.controller()
        return next(node for node in self._nodes if (node == controller) == is_controller)

    def _start(self) -> None:
        worker = Worker(self.broker, "--clock", "events", "--shards", str(_SHARDS), "--standby")
        self._workers.append(self._ending.enter_context(worker).ready())

    def _stop(self, worker: Worker) -> None:
        self._workers.remove(worker)
        if worker.stop():
            worker.check()


# A "broker" is never the active controller; a "controller" is the broker that is.
FAULTS: dict[str, Callable[[Service], Mend]] = {
    "intake-killed": partial(Service.kill_worker, duty="intake"),
    "shard-killed": partial(Service.kill_worker, duty="shard-0"),
    "intake-frozen": partial(Service.freeze_worker, duty="intake"),
    "shard-frozen": partial(Service.freeze_worker, duty="shard-0"),
    "broker-killed": partial(Service.kill_broker, is_controller=False),
    "controller-killed": partial(Service.kill_broker, is_controller=True),
    "broker-frozen": partial(Service.freeze_broker, is_controller=False),
    "controller-frozen": partial(Service.freeze_broker, is_controller=True),
    "intake-stopped": partial(Service.stop_worker, duty="intake"),
    "shard-stopped": partial(Service.stop_worker, duty="shard-0"),
    "rolling-upgrade": Service.roll,
}


def start_feed(broker: Broker, positions: int, rate: int, seconds: int, ending: ExitStack) -> None:
    """Returns once the service holds about that many positions."""
    past = int(positions * MESSAGES_PER_POSITION)
    day = StandardDay(messages=past + rate * seconds, clients=positions, rate=rate)
    feed, session = Feed(broker, QUICK_FAILOVER), day.session()
    for lines in (day.setup(), islice(session, past)):
        feed.send(records := records_of(lines))
        feed.producer.flush()
    report(broker, feed, records[-1], any_member(records))

    def send() -> None:
        if not (lines := list(islice(session, max(1, rate // _STEPS_A_SECOND)))):
            raise RuntimeError("the feed has run out, so the figures that follow are of an idle service")
        feed.send(records_of(lines))

    ending.enter_context(repeating(send, 1 / _STEPS_A_SECOND))


def start_peer(broker: Broker, ending: ExitStack) -> Arrivals:
    topic, admin = broker.topic("peer"), AdminClient(broker.confluent_settings())
    admin.create_topics([NewTopic(topic, len(NODES))])[topic].result()
    producer = Producer(broker.confluent_settings() | QUICK_FAILOVER | {"acks": "all"})
    wait_for(lambda: producer.list_topics(timeout=60).topics.get(topic), "the peer's topic")

    def send() -> None:
        for partition in range(len(NODES)):
            producer.produce(topic, b"beat", partition=partition)
        producer.poll(0)

    ending.enter_context(repeating(send, 0.1))
    return listening(Arrivals(broker, "peer", len(NODES), Message.partition), ending)


def listening(arrivals: Arrivals, ending: ExitStack) -> Arrivals:
    ending.enter_context(closing(arrivals))
    ending.enter_context(repeating(arrivals.listen))
    return arrivals


def time_fault(service: Service, name: str, heartbeats: Arrivals, peer: Arrivals) -> tuple[float, ...]:
    """The blindness, the peer's gap, and the blindness on return."""

    def await_steady() -> float:
        time.sleep(_STEADY_SECONDS)
        wait_for(lambda: heartbeats.is_steady() and peer.is_steady(), f"fresh heartbeats around {name}", 300)
        return time.monotonic()

    harmed_at = await_steady()
    mend = FAULTS[name](service)
    mended_at = await_steady()
    gaps = heartbeats.longest_gap(harmed_at), peer.longest_gap(harmed_at)
    mend()
    service.await_whole()
    await_steady()
    return *gaps, heartbeats.longest_gap(mended_at)


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="Time without a fresh heartbeat, for each kind of fault.")
    parser.add_argument("faults", nargs="*", metavar="FAULT", help=f"by default all: {', '.join(FAULTS)}")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--positions", type=int, default=10_000, help="roughly, before the first fault")
    parser.add_argument("--rate", type=int, default=1000, help="messages a second")
    options = parser.parse_args()
    if unknown := set(options.faults) - FAULTS.keys():
        parser.error(f"no fault is named {min(unknown)}; there are {', '.join(FAULTS)}")
    names = options.faults or list(FAULTS)
    warm_up()
    with running_cluster() as cluster, ExitStack() as ending:
        service, seconds = Service(cluster, ending), (len(names) * options.repeats + 1) * _TRIAL_SECONDS_MAX
        start_feed(service.broker, options.positions, options.rate, seconds, ending)
        peer = start_peer(service.broker, ending)
        heartbeats = listening(Arrivals(service.broker, "suspensions", _SHARDS, fresh_shard), ending)
        service.await_whole()
        print(f"{'worst (median), s':<20}{'blindness':>14}{'peer':>14}{'on return':>14}", flush=True)
        for name in names:
            trials = [time_fault(service, name, heartbeats, peer) for _ in range(options.repeats)]
            cells = (f"{max(gaps):.1f} ({statistics.median(gaps):.1f})" for gaps in zip(*trials, strict=True))
            print(f"{name:<20}", *(f"{cell:>14}" for cell in cells), sep="", flush=True)


if __name__ == "__main__":
    main()
