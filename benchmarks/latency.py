"""From a crossing trade to its `suspend`, under the standard day at a steady rate, beside a bare hop.

python -m benchmarks.latency [--seconds 25] [--case steady|ticks|checkpoint]... [--positions 1000000]

Twenty times a second, a trade takes one of a few extra members over its limit. Each is timed from when it
was due to be sent, so stalls count, until consumers of `urgent` and of `suspensions` have the `suspend`. The
bare hop sends the same records, and times the same trades to a consumer of their own topic.

steady      every trade counts, with checkpoints at their usual intervals
ticks       one more future has a million positions, and its price moves about four times a second
checkpoint  one is taken every second, and only the trades that are due while a shard's is written count

The broker, for the bare hop too, runs with the Z collector: Java's default pauses it for 20 to 30 ms.
"""

import argparse
import gc
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime

import numpy as np

from benchmarks.kafka_feed import (
    Feed,
    FeedRecord,
    Listener,
    any_member,
    message,
    records_of,
    report,
    workers,
)
from benchmarks.machine import describing_machine
from marginwatch.generate.standard import StandardDay
from scripts.kafka import running_kafka
from scripts.workers import Worker, wait_for
from streams import topics
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker

_CASES = ("steady", "ticks", "checkpoint")
_TARGETS = {topics.URGENT: 3, "suspensions": 7}  # times the bare hop
_WORSENING_MAX = 3
_PROBES_PER_SECOND = 20
_PROBE_MEMBERS = 10
_SETTLE_SECONDS = 1  # for the listeners to connect
_TICKS_PER_SECOND = 4
_HOLDERS = 200  # the members whose clients hold the future that ticks
_JAVA = ("-Xms2g", "-Xmx2g", "-XX:+UseZGC", "-XX:+AlwaysPreTouch")
_FUTURE = {"kind": "future", "expiry": "2026-12-31", "multiplier": 1, "lot_units": 1, "previous_close": 1000}

Delays = dict[str, float]  # seconds, by trade id


