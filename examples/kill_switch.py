"""A kill switch that fails closed. It needs only confluent-kafka.

python examples/kill_switch.py [HOST:PORT [PREFIX [PATIENCE_SECONDS]]]

A gateway would ask `KillSwitch.mode` before each order. This prints every answer that changes.
"""

import json
import sys
import time
from collections import defaultdict
from contextlib import closing, suppress
from datetime import datetime
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, OFFSET_END, Consumer, KafkaError, KafkaException, TopicPartition

# How long members may trade unwatched. It outlasts the loss of a worker or of a broker.
SILENCE_SECONDS_MAX = 20
LAG_RECORDS_MAX = 50_000
LOOK_SECONDS = 0.5  # between looks for new partitions, and the longest that one may take
Json = dict[str, Any]


class KillSwitch:
    def __init__(self, patience_seconds: float | None = None) -> None:
        # The member-state rows, by member and then trading member; None is the member itself.
        self.rows: dict[str, dict[str | None, Json]] = defaultdict(dict)
        self.loaded = False
        self.partitions = 1  # of the suspensions topic, as the reader last saw it
        self._patience = SILENCE_SECONDS_MAX if patience_seconds is None else patience_seconds
        self._latest_seq: dict[str, int] = defaultdict(int)  # on the suspensions topic, by member
        self._shards = 0
        self._heartbeats: dict[tuple[int, int], Json] = {}  # by shard and partition

    def mode(self, member: str, tm: str | None, now: float) -> tuple[str, str]:
        """`normal`, `risk_reduction` or `suspended`, and why. Any doubt suspends."""
        if doubt := self._doubt_of_service(now):
            return "suspended", doubt
        rows = [self.rows.get(member, {}).get(name) for name in dict.fromkeys([None, tm])]
        known = [row for row in rows if row is not None]
        if len(known) < len(rows):
            return "suspended", "unknown account"
        if any(row["suspensions_seq"] < self._latest_seq[member] for row in known):
            return "suspended", "missed an event"
        if reasons := [reason for row in known for reason in row["reasons"]]:
            return "suspended", ", ".join(reasons)
        return "risk_reduction" if any(row["risk_reduction"] for row in known) else "normal", ""

    def take(self, record: Json) -> None:
        if record["type"] == "heartbeat":
            if record["shards"] != self._shards:  # members have been divided anew
                self._shards, self._heartbeats = record["shards"], {}
            sent = datetime.fromisoformat(record["ts"]).timestamp()
            self._heartbeats[record["shard"], record.get("partition", 0)] = record | {"sent": sent}
        elif record["type"] == "member_state":
            rows, tm = self.rows[record["member"]], record.get("tm")
            if tm not in rows or record["suspensions_seq"] >= rows[tm]["suspensions_seq"]:
                rows[tm] = record
        elif "seq" in record:
            self._apply(record)

    def _apply(self, event: Json) -> None:
        member = event["member"]
        self._latest_seq[member] = max(self._latest_seq[member], event["seq"])
        for tm, row in self.rows[member].items():
            # Otherwise it is a repeat, or follows a gap and the row stays behind until member-state mends it.
            if row["suspensions_seq"] == event["previous_seq"]:
                row["suspensions_seq"] = event["seq"]
                if tm == event.get("tm") and event["type"] == "risk_reduction":
                    row["risk_reduction"] = event["active"]
                elif tm == event.get("tm") and event["type"] in ("suspend", "suspension_changed", "resume"):
                    row["reasons"] = event.get("reasons", [])

    def _doubt_of_service(self, now: float) -> str | None:
        if not (self.loaded and self._shards):
            return "starting"
        # A heartbeat vouches only for its own partition, and says how many its shard writes to.
        beats = []
        for shard in range(self._shards):
            first = self._heartbeats.get((shard, 0), {})
            if first and "partitions" not in first and self.partitions > 1:
                return "workers too old for several partitions"
            for partition in range(first.get("partitions", 1)):
                if (shard, partition) not in self._heartbeats:
                    return "starting"
                beats.append(self._heartbeats[shard, partition])
        # By the heartbeat's own time, so that a switch that has fallen behind doubts itself too.
        if any(abs(now - beat["sent"]) > self._patience for beat in beats):
            return "no heartbeat"
        for beat in beats:
            unwatched = max(0, now - beat["sent"]) + beat["lag_seconds"]
            if unwatched > self._patience or beat["lag_records"] > LAG_RECORDS_MAX:
                return "marginwatch is behind"
        return None


