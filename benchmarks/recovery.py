"""From `kill -9` to the next event, with a million open positions.

python -m benchmarks.recovery [--positions N]

The positions come from trades, whose ids are state too. The feed runs at 10,000 messages a second throughout.
The worker with the shard is killed just before a checkpoint, when its successor has the most to repeat.
A `report` sent at that moment is timed to its statement: this covers
noticing the failure, restoring, and catching up to the moment of the kill.
"""

import argparse
import threading
import time
from contextlib import closing
from itertools import count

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
from marginwatch.generate.standard import MESSAGES_PER_SECOND, StandardDay
from risk.engine import snapshot
from scripts.kafka import running_kafka
from scripts.workers import Worker
from streams.journal import checkpoints
from streams.kafka.broker import Broker
from streams.kafka.kafka_log import KafkaLog

MESSAGES_PER_POSITION = 1.25
_LIVE_SECONDS_MAX = 150
_CASES: dict[str, tuple[int, list[str]]] = {
    "a second worker, with --standby": (2, ["--standby"]),
    "a second worker, from a checkpoint": (2, []),
    "the only worker is restarted": (1, []),
}


class LiveFeed(threading.Thread):
    def __init__(self, feed: Feed, records: list[FeedRecord]) -> None:
        super().__init__(daemon=True)
        self._feed, self._records = feed, records
        self.last = records[0]
        self.stopping = False
        self.start()

    def run(self) -> None:
        start, step = time.monotonic(), MESSAGES_PER_SECOND // 10
        for sent in count(0, step):
            if self.stopping or not (records := self._records[sent : sent + step]):
                return
            self._feed.send_steadily(records, MESSAGES_PER_SECOND, start + sent / MESSAGES_PER_SECOND)
            self.last = records[-1]


def stored_state(broker: Broker) -> tuple[int, int]:
    """The open positions in the last checkpoint, and its bytes."""
    with closing(KafkaLog(broker)) as log:
        checkpoint = checkpoints.latest(log, 0)
    assert checkpoint is not None
    return int(np.count_nonzero(snapshot.decode(checkpoint.state)["holdings"]["lots"])), len(checkpoint.state)


def await_worst_moment(worker: Worker) -> None:
    """Nine tenths of the way from one checkpoint to the next, going by the interval between two."""

    def next_checkpoint() -> float:
        def stored() -> int:
            return sum(line["duty"] == "shard-0" for line in worker.logged("checkpoint stored"))

        before = stored()
        worker.wait_for(lambda: stored() > before, "a checkpoint")
        return time.monotonic()

    first = next_checkpoint()
    time.sleep(0.9 * (next_checkpoint() - first))


def time_recovery(broker: Broker, case: str, past: list[FeedRecord], live: list[FeedRecord]) -> None:
    feed, member = Feed(broker), any_member(past)
    worker_count, flags = _CASES[case]
    with workers(broker, worker_count, *flags) as running:
        feed.send(past)
        feed.producer.flush()
        report(broker, feed, past[-1], member)
        victim = next(worker for worker in running if "shard-0" in worker.held())
        flow = LiveFeed(feed, live)
        await_worst_moment(victim)
        listener = Listener(broker, "notices", b'"type":"statement"')
        killed_at = time.monotonic()
        victim.process.kill()
        feed.send([message("report", flow.last, member=member)])
        if worker_count == 1:
            running.append(Worker(broker, "--clock", "events"))
        seconds = listener.finish(1)[0][0] - killed_at
        flow.stopping, was_flowing = True, flow.is_alive()
        flow.join()
        successor = next(worker for worker in running if worker is not victim)
        restoring = [line["seconds"] for line in successor.logged("took over") if line["duty"] == "shard-0"][
            -1
        ]
    positions, size = stored_state(broker)
    print(
        f"{case:<36}"
        f"{seconds:5.1f} s, {restoring:.1f} s of it restoring; "
        f"{positions:,} open positions, a checkpoint of {size / 1e6:.0f} MB"
        f"{'' if was_flowing else '; the feed had run out'}",
        flush=True,
    )


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="Time from kill -9 to the next event.")
    parser.add_argument("--positions", type=int, default=1_000_000, help="roughly")
    positions = parser.parse_args().positions
    past = int(positions * MESSAGES_PER_POSITION)
    day = StandardDay(messages=past + _LIVE_SECONDS_MAX * MESSAGES_PER_SECOND, clients=positions)
    setup, session = records_of(day.setup()), records_of(day.session())
    with running_kafka() as kafka:
        for number, case in enumerate(_CASES):
            time_recovery(
                Broker(kafka.address, f"case{number}"), case, setup + session[:past], session[past:]
            )
    print("the target is under 15 s")


if __name__ == "__main__":
    main()