class Day:
    def __init__(self, seconds: int, rate: int, positions: int = 0) -> None:
        standard = StandardDay(messages=seconds * rate, clients=max(1, seconds * rate // 5))
        self.setup, self.session = records_of(standard.setup()), list[FeedRecord]()
        self.rate, self.started_at = rate, 0.0  # by the wall clock
        self.due: dict[str, float] = {}  # seconds from the start, by trade id
        # Each has the collateral for one lot.
        self._list("PROBE", _PROBE_MEMBERS, collateral=100)
        if positions:
            self._list("WIDE", _HOLDERS, collateral=1000 * positions)
            self.setup += self._opening_trades(positions)
        half_gap = max(1, rate // _PROBES_PER_SECOND // 2)
        random = np.random.default_rng(1)
        for row, record in enumerate(records_of(standard.session())):
            self.session.append(record)
            if row % half_gap == 0:
                self._probe(*divmod(row // half_gap, 2), record)
            # At random, so that the probes fall at every stage of a tick.
            if positions and random.random() < _TICKS_PER_SECOND / rate:
                self.session.append(message("price", record, contract="WIDE", price=1000 + row % 2000 / 100))

    def _list(self, name: str, members: int, collateral: int) -> None:
        like = self.setup[0]
        self.setup += [
            message("contract", like, contract=name, commodity=name, **_FUTURE),
            message("margin_rates", like, commodity=name, initial_pct=9, elm_pct=1),
        ]
        for member in (f"{name}{number}" for number in range(members)):
            self.setup.append(message("member", like, member=member, segment="commodity"))
            self.setup.append(message("collateral", like, id=member, member=member, amount=collateral))

    def _opening_trades(self, count: int) -> Iterator[FeedRecord]:
        terms = {"contract": "WIDE", "side": "buy", "lots": 1, "price": 1000}
        model = message("trade", self.setup[0], id="wide-%d", member="%s", client="C%d", **terms).value
        for number in range(count):
            member = b"WIDE%d" % (number % _HOLDERS)
            yield FeedRecord("trades", member, model % (number, member, number))

    def _probe(self, number: int, closes: int, like: FeedRecord) -> None:
        name, member = f"{'close' if closes else 'cross'}-{number}", f"PROBE{number % _PROBE_MEMBERS}"
        if not closes:
            self.due[name] = len(self.session) / self.rate
        terms = {"contract": "PROBE", "side": "sell" if closes else "buy", "lots": 2, "price": 1000}
        self.session.append(message("trade", like, id=name, member=member, **terms))

    def play(self, feed: Feed, *listeners: Listener) -> list[Delays]:
        gc.freeze()
        time.sleep(_SETTLE_SECONDS)
        start, self.started_at = time.monotonic(), time.time()
        feed.send_steadily(self.session, self.rate, start)
        return [self._delays(listener, start) for listener in listeners]

    def _delays(self, listener: Listener, start: float) -> Delays:
        heard = [(record.get("cause", record)["id"], at) for at, record in listener.finish(len(self.due))]
        first = dict(reversed(heard))
        return {name: first[name] - start - due for name, due in self.due.items()}


def bare(broker: Broker, day: Day) -> Delays:
    feed = Feed(broker)
    # A producer's first record can take half a second, which would flatter every ratio.
    feed.send(day.setup)
    feed.producer.flush()
    (delays,) = day.play(feed, Listener(broker, "trades", b'"id":"cross-'))
    return delays


def through_workers(broker: Broker, day: Day, count: int, case: str) -> dict[str, Delays]:
    """By topic."""
    feed = Feed(broker)
    with workers(broker, count, *(["--checkpoint-seconds", "1"] if case == "checkpoint" else [])) as running:
        feed.send(day.setup)
        feed.producer.flush()
        report(broker, feed, day.session[0], any_member(day.setup))
        listeners = [Listener(broker, topic, b'"type":"suspend"', b'"id":"cross-') for topic in _TARGETS]
        if case == "ticks":
            _await_quiet(running)
        found = day.play(feed, *listeners)
        counted = set(_due_in_checkpoints(day, running) if case == "checkpoint" else day.due)
    return {
        topic: {name: each[name] for name in counted} for topic, each in zip(_TARGETS, found, strict=True)
    }


def _await_quiet(running: list[Worker]) -> None:
    """Loading the positions leaves a checkpoint under way."""

    def is_quiet() -> bool:
        before = _processor_seconds(running)
        time.sleep(0.5)
        return _processor_seconds(running) - before < 0.2

    wait_for(is_quiet, "the workers to fall idle")


def _processor_seconds(running: list[Worker]) -> float:
    return sum(worker.metrics()["process_cpu_seconds_total"] for worker in running)


def _due_in_checkpoints(day: Day, running: list[Worker]) -> Iterator[str]:
    for line in (line for worker in running for line in worker.logged("checkpoint stored")):
        if line["duty"] != "intake":
            end = datetime.fromisoformat(line["ts"]).timestamp() - day.started_at
            # A trade that was due just before is still on its way.
            start = end - line["seconds"] - 0.01
            yield from (name for name, due in day.due.items() if start <= due <= end)


def _p99(delays: Delays) -> float:
    return float(np.percentile(list(delays.values()), 99))


def _show(name: str, delays: Delays, remark: str = "") -> None:
    p50, p90, p99, worst = 1000 * np.percentile(list(delays.values()), [50, 90, 99, 100])
    figures = f"p50 {p50:5.1f}  p90 {p90:5.1f}  p99 {p99:5.1f}  worst {worst:5.1f} ms"
    print(f"{name:<25}{figures}, of {len(delays):>3}{remark}", flush=True)


def _compare(hop: Delays, found: dict[str, dict[str, Delays]]) -> None:
    _show("bare hop", hop)
    for case in reversed(found):
        for topic, delays in found[case].items():
            remark = f": {_p99(delays) / _p99(hop):.1f} times the bare hop"
            if case == "steady":
                remark += f" (target {_TARGETS[topic]})"
            elif "steady" in found:
                worsening = _p99(delays) / _p99(found["steady"][topic])
                remark += f", {worsening:.1f} times steady (target {_WORSENING_MAX})"
            _show(f"{case}, {topic}", delays, remark)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Latency of a suspension, beside a bare hop.")
    parser.add_argument("--seconds", type=int, default=25, help="of each case")
    parser.add_argument("--case", action="append", choices=_CASES, help="may be repeated; without it, all")
    parser.add_argument("--positions", type=int, default=1_000_000, help="in the future that ticks")
    parser.add_argument("--rate", type=int, default=10_000, help="messages a second")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--broker", help="HOST:PORT of a Kafka that is already running and warm")
    return parser.parse_args()


@describing_machine()
def main() -> None:
    options = _options()
    day = Day(options.seconds, options.rate)
    with ExitStack() as ending:
        address = options.broker or ending.enter_context(running_kafka(java_options=_JAVA)).address

        def fresh() -> Broker:
            broker = Broker(address, f"latency-{uuid.uuid4().hex[:8]}")
            ending.callback(lambda: Cluster(broker).delete_all())
            return broker

        if not options.broker:
            # A new Java process is slow until it has compiled itself. The worker that is timed starts cold.
            through_workers(fresh(), day, options.workers, "steady")
        found = {}
        # The bare hop goes last, so that what warming up is left to the broker flatters no ratio.
        for case in (case for case in reversed(_CASES) if case in (options.case or _CASES)):
            played = Day(options.seconds, options.rate, options.positions) if case == "ticks" else day
            found[case] = through_workers(fresh(), played, options.workers, case)
        hop = bare(fresh(), day)
    _compare(hop, found)
    print(f"{options.rate:,} messages a second; the ratios are of p99")


if __name__ == "__main__":
    main()
