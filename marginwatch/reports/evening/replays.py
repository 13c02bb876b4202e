"""Fills a record from files of messages, or from a service's journal."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import date
from itertools import groupby, islice
from pathlib import Path

from agents.shard.audit import earliest_replicas
from agents.shard.replica import Replica
from marginwatch.desk.sources import Service
from marginwatch.files.lines import read_lines
from marginwatch.reports.evening.record import Record
from marginwatch.reports.evening.watcher import Watcher
from risk.engine.replay import Replay
from risk.rulebook.book import Layer
from schemas.batch import Batch
from schemas.errors import UserError
from streams import topics
from streams.journal.cursor import Resharded
from streams.journal.frames import Frame
from streams.kafka.broker import Broker
from streams.kafka.kafka_log import KafkaLog
from streams.log import Log

_FRAMES_JOINED = 32


def of_files(files: Sequence[Path], layers: list[Layer], strict: bool, day: date | None) -> Record:
    chunks, replay, record = read_lines(files), Replay(layers), Record(day)
    watcher = Watcher(record, replay.engine)
    for lines in chunks:
        batch = Batch.decode(lines.raws, lines.source, lines.positions)
        watcher.apply(replay.intake.admit(batch, strict=strict))
    watcher.finish()
    return record


def of_service(broker: Broker, day: date | None) -> Record:
    """The checkpoints are minutes old, and so too late: the journal is replayed from its beginning."""
    with closing(Service(broker)) as service:
        list(service.start(with_history=False))
        if not service.engines:
            raise UserError(f"no worker has yet run under the prefix {broker.prefix}")
        stale = service.troubles()
    del service  # Its engines are as large as those to come.
    with closing(KafkaLog(broker)) as log:
        record = of_journal(log, day)
    record.stale = stale
    return record


def of_journal(log: Log, day: date | None) -> Record:
    record, end = Record(day, is_live=True), log.bounds(topics.JOURNAL, 0)[1]
    shards = [(replica, Watcher(record, replica.engine)) for replica in earliest_replicas(log)]
    while changes := [change for shard in shards if (change := _replay(log, end, *shard))]:
        last, watcher = shards[-1]
        replicas = Replica.after(changes[0], last.head, [each.engine.snapshot() for each, _ in shards])
        shards = [(replica, Watcher(record, replica.engine, watcher)) for replica in replicas]
    for _, watcher in shards:
        watcher.finish()
    return record


def _replay(log: Log, end: int, replica: Replica, watcher: Watcher) -> Resharded | None:
    """To the journal's end, or to a change in the number of shards."""
    changes: list[Resharded] = []

    def frames() -> Iterator[Frame]:
        try:
            yield from replica.cursor.read(log, end)
        except Resharded as change:
            changes.append(change)

    for batch in _joined(frames(), replica.shard):
        watcher.apply(batch)
    return next(iter(changes), None)


def _joined(frames: Iterable[Frame], shard: int) -> Iterator[Batch]:
    for _, alike in groupby(frames, lambda frame: frame.head.edition):
        batches = (frame.batch(shard) for frame in alike)
        while some := list(islice(batches, _FRAMES_JOINED)):
            yield Batch.concatenate(some)
