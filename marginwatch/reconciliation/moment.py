"""Our own state: when the messages end, or at a given time."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, time

from agents.shard.audit import earliest_replicas
from agents.shard.replica import Replica
from marginwatch.desk.incomplete import incomplete
from marginwatch.desk.sources import Service
from marginwatch.importers.values import BadValue, check_year, parse_moment
from marginwatch.reports.evening.tables import time_text
from risk.engine.loop import Engine
from risk.engine.replay import Replay
from risk.queries.overview import held_count
from risk.rulebook.book import Layer
from schemas.batch import Batch
from schemas.errors import UserError
from schemas.events import Caution, Event, Rejected
from schemas.time import BEFORE_ALL, date_of, format_instant, instant_of
from streams import topics
from streams.journal.cursor import Resharded
from streams.kafka.broker import Broker
from streams.kafka.kafka_log import KafkaLog
from streams.log import Log


@dataclass(frozen=True)
class At:
    day: date | None
    time: time

    @classmethod
    def parse(cls, text: str, usual_day: date | None) -> "At":
        """A date alone means its end."""
        try:
            day, at = parse_moment(text)
            return cls(check_year(day) if day else usual_day, time.max if at is None else at)
        except BadValue:
            raise UserError(f"--at: {text!r} is not a time, such as 15:30 or '2026-01-05 15:30'") from None


@dataclass
class Moment:
    engines: Sequence[Engine]
    doubts: list[str] = field(default_factory=list)  # why our figures may be short or old

    @property
    def clock(self) -> int:
        return max(engine.clock for engine in self.engines)


def of_messages(batches: Iterable[Batch], layers: list[Layer], strict: bool, at: At | None) -> Moment:
    replay, until, last = Replay(layers), None, BEFORE_ALL
    rejected: list[Rejected] = []
    misread: list[str] = []
    for read in batches:
        batch = replay.intake.admit(read, strict=strict)
        clocks, last = batch.entries["clock"], batch.end_clock
        if at and until is None and last != BEFORE_ALL:
            first = int(min(clocks[clocks != BEFORE_ALL], default=last))
            until = instant_of(at.day or date_of(first), at.time)
            if until < first:
                raise UserError(f"--at: the messages begin only at {_text(first)}")
        for event in _apply(replay.engine, batch, until):
            if isinstance(event, Rejected):
                rejected.append(event)
            elif isinstance(event, Caution) and event.code in ("unknown_field", "clock_jump"):
                misread.append(event.detail)
    doubts = incomplete(held_count([replay.engine]), len(rejected))
    doubts += [
        f"The first rejected: {e.origin.source}, line {e.origin.position}: {e.detail}" for e in rejected[:1]
    ]
    if last == BEFORE_ALL:
        raise UserError(" ".join(["there is no message to work out our margins from.", *doubts]))
    if at and until is not None:
        if at.day is None and date_of(last) != date_of(until):
            raise UserError("--at: the messages are of several dates; give the date too")
        doubts += _shortfall(last, until)
    return Moment([replay.engine], doubts + misread)


def of_service(broker: Broker, at: At | None) -> Moment:
    with closing(Service(broker)) as service:
        list(service.start(with_history=False))
        if not service.engines:
            raise UserError(f"no worker has yet run under the prefix {broker.prefix}")
        moment, stale = Moment(service.engines), service.troubles()
    if at:
        with closing(KafkaLog(broker)) as log:
            moment = of_journal(log, instant_of(at.day or date_of(moment.clock), at.time))
    moment.doubts += incomplete(held_count(moment.engines), 0) + stale
    return moment


def of_journal(log: Log, until: int) -> Moment:
    end, replicas = log.bounds(topics.JOURNAL, 0)[1], list(earliest_replicas(log))
    if (first := max(replica.engine.clock for replica in replicas)) > until:
        raise UserError(f"--at: the journal goes back only to {_text(first)}")
    while changes := [change for replica in replicas if (change := _follow(replica, log, end, until))]:
        snapshots = [each.engine.snapshot() for each in replicas]
        replicas = list(Replica.after(changes[0], replicas[-1].head, snapshots))
    moment = Moment([replica.engine for replica in replicas])
    moment.doubts += _shortfall(moment.clock, until)
    return moment


def _follow(replica: Replica, log: Log, end: int, until: int) -> Resharded | None:
    """To that time, or to an earlier change in the number of shards."""
    try:
        for frame in replica.cursor.read(log, end):
            batch = frame.batch(replica.shard)
            _apply(replica.engine, batch, until)
            if batch.end_clock > until:
                break
    except Resharded as change:
        return change
    return None


def _apply(engine: Engine, batch: Batch, until: int | None) -> list[Event]:
    if until is not None and batch.end_clock > until:
        batch = batch.take(batch.entries["clock"] <= until)
        batch.end_clock = until
    return engine.apply(batch)


def _shortfall(last: int, until: int) -> list[str]:
    return [f"The messages end at {_text(last)}, before the time asked for."] * (last < until)


def _text(instant: int) -> str:
    return time_text(format_instant(instant))
