"""Where the desk and the query commands get their engines: a running service, or files of messages."""

import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

import msgspec
import numpy as np

from agents.shard.follower import Follower
from marginwatch.files.lines import read_lines
from risk.engine.loop import Engine
from risk.engine.replay import Replay
from risk.queries.overview import clock_of
from risk.rulebook.book import Layer
from schemas.batch import Batch
from schemas.events import AnyEvent, Curve, Event, Heartbeat, Suspend
from schemas.time import SECOND
from streams import topics
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from streams.kafka.reader import Overtaken, Partition, Reader

LATE_SECONDS = 10
# How many records back a partition is read at the start: the first of these that takes in all of today.
_REACHES: dict[str, tuple[int, ...]] = {Suspend.topic: (200_000, 600_000, 2_000_000)}  # mostly heartbeats
_USUAL_REACHES = (200_000,)
_CURVE_RECORDS = 1_000  # over an hour's, to reach the assessment behind any open call
_SAMPLE_RECORDS = 20
_DRAINING_SECONDS = 0.01
_BACKLOG_RECORDS_MAX = 100_000
_EVENT = msgspec.json.Decoder(AnyEvent)
_HEARTBEAT = b'{"type":"heartbeat"'


class Source(Protocol):
    """Nothing else may be asked of it during a `poll`."""

    is_live: bool

    @property
    def engines(self) -> Sequence[Engine]: ...

    def start(self, with_history: bool = True) -> Iterator[Event]:
        """Brings the engines up to date, and gives the events so far, perhaps some twice."""

    def poll(self, wait_seconds: float) -> list[Event]: ...

    def troubles(self) -> list[str]:
        """Why the figures may be out of date."""

    def close(self) -> None: ...


class Files:
    is_live = False

    def __init__(self, paths: Sequence[Path], layers: list[Layer]) -> None:
        self._chunks, self.replay = read_lines(paths), Replay(layers)
        self.after_minute: Callable[[], None] | None = None

    @property
    def engines(self) -> Sequence[Engine]:
        return [self.replay.engine]

    def start(self, with_history: bool = True) -> Iterator[Event]:
        replay = self.replay
        for lines in self._chunks:
            if self.after_minute is None:
                yield from replay.feed(lines.raws, lines.source, lines.positions)
                continue
            batch = Batch.decode(lines.raws, lines.source, lines.positions)
            for minute in _by_minute(replay.intake.admit(batch, strict=replay.strict)):
                yield from replay.engine.apply(minute)
                self.after_minute()

    def poll(self, wait_seconds: float) -> list[Event]:
        time.sleep(wait_seconds)
        return []

    def troubles(self) -> list[str]:
        return []

    def close(self) -> None:
        self._chunks = iter(())


