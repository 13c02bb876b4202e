"""The standard day from input topics to published events, beside Quix Streams and plain Faust.

python -m benchmarks.throughput [--messages N] [--quick]

The day is written in one transaction, so that it reaches running workers all at once. They are timed from
its commit until a consumer has the statement that follows its last message. The peers then count the same
trades topic by member, and are timed from their first record to their last.

Quix Streams is installed under .cache, or under the folder that MARGINWATCH_PEERS names.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

from benchmarks.kafka_feed import Feed, FeedRecord, any_member, records_of, report, workers
from benchmarks.machine import describing_machine
from marginwatch.generate.standard import StandardDay
from scripts.kafka import running_kafka
from scripts.workers import Worker
from streams.kafka.broker import Broker

QUIX = "quixstreams==3.28.1"
_HERE = Path(__file__).parent
_FAUST_MESSAGES_MAX = 50_000
_QUIX_TARGET = 3  # for two workers
_FAUST_TARGET = 25


def quix_python() -> Path:
    """Quix Streams needs an older confluent-kafka than ours, and so an environment of its own."""
    peers = Path(os.environ.get("MARGINWATCH_PEERS") or _HERE.parent / ".cache").resolve()
    folder = peers / QUIX.replace("==", "-")
    if not (folder / "ready").exists():
        venv.create(folder, with_pip=True, clear=True)
        install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", QUIX]
        subprocess.run([folder / "bin/python", *install], check=True)
        (folder / "ready").touch()
    return folder / "bin/python"


def time_marginwatch(broker: Broker, count: int, setup: list[FeedRecord], day: list[FeedRecord]) -> float:
    feed, member = Feed(broker), any_member(setup)
    bulk = Feed(
        broker, {"transactional.id": broker.prefix, "transaction.timeout.ms": 600_000, "linger.ms": 20}
    )
    with workers(broker, count) as running:
        feed.send(setup)
        feed.producer.flush()
        report(broker, feed, day[0], member)
        bulk.producer.init_transactions()
        bulk.producer.begin_transaction()
        bulk.send(day)
        bulk.producer.flush()
        before, start = _processor_seconds(running), time.monotonic()
        bulk.producer.commit_transaction()
        time.sleep(0.5)  # until the commit has reached every topic
        end, statement = report(broker, feed, day[-1], member)
        used = {duties: seconds - before[duties] for duties, seconds in _processor_seconds(running).items()}
    if statement["cause"]["number"] != len(setup) + len(day) + 2:
        sys.exit("the statement overtook some of the day")
    rate = len(day) / (end - start)
    _show(f"marginwatch, {count} worker{'s' * (count > 1)}", len(day), end - start, sum(used.values()))
    if count > 1:
        for duties, seconds in sorted(used.items()):
            _show(f"  of which {duties}", len(day), end - start, seconds)
    return rate


def time_peer(name: str, command: list[str], broker: Broker, count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        arguments = [broker.address, broker.topic("trades"), str(count)]
        done = subprocess.run([*command, *arguments], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{name} failed:\n{done.stderr[-3000:]}")
    seconds, used = map(float, done.stdout.split()[-2:])
    _show(name, count, seconds, used)
    return count / seconds


def _processor_seconds(running: list[Worker]) -> dict[str, float]:
    """Of each worker, under the names of its duties."""
    return {", ".join(worker.duties()): worker.metrics()["process_cpu_seconds_total"] for worker in running}


def _show(name: str, count: int, seconds: float, used: float) -> None:
    figures = f"{count:>10,} in {seconds:5.1f} s {count / seconds:>9,.0f} a second"
    print(f"{name:<24}{figures} {used / count * 1e6:7.1f} µs of processor each", flush=True)


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="Throughput beside Quix Streams and plain Faust.")
    parser.add_argument("--messages", type=int, default=1_000_000)
    parser.add_argument("--quick", action="store_true", help="only two workers and Quix Streams")
    options = parser.parse_args()
    messages, counts, python = options.messages, (2,) if options.quick else (1, 2), quix_python()
    standard = StandardDay(messages=messages, clients=max(1, messages // 5))
    setup, day = records_of(standard.setup()), records_of(standard.session())
    trades = sum(record.topic == "trades" for record in day)
    with running_kafka() as kafka:
        brokers = {count: Broker(kafka.address, f"workers{count}") for count in counts}
        ours = {count: time_marginwatch(broker, count, setup, day) for count, broker in brokers.items()}
        command = [str(python), str(_HERE / "peer_quix.py")]
        quix, faust = time_peer("Quix Streams, a counter", command, brokers[2], trades), None
        if not options.quick:
            command = [sys.executable, str(_HERE / "peer_faust.py")]
            faust = time_peer("plain Faust, a table", command, brokers[2], min(trades, _FAUST_MESSAGES_MAX))
    for count, rate in ours.items():
        ratios = f"{rate / quix:.2f} times Quix Streams" + f" (target {_QUIX_TARGET})" * (count == 2)
        if faust is not None:
            ratios += f", {rate / faust:.1f} times Faust (target {_FAUST_TARGET})"
        print(f"{count} worker{'s' * (count > 1)}: {ratios}")


if __name__ == "__main__":
    main()
