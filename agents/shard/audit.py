"""Replays the journal, and compares what it gives with what was published and checkpointed."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain

import msgspec

from agents.shard.replica import Replica
from risk.engine.loop import Engine
from schemas.errors import UserError
from schemas.events import Event
from streams import topics
from streams.journal import checkpoints
from streams.journal.checkpoints import Checkpoint
from streams.journal.cursor import Resharded, lost_records, shard_count, stored_shard_count
from streams.journal.place import Era
from streams.journal.progress import NO_PROGRESS, Progress, published
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from streams.kafka.kafka_log import KafkaLog
from streams.log import Log
from streams.outputs.records import OMITTED, without
from streams.outputs.register import Entry, Register
from streams.outputs.subscription import Subscription

_SHOWN_BYTES_MAX = 2000


class Difference(Exception):
    """The first thing that the journal does not bear out."""


@dataclass
class Findings:
    confirmed: int = 0
    expired: int = 0  # no longer in their topics
    unpublished: int = 0  # in the journal's effect, and yet to be published
    before_checkpoint: int = 0  # from a part of the journal that has been deleted
    messages: int = 0
    digests: list[str] = field(default_factory=list)  # of each shard's state at the journal's end


def audit(broker: Broker, on_messages: Callable[[int], object] = lambda _: None) -> Findings:
    """Raises Difference. It writes nothing, and may run beside the workers."""
    cluster = Cluster(broker)
    with closing(KafkaLog(broker)) as log, closing(KafkaLog(broker)) as lookup:
        is_set_up = all(map(cluster.partitions, (*topics.INTERNAL, *topics.EVENTS)))
        if not is_set_up or stored_shard_count(log) is None:
            raise UserError(f"there is no journal under the prefix {broker.prefix}")
        # In this order, each covers all that the one before speaks of.
        progress = [published(log, shard) for shard in range(cluster.partitions(topics.PROGRESS))]
        with Subscription(broker) as events:
            register = Register(events)
        if (stray := register.first_stray(len(progress))) is not None:
            raise Difference(
                f"{_where(stray)} was not published by a worker:\n  {_shown(_read(lookup, stray))}"
            )
        return _Audit(log, lookup, register, dict(enumerate(progress)), on_messages).run()


@dataclass
class _Audit:
    log: Log
    lookup: Log  # for while the journal is being read through the other
    register: Register
    progress: dict[int, Progress]  # also of shards that there no longer are
    on_messages: Callable[[int], object]
    findings: Findings = field(default_factory=Findings)
    replayed: dict[int, int] = field(default_factory=dict)  # the number of each shard's last event

    def run(self) -> Findings:
        replicas: Iterable[Replica] | None = earliest_replicas(self.log)
        while replicas is not None:
            replicas = self._replay_era(replicas)
        for shard, progress in self.progress.items():
            if shard not in self.replayed:
                self.findings.before_checkpoint += progress.events
            extra = self.register.first_after(shard, self.replayed.get(shard, progress.events))
            if extra is not None:
                shown = _shown(_read(self.lookup, extra))
                raise Difference(f"{_where(extra)} is not in the journal:\n  {shown}")
        return self.findings

    def _replay_era(self, replicas: Iterable[Replica]) -> Iterable[Replica] | None:
        """Gives the shards of the next era, if there is one. They are made from the replayed state."""
        change, snapshots, self.findings.digests = None, [], []
        for replica in replicas:
            try:
                self._replay(replica)
            except Resharded as reached:
                change = reached
                snapshots.append(replica.engine.snapshot())
            else:
                self._check_end(replica)
            self.replayed[replica.shard] = replica.events
        # A change that not every shard met was made while they were being read, and is left unchecked.
        if change is None or len(snapshots) < replica.shards:
            return None
        return Replica.after(change, replica.head, snapshots)

    def _replay(self, replica: Replica) -> None:
        shard, messages = replica.shard, replica.head.messages
        if shard not in self.replayed:
            self.findings.before_checkpoint += replica.events
        elif replica.events != self.replayed[shard]:
            raise Difference(
                f"shard {shard} had published {replica.events} events when the number of shards was changed "
                f"after frame {replica.sequence}, and the journal gives {self.replayed[shard]}"
            )
        latest = next(checkpoints.stored(self.log, shard, replica.cursor.place.era), None)
        for events in chain([[]], replica.replay(self.log)):
            for number, event in enumerate(events, replica.events - len(events) + 1):
                self._compare(shard, number, event)
            is_checkpointed = latest is not None and latest.mark.place.sequence == replica.sequence
            if (
                latest
                and is_checkpointed
                and Engine.restore(latest.state).digest() != replica.engine.digest()
            ):
                raise Difference(
                    f"shard {shard}'s checkpoint at frame {replica.sequence} holds another state"
                )
            self.on_messages(replica.head.messages - messages)
            messages = replica.head.messages

    def _check_end(self, replica: Replica) -> None:
        if replica.sequence < self.progress.get(replica.shard, NO_PROGRESS).sequence:
            raise Difference(
                f"the journal ends at frame {replica.sequence}, before what shard {replica.shard} published"
            )
        self.findings.messages = max(self.findings.messages, replica.head.messages)
        self.findings.digests.append(replica.engine.digest())

    def _compare(self, shard: int, number: int, event: Event) -> None:
        due, name = msgspec.json.encode(event), f"event {number} of shard {shard}"
        match self.register.find(shard, number):
            case [] if number > self.progress.get(shard, NO_PROGRESS).events:
                self.findings.unpublished += 1
            case [] if self.register.may_have_expired(shard, number, event.topic):
                self.findings.expired += 1
            case []:
                raise Difference(f"{name} is missing from {event.topic}:\n  journal:   {_shown(due)}")
            case [entry]:
                if entry.topic != event.topic or not (entry.holds(due) or self._is_cut_down(entry, due)):
                    found = _shown(_read(self.lookup, entry))
                    raise Difference(
                        f"{name} differs, at {_where(entry)}:\n"
                        f"  journal:   {_shown(due)}\n  published: {found}"
                    )
                self.findings.confirmed += 1
            case entries:
                places = " and ".join(map(_where, entries))
                raise Difference(f"{name} was published more than once, at {places}:\n  {_shown(due)}")

    def _is_cut_down(self, entry: Entry, due: bytes) -> bool:
        try:
            found = msgspec.json.decode(_read(self.lookup, entry), type=dict)
            names = msgspec.convert(found.get(OMITTED), list[str])
        except msgspec.DecodeError:
            return False
        return found == without(msgspec.json.decode(due), names)


def earliest_replicas(log: Log) -> Iterator[Replica]:
    """The shards of the first era that can still be replayed, each from as far back as it can be."""
    first = log.bounds(topics.JOURNAL, 0)[0]
    for era in checkpoints.eras(log):
        shards = shard_count(log, era) or 0
        starts = [_oldest_usable(log, shard, era, first) if first else None for shard in range(shards)]
        if starts and (not first or all(starts)):
            return (Replica(shard, shards, start) for shard, start in enumerate(starts))
    raise lost_records(0, first)


def _oldest_usable(log: Log, shard: int, era: Era, first: int) -> Checkpoint | None:
    usable = None
    for checkpoint in checkpoints.stored(log, shard, era):
        if checkpoint.mark.place.offset < first:
            break
        usable = checkpoint
    return usable


def _read(log: Log, entry: Entry) -> bytes:
    return b"".join(
        value for _, value in log.read(entry.topic, entry.partition, entry.offset, entry.offset + 1)
    )


def _where(entry: Entry) -> str:
    return f"{entry.topic}/{entry.partition} offset {entry.offset}"


def _shown(value: bytes) -> str:
    text = value[:_SHOWN_BYTES_MAX].decode(errors="replace")
    return "".join(c if c.isprintable() else "?" for c in text) + "…" * (len(value) > _SHOWN_BYTES_MAX)
