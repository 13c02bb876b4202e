"""Replays the journal, and compares what it gives with what was published and checkpointed."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field

import msgspec

from agents.shard.replica import Replica
from risk.engine.loop import Engine
from schemas.errors import UserError
from schemas.events import Event
from streams import topics
from streams.journal import checkpoints
from streams.journal.cursor import lost_records, stored_shard_count
from streams.journal.progress import Progress, published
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
        shards = stored_shard_count(log) if is_set_up else None
        if shards is None:
            raise UserError(f"there is no journal under the prefix {broker.prefix}")
        # In this order, each covers all that the one before speaks of.
        progress = [published(log, shard) for shard in range(shards)]
        with Subscription(broker) as events:
            register = Register(events)
        if (stray := register.first_stray(shards)) is not None:
            raise Difference(
                f"{_where(stray)} was not published by a worker:\n  {_shown(_read(lookup, stray))}"
            )
        findings = Findings()
        for shard in range(shards):
            _ShardAudit(register, lookup, progress[shard], findings).run(log, shard, shards, on_messages)
    return findings


@dataclass
class _ShardAudit:
    register: Register
    lookup: Log  # the journal is being read through another
    progress: Progress
    findings: Findings

    def run(self, log: Log, shard: int, shards: int, on_messages: Callable[[int], object]) -> None:
        latest = checkpoints.latest(log, shard)
        replica = _earliest(log, shard, shards)
        self.findings.before_checkpoint += replica.events
        messages = replica.head.messages
        for events in replica.replay(log):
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
            on_messages(replica.head.messages - messages)
            messages = replica.head.messages
        if (extra := self.register.first_after(shard, replica.events)) is not None:
            raise Difference(f"{_where(extra)} is not in the journal:\n  {_shown(_read(self.lookup, extra))}")
        if replica.sequence < self.progress.sequence:
            raise Difference(
                f"the journal ends at frame {replica.sequence}, before what shard {shard} published"
            )
        self.findings.messages = max(self.findings.messages, messages)
        self.findings.digests.append(replica.engine.digest())

    def _compare(self, shard: int, number: int, event: Event) -> None:
        due, name = msgspec.json.encode(event), f"event {number} of shard {shard}"
        match self.register.find(shard, number):
            case [] if number > self.progress.events:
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


def _earliest(log: Log, shard: int, shards: int) -> Replica:
    if not (first := log.bounds(topics.JOURNAL, 0)[0]):
        return Replica(shard, shards)
    usable = None
    for checkpoint in checkpoints.stored(log, shard):
        if checkpoint.mark.place.offset < first:
            break
        usable = checkpoint
    if usable is None:
        raise lost_records(0, first)
    return Replica(shard, shards, usable)


def _read(log: Log, entry: Entry) -> bytes:
    return b"".join(
        value for _, value in log.read(entry.topic, entry.partition, entry.offset, entry.offset + 1)
    )


def _where(entry: Entry) -> str:
    return f"{entry.topic}/{entry.partition} offset {entry.offset}"


def _shown(value: bytes) -> str:
    text = value[:_SHOWN_BYTES_MAX].decode(errors="replace")
    return "".join(c if c.isprintable() else "?" for c in text) + "…" * (len(value) > _SHOWN_BYTES_MAX)