class Service:
    """Figures come from the journal, so they do not depend on which worker has which shard."""

    is_live = True

    def __init__(self, broker: Broker, quiet_seconds: float = 0) -> None:
        """With `quiet_seconds`, that long without a message is a trouble."""
        self.broker, self._quiet_seconds = broker, quiet_seconds
        self._cluster, self._follower, self._reader = Cluster(broker), Follower(broker), Reader(broker)
        self._listening_since: float | None = None
        self._heartbeat_at: dict[int, float] = {}
        self.messages, self._message_at = 0, time.monotonic()
        self.events_cut: list[str] = []

    @property
    def engines(self) -> Sequence[Engine]:
        return self._follower.engines

    def start(self, with_history: bool = True) -> Iterator[Event]:
        # What precedes a checkpoint is published before it is stored, so these two leave nothing out.
        followed = self._follower.catch_up()
        spans = {each: self._span(each) for each in self._partitions(topics.EVENTS if with_history else ())}
        for record in self._reader.between(spans):
            if not (value := record.value() or b"").startswith(_HEARTBEAT):
                yield from _decoded(value)
        yield from followed
        # The topics may have got ahead of the engines, and not all equally far.
        yield from self._follower.catch_up()

    def poll(self, wait_seconds: float) -> list[Event]:
        events, until = self._follower.poll(wait_seconds), time.monotonic() + _DRAINING_SECONDS
        while self._follower.messages != self.messages:
            self.messages, self._message_at = self._follower.messages, time.monotonic()
            if self._message_at < until:
                events += self._follower.poll(0)
        if self.engines:
            self._listen()
        return events

    def troubles(self) -> list[str]:
        follower, now, found = self._follower, time.monotonic(), []
        if (age := follower.stale_seconds) is None:
            return [f"No worker has run yet under the prefix {self.broker.prefix}."]
        if follower.backlog > _BACKLOG_RECORDS_MAX:
            found.append(f"The service is {follower.backlog:,} messages behind its feeds.")
        if age > LATE_SECONDS:
            causes = "the service has stopped, Kafka cannot be reached, or the desk is behind"
            return [f"These figures are {_duration(age)} old: {causes}.", *found]
        if 0 < self._quiet_seconds < now - self._message_at:
            found.append(f"No message has come from any feed for {_duration(now - self._message_at)}.")
        since = self._listening_since or now
        shards = range(len(self.engines))
        if silent := [str(n) for n in shards if now - self._heartbeat_at.get(n, since) > LATE_SECONDS]:
            found.append(f"No heartbeat from shard {', '.join(silent)}: its events are not being published.")
        return found

    def close(self) -> None:
        self._follower.close()
        self._reader.close()

    def _partitions(self, names: Sequence[str]) -> list[Partition]:
        self._cluster.refresh()
        return [(name, number) for name in names for number in range(self._cluster.partitions(name))]

    def _span(self, partition: Partition) -> tuple[int, int]:
        """The offsets to read at the start. Notes it if they may leave out some of today's events."""
        topic, (first, end) = partition[0], self._reader.bounds(*partition)
        if topic == Curve.topic:
            return max(first, end - _CURVE_RECORDS), end
        for reach in _REACHES.get(topic, _USUAL_REACHES):
            if end - reach <= first or self._is_before_today(partition, end - reach, end):
                return max(first, end - reach), end
        cut = (
            f"Today's earlier events in {self.broker.topic(topic)} are left out: there were too many to read."
        )
        self.events_cut += [] if cut in self.events_cut else [cut]
        return end - reach, end

    def _is_before_today(self, partition: Partition, offset: int, end: int) -> bool:
        records = list(self._reader.between({partition: (offset, min(offset + _SAMPLE_RECORDS, end))}))
        events = (event for record in records for event in _decoded(record.value() or b""))
        clocks = ((each.clock or "") if isinstance(each, Heartbeat) else each.ts for each in events)
        return any(clock[:10] < (clock_of(self.engines) or "")[:10] for clock in clocks)

    def _listen(self) -> None:
        """The journal can be sound while a shard's worker is not, and only heartbeats tell."""
        if self._listening_since is None:
            self._reader.start({p: self._reader.bounds(*p)[1] for p in self._partitions([Suspend.topic])})
            self._listening_since = time.monotonic()
        try:
            records = self._reader.poll(0)
        except Overtaken:
            records, self._listening_since = [], None
        for event in (event for record in records for event in _decoded(record.value() or b"")):
            if isinstance(event, Heartbeat):
                self._heartbeat_at[event.shard] = time.monotonic()


def _by_minute(batch: Batch) -> Iterator[Batch]:
    clocks, start = batch.entries["clock"], 0
    for stop in (np.flatnonzero(np.diff(clocks // (60 * SECOND))) + 1).tolist():
        minute = batch.take(slice(start, stop))
        minute.end_clock, start = int(clocks[stop - 1]), stop
        yield minute
    yield batch.take(slice(start, None))


def _decoded(value: bytes) -> list[Event]:
    """A record that is not ours is passed over; were it a member's event, its feed would show a gap."""
    try:
        return [_EVENT.decode(value)]
    except msgspec.DecodeError:
        return []


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:.0f} minutes"
