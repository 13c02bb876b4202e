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
        self._latest_seq: dict[str, int] = defaultdict(int)  # of an event that was heard, by member
        # The events that member-state has not yet covered, by member and then `previous_seq`.
        self._events: dict[str, dict[int, Json]] = defaultdict(dict)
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
            member, tm, seq = record["member"], record.get("tm"), record["suspensions_seq"]
            rows, events = self.rows[member], self._events[member]
            if tm not in rows or seq >= rows[tm]["suspensions_seq"]:
                rows[tm] = _advanced(record, events)
            self._events[member] = {after: event for after, event in events.items() if event["seq"] > seq}
        elif "seq" in record:  # from `urgent` or from `suspensions`: it is the same event
            member = record["member"]
            self._latest_seq[member] = max(self._latest_seq[member], record["seq"])
            events = self._events[member]
            events[record["previous_seq"]] = record
            self.rows[member] = {tm: _advanced(row, events) for tm, row in self.rows[member].items()}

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


def _advanced(row: Json, events: dict[int, Json]) -> Json:
    """A row takes only the event that follows its last. So a repeat does nothing, and a gap stops it."""
    while event := events.get(row["suspensions_seq"]):
        row = row | {"suspensions_seq": event["seq"]}
        if event.get("tm") != row.get("tm"):
            continue
        if event["type"] == "risk_reduction":
            row["risk_reduction"] = event["active"]
        elif event["type"] in ("suspend", "suspension_changed", "resume"):
            row["reasons"] = event.get("reasons", [])
    return row


class Feed:
    """Gives a switch the records of its three topics, from every partition that they have or gain."""

    def __init__(self, consumer: Consumer, scout: Consumer, prefix: str, switch: KillSwitch) -> None:
        # The scout looks for partitions. On the consumer's connection, each look would wait behind a fetch.
        self._consumer, self._scout, self._switch = consumer, scout, switch
        self._suspensions, self._states = f"{prefix}.suspensions", f"{prefix}.member-state"
        self._urgent = f"{prefix}.urgent"
        self._followed: dict[str, int] = defaultdict(int)  # how many partitions, by topic
        self._unread: set[tuple[str | None, int | None]] = set()  # not yet read to their end
        self._looked_at = 0.0
        self._lacks_urgent = False
        # The state is loaded after the place in `suspensions` is fixed, so that no event falls between.
        self._follow(self._suspensions, OFFSET_END, 10)
        while self._unread:
            self._read()
        self._follow(self._states, OFFSET_BEGINNING, 10)

    def step(self) -> None:
        self._read()
        self._switch.loaded |= all(topic == self._urgent for topic, _ in self._unread)
        if time.monotonic() > self._looked_at + LOOK_SECONDS:
            # A look that fails is safe: the switch closes if heartbeats name a partition that is not read.
            with suppress(KafkaException):
                self._scout.poll(0)
                self._follow(self._suspensions, OFFSET_BEGINNING, LOOK_SECONDS)
                self._follow(self._states, OFFSET_BEGINNING, LOOK_SECONDS)
                self._follow(self._urgent, OFFSET_END, LOOK_SECONDS)
            self._looked_at = time.monotonic()

    def _follow(self, topic: str, offset: int, seconds: float) -> None:
        found = self._scout.list_topics(topic, timeout=seconds).topics[topic]
        if found.error and topic == self._urgent:
            self._do_without_urgent(found.error)
        elif found.error:
            raise KafkaException(KafkaError(found.error.code(), f"{topic}: {found.error.str()}"))
        elif new := range(self._followed[topic], len(found.partitions)):
            self._consumer.incremental_assign([TopicPartition(topic, number, offset) for number in new])
            self._unread |= {(topic, number) for number in new}
            self._followed[topic] = new.stop
            self._switch.partitions = self._followed[self._suspensions]

    def _read(self) -> None:
        # Only the first record is waited for: `consume` would hold it until the batch was full.
        if (first := self._consumer.poll(0.02)) is None:
            return
        for record in (first, *self._consumer.consume(10_000, 0)):
            if (error := record.error()) is None:
                self._switch.take(json.loads(record.value() or b""))
            elif error.code() == KafkaError._PARTITION_EOF:
                self._unread.discard((record.topic(), record.partition()))
                if self._lacks_urgent and record.topic() == self._urgent:
                    self._lacks_urgent = False
                    print(f"reading {self._urgent} now", file=sys.stderr)
            elif record.topic() == self._urgent:
                self._do_without_urgent(error)
            else:
                print(error.str(), file=sys.stderr)

    def _do_without_urgent(self, error: KafkaError) -> None:
        if not self._lacks_urgent:
            print(f"{self._urgent}: {error.str()}; working from {self._suspensions} alone", file=sys.stderr)
        self._lacks_urgent = True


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
    with closing(Consumer(settings)) as consumer, closing(Consumer(settings)) as scout:
        feed = Feed(consumer, scout, prefix, switch)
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
