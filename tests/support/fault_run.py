"""Two workers on three Kafka brokers, under load, harmed in a seeded order and then judged.

python -m tests.support.fault_run [--rounds 50] [--seed 1] [--faults NAME ...] [--upgrade]
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from risk.engine.loop import warm_up
from scripts.kafka_cluster import NODES, running_cluster
from scripts.links import CUTS
from scripts.workers import MARGINWATCH
from streams import topics
from streams.kafka.broker import Broker
from tests.support import checker, released, rig
from tests.support.crew import DUTIES, SEATS, Crew
from tests.support.fault_feed import SHARDS, TRADE_PARTITIONS, Feed
from tests.support.workload import Workload, topic_of

FAULTS = (
    "kill_intake",
    "kill_shard",
    "freeze_worker",
    "cut_worker",
    "cut_worker_from_broker",
    "join_and_leave",
    "stop_worker",
    "kill_broker",
    "freeze_broker",
    "cut_broker",
    "hang_transaction",
)
SABOTAGED = (sys.executable, "-m", "tests.support.sabotage")
CLIENTS = ("feed", *SEATS)
BROKER_SESSION_SECONDS = 3.0
_CANARIES_A_ROUND = 10
_CANARIES_A_HANG = 2
_PARTITIONS = {"trades": TRADE_PARTITIONS, "suspensions": 2}
# Long enough for a standby to step in and, at the upper end, for the group to drop the worker.
_WORKER_ABSENCE_SECONDS = (2, 8)


class FaultRun:
    def __init__(self, cluster, faults, seed, rate=300, program=MARGINWATCH):
        self._cluster, self._faults, self._broker = cluster, faults, Broker(cluster.address())
        self._random = random.Random(seed)
        self._workload = Workload(seed, step_seconds=1 / rate, bond_share=0.001)
        canaries = _CANARIES_A_ROUND * len(faults) + _CANARIES_A_HANG * faults.count("hang_transaction")
        self._canaries = [f"K{number}" for number in range(canaries)]
        self._feed = Feed(Broker(cluster.address("feed")), self._workload, rate, self._canaries)
        self._crew = Crew(cluster, program)
        self.counts = Counter()

    def run(self, logs, say=lambda text: None):
        """Gives the faults that were found. Unless all is well, it leaves the logs in folder `logs`."""
        found = None
        try:
            self._run_the_day(say)
            found = [*self._check(), *self._audit()]
            return found
        finally:
            if found != []:
                self._keep_logs(logs)
                say(f"the logs are in {logs}")

    def kill_intake(self):
        self._crew.kill(self._holder(["intake"]))
        self._crew.start()

    def kill_shard(self):
        self._crew.kill(self._holder(DUTIES[1:]))
        self._crew.start()

    def freeze_worker(self):
        self._crew.started()
        sleeper = self._holder()
        sleeper.pause()
        self._linger(*_WORKER_ABSENCE_SECONDS)
        sleeper.resume()

    def cut_worker(self):
        self._crew.started()
        with self._cutting(self._cluster.links(self._crew.seats[self._holder()])):
            self._linger(*_WORKER_ABSENCE_SECONDS)

    def cut_worker_from_broker(self):
        worker = self._holder()
        self._crew.excuse_starters([worker])
        with self._cutting(self._cluster.links(self._crew.seats[worker], [self._random.choice(NODES)])):
            self._linger(*_WORKER_ABSENCE_SECONDS)

    def join_and_leave(self):
        self._crew.start()
        workers = self._crew.started()
        time.sleep(self._random.uniform(0, 1))
        self._crew.stop(self._random.choice(workers))

    def stop_worker(self):
        self._crew.stop(self._holder())
        self._crew.start()

    def kill_broker(self):
        """The rounds that follow go on while it starts."""
        node = self._cluster.nodes[self._next_broker()]
        node.kill()
        node.launch()

    def freeze_broker(self):
        node = self._cluster.nodes[self._next_broker()]
        node.pause()
        self._outlast_broker_session()
        node.resume()

    def cut_broker(self):
        with self._cutting(self._cluster.links(self._next_broker())):
            self._outlast_broker_session()

    def hang_transaction(self):
        draw = self._random
        self._await_recovery()
        self._feed.hang(draw.randrange(TRADE_PARTITIONS), draw.uniform(2.5, 4), commits=draw.random() < 0.5)

    def upgrade(self):
        """By the runbook. No canary is out, since the last release does not keep the heartbeat's promise."""
        self._feed.send(self._workload.session(2000))
        self._await_recovery()
        for worker in self._crew.started():
            self._crew.stop(worker)
        self._crew.program = MARGINWATCH
        self._crew.start()
        self._crew.start()
        self._crew.started()

    def _holder(self, duties=DUTIES):
        return self._crew.holders()[self._random.choice(duties)]

    def _next_broker(self):
        self._crew.excuse_starters()
        self._cluster.await_whole()
        return self._random.choice(NODES)

    def _outlast_broker_session(self):
        self._linger(self._cluster.session_seconds + 1, self._cluster.session_seconds + 5)

    def _linger(self, least, most):
        """One time in four, it is over before anyone gives up."""
        seconds, share = self._random.uniform(least, most), self._random.random()
        time.sleep(share * least if self._random.random() < 0.25 else seconds)

    @contextmanager
    def _cutting(self, links):
        how = self._random.choice(CUTS)
        for link in links:
            link.cut(how)
        yield
        for link in links:
            link.mend()

    def _run_the_day(self, say):
        try:
            self._open_the_day()
            with self._feed.trading():
                for number, fault in enumerate(self._faults, 1):
                    began, clock = time.monotonic(), time.strftime("%T", time.gmtime())
                    try:
                        self._run_round(fault)
                    finally:
                        seconds = time.monotonic() - began
                        say(f"round {number}, from {clock} UTC: {fault}, {seconds:.1f} s")
            self._close_the_day()
        finally:
            self._crew.kill_all()
            if self._feed.is_alive():
                self._feed.stop()

    def _run_round(self, fault):
        if fault != "upgrade":
            self._feed.release_canaries(_CANARIES_A_ROUND)
        time.sleep(self._random.uniform(0, 0.5))
        getattr(self, fault)()
        # Now and then the next fault strikes in the midst of the recovery.
        if self._random.random() < 0.7:
            self._await_recovery()

    def _open_the_day(self):
        warm_up()
        admin = AdminClient(self._broker.confluent_settings())
        wanted = [NewTopic(self._broker.topic(name), count) for name, count in _PARTITIONS.items()]
        for made in admin.create_topics(wanted).values():
            made.result()
        self._crew.start()
        self._crew.start()
        self._crew.started()
        self._feed.start()
        # Members are known before their deposits come, and have their deposits before they trade.
        for is_control in (True, False):
            for raws, noted in (
                (self._workload.setup(), False),
                (self._workload.canaries(self._canaries), True),
            ):
                self._feed.send([raw for raw in raws if (topic_of(raw) == "control") == is_control], noted)
            self._await_recovery()

    def _await_recovery(self):
        sent = self._feed.sent
        self._crew.wait_for(lambda: self._feed.published() >= sent, f"the events of {sent:,} messages")

    def _close_the_day(self):
        self._crew.excuse_starters()
        self._cluster.await_whole()
        for last in (list, self._workload.closing_price, self._workload.reports):
            self._feed.send(last())
            self._await_recovery()
        # Only a shard's holder stores the last checkpoint, which the checker compares with its replay.
        workers = self._crew.started()
        self._crew.holders()
        for worker in workers:
            self._crew.stop(worker)

    def _check(self):
        read = {name: rig.read_topic(self._broker, name) for name in topics.ALL if name != topics.PROGRESS}

        def values(*names):
            return [record.value() for name in names for record in read[name]]

        def partition(name, number):
            return {record.offset(): record.value() for record in read[name] if record.partition() == number}

        records = [record for name in topics.INPUTS for record in read[name]]
        inputs = {(f"{r.topic()}/{r.partition()}", r.offset()): r.value() for r in records}
        assert len(inputs) == self._feed.sent, f"Kafka holds {len(inputs)} of {self._feed.sent} messages"
        journal, events = values(topics.JOURNAL), values(*topics.EVENTS)
        self.counts.update(messages=len(inputs), events=sum(b'"heartbeat"' not in event for event in events))
        self.counts.update(canaries=sum(b'"trade"' in raw for _, raw in self._feed.acknowledged))
        suspensions = [
            partition("suspensions", number).values() for number in range(_PARTITIONS["suspensions"])
        ]
        yield from checker.false_assurances(self._feed.acknowledged, suspensions)
        copies = [[(r.key(), r.value()) for r in read[name]] for name in (topics.URGENT, "suspensions")]
        self.counts.update(checker.copy_counts(*copies))
        yield from checker.false_copies(*copies)
        if "upgrade" in self._faults:
            yield from checker.faults_without_replay(inputs, journal, events)
        else:
            checkpoints = [partition(topics.CHECKPOINTS, shard + 1) for shard in range(SHARDS)]
            yield from checker.faults(inputs, journal, events, values(topics.MEMBER_STATE), checkpoints)

    def _audit(self):
        done = rig.run("audit", "--broker", self._broker.address)
        if done.returncode:
            yield f"audit: {done.stdout}{done.stderr}"

    def _keep_logs(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for number, worker in enumerate(self._crew.everyone, 1):
            (folder / f"worker-{number:03}.log").write_text(worker.log_text())
        for number, node in self._cluster.nodes.items():
            (folder / f"broker-{number}.log").write_text(node.log_text())


def schedule(rounds, seed, kinds=FAULTS):
    """Each kind as often as any other."""
    faults = [kinds[number % len(kinds)] for number in range(rounds)]
    random.Random(seed).shuffle(faults)
    return faults


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--rounds", type=int, default=50)
    add("--seed", type=int, default=1)
    add("--rate", type=int, default=300, help="messages a second")
    add("--faults", nargs="+", choices=FAULTS, default=FAULTS, metavar="NAME", help=", ".join(FAULTS))
    add("--broker-session-seconds", type=float, default=BROKER_SESSION_SECONDS, help="Kafka's default is 9")
    add("--logs", type=Path, help="where a failed run leaves its logs; by default a new temporary folder")
    variants = parser.add_mutually_exclusive_group().add_argument
    variants("--upgrade", action="store_true", help=f"begin the day on release {released.COMMIT}")
    variants("--without-duplicate-detection", action="store_true", help="the run must then fail")
    options = parser.parse_args()
    faults = schedule(options.rounds, options.seed, options.faults)
    program = SABOTAGED if options.without_duplicate_detection else MARGINWATCH
    logs = options.logs or Path(tempfile.gettempdir(), f"marginwatch-fault-run-{time.time():.0f}")
    with tempfile.TemporaryDirectory(prefix="marginwatch-released-") as folder:
        if options.upgrade:
            faults, program = ["upgrade", *faults], released.unpack(folder)
        with running_cluster(CLIENTS, options.broker_session_seconds) as cluster:
            run = FaultRun(cluster, faults, options.seed, options.rate, program)
            found = run.run(logs, lambda text: print(text, flush=True))
    print(f"{len(faults)} rounds", *(f"{count:,} {name}" for name, count in run.counts.items()), sep=", ")
    sys.exit("\n".join(found)) if found else print("no fault, and the audit passes")


if __name__ == "__main__":
    main()
