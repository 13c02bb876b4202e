"""From a crossing trade to its `suspend`, under the standard day at a steady rate, beside a bare round trip.

python -m benchmarks.latency [--seconds 100] [--rate 10000] [--workers 1]

Twenty times a second, a trade takes one of a few extra members over its limit. Each is timed from when it
was due to be sent until a read_committed consumer has the `suspend`, so stalls and checkpoints count. The
bare round trip sends the same records, and times the same trades to a consumer of their own topic.
"""

import argparse
import gc
import time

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
from streams.kafka.broker import Broker

_PROBES_PER_SECOND = 20
_PROBE_MEMBERS = 10
_WARM_UP_SECONDS = 30


class Day:
    def __init__(self, seconds: int, rate: int) -> None:
        standard = StandardDay(messages=seconds * rate, clients=max(1, seconds * rate // 5))
        self.setup, self.session = records_of(standard.setup()), list[FeedRecord]()
        self.rate = rate
        self.due: dict[str, float] = {}  # seconds from the start, by trade id
        self._admit_probe_members()
        gap = max(2, rate // _PROBES_PER_SECOND)
        for row, record in enumerate(records_of(standard.session())):
            self.session.append(record)
            if row % (gap // 2) == 0:
                number, closes = divmod(row // (gap // 2), 2)
                name = f"{'close' if closes else 'cross'}-{number}"
                if not closes:
                    self.due[name] = len(self.session) / rate
                fields = {
                    "id": name,
                    "member": f"PROBE{number % _PROBE_MEMBERS}",
                    "contract": "PROBE",
                    "lots": 2,
                }
                self.session.append(
                    message("trade", record, side=("buy", "sell")[closes], price=1000, **fields)
                )

    def _admit_probe_members(self) -> None:
        """Each has the collateral for one lot."""
        like, terms = (
            self.setup[0],
            {"kind": "future", "expiry": "2026-12-31", "multiplier": 1, "lot_units": 1},
        )
        self.setup += [
            message("contract", like, contract="PROBE", commodity="PROBE", previous_close=1000, **terms),
            message("margin_rates", like, commodity="PROBE", initial_pct=9, elm_pct=1),
        ]
        for member in (f"PROBE{number}" for number in range(_PROBE_MEMBERS)):
            self.setup.append(message("member", like, member=member, segment="commodity"))
            self.setup.append(message("collateral", like, id=member, member=member, amount=100))

    def play(self, feed: Feed, listener: Listener) -> list[float]:
        gc.freeze()
        start = time.monotonic()
        feed.send_steadily(self.session, self.rate, start)
        heard = listener.finish(len(self.due))
        return [at - start - self.due[record.get("cause", record)["id"]] for at, record in heard]


def bare(broker: Broker, day: Day) -> list[float]:
    return day.play(Feed(broker), Listener(broker, "trades", b'"id":"cross-'))


def through_workers(broker: Broker, day: Day, count: int) -> tuple[list[float], int]:
    """Also gives how many checkpoints were stored meanwhile."""
    feed = Feed(broker)
    with workers(broker, count) as running:
        feed.send(day.setup)
        feed.producer.flush()
        report(broker, feed, day.session[0], any_member(day.setup))
        listener = Listener(broker, "suspensions", b'"type":"suspend"', b'"id":"cross-')
        return day.play(feed, listener), sum(len(worker.logged("checkpoint stored")) for worker in running)


def _show(name: str, seconds: list[float]) -> None:
    p50, p90, p99, worst = 1000 * np.percentile(seconds, [50, 90, 99, 100])
    figures = f"p50 {p50:6.1f}  p90 {p90:6.1f}  p99 {p99:6.1f}  worst {worst:6.1f} ms"
    print(f"{name:<18}{figures}, of {len(seconds):,}", flush=True)


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="Latency of a suspension, beside a bare round trip.")
    parser.add_argument("--seconds", type=int, default=100)
    parser.add_argument("--rate", type=int, default=10_000, help="messages a second")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    day = Day(options.seconds, options.rate)
    with running_kafka() as kafka:
        # A new Java process is slow until it has compiled itself. The worker that is timed starts cold.
        warm_up = Day(min(_WARM_UP_SECONDS, options.seconds), options.rate)
        through_workers(Broker(kafka.address, "warm-up"), warm_up, options.workers)
        _show("bare round trip", bare(Broker(kafka.address, "bare"), day))
        seconds, checkpoints = through_workers(Broker(kafka.address), day, options.workers)
        _show("trade to suspend", seconds)
    print(f"{options.rate:,} messages a second, {checkpoints} checkpoints; the target is a p99 under 50 ms")


if __name__ == "__main__":
    main()