class Feed:
    """Gives a switch the records of both topics, from every partition that they have or gain."""

    def __init__(self, consumer: Consumer, prefix: str, switch: KillSwitch) -> None:
        self._consumer, self._switch = consumer, switch
        self._suspensions, self._states = f"{prefix}.suspensions", f"{prefix}.member-state"
        self._followed = {self._suspensions: 0, self._states: 0}  # how many partitions
        self._unread: set[tuple[str | None, int | None]] = set()  # not yet read to their end
        self._looked_at = 0.0
        # The state is loaded after the place in `suspensions` is fixed, so that no event falls between.
        self._follow(self._suspensions, OFFSET_END, 10)
        while self._unread:
            self._read()
        self._follow(self._states, OFFSET_BEGINNING, 10)

    def step(self) -> None:
        self._read()
        self._switch.loaded |= not self._unread
        if time.monotonic() > self._looked_at + LOOK_SECONDS:
            # A look that fails is safe: the switch closes if heartbeats name a partition that is not read.
            with suppress(KafkaException):
                for topic in self._followed:
                    self._follow(topic, OFFSET_BEGINNING, LOOK_SECONDS)
            self._looked_at = time.monotonic()

    def _follow(self, topic: str, offset: int, seconds: float) -> None:
        found = self._consumer.list_topics(topic, timeout=seconds).topics[topic]
        if found.error:
            raise KafkaException(KafkaError(found.error.code(), f"{topic}: {found.error.str()}"))
        if new := range(self._followed[topic], len(found.partitions)):
            self._consumer.incremental_assign([TopicPartition(topic, number, offset) for number in new])
            self._unread |= {(topic, number) for number in new}
            self._followed[topic] = new.stop
            self._switch.partitions = self._followed[self._suspensions]

    def _read(self) -> None:
        for record in self._consumer.consume(10_000, 0.02):
            if (error := record.error()) is None:
                self._switch.take(json.loads(record.value() or b""))
            elif error.code() == KafkaError._PARTITION_EOF:
                self._unread.discard((record.topic(), record.partition()))
            else:
                print(error.str(), file=sys.stderr)


def main(broker: str = "127.0.0.1:9092", prefix: str = "risk", patience_seconds: str | None = None) -> None:
    if patience_seconds is not None and not patience_seconds.isdecimal():
        sys.exit(f"the patience is a whole number of seconds, not {patience_seconds!r}")
    settings = {
        "bootstrap.servers": broker,
        "group.id": f"{prefix}.readers",  # required, but never joined: every switch reads everything
        "enable.auto.commit": False,
        "enable.partition.eof": True,
        "isolation.level": "read_committed",
        "auto.offset.reset": "earliest",
        # By default the client would wait a minute for a frozen broker.
        "socket.timeout.ms": 2500,
        "topic.metadata.refresh.interval.ms": 1000,
        "enable.sparse.connections": False,
    }
    switch = KillSwitch(None if patience_seconds is None else int(patience_seconds))
    shown = dict[tuple[str, str | None], tuple[str, str]]()
    with closing(Consumer(settings)) as consumer:
        feed = Feed(consumer, prefix, switch)
        while True:
            feed.step()
            for member, tm in [(member, tm) for member, rows in switch.rows.items() for tm in rows]:
                if (answer := switch.mode(member, tm, time.time())) != shown.get((member, tm)):
                    mode, why = shown[member, tm] = answer
                    print(json.dumps({"member": member, "tm": tm, "mode": mode, "why": why}), flush=True)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KafkaException as failure:
        sys.exit(f"Kafka: {failure.args[0].str()}")
    except KeyboardInterrupt:
        sys.exit(130)
