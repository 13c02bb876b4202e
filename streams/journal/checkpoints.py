"""A stage's state at a place in the journal, stored as chunks and then a manifest that lists them.

State is a function of the journal, so a whole checkpoint is good whoever wrote it, a deposed worker
included. Keys are reused in turn, which lets compaction drop all but the last few of each era.
"""

import logging
from collections.abc import Iterator
from hashlib import sha256
from itertools import islice
from typing import NamedTuple

import msgspec
from msgspec import Struct

from schemas.editions import FIRST_EDITION
from schemas.errors import UserError
from schemas.time import BEFORE_ALL
from streams import topics
from streams.journal.frames import Head, check_format, cut, migrate_head
from streams.journal.place import FIRST_ERA, Era, Place
from streams.log import Log, Record, newest_first

FORMAT = 2
INTAKE = -1  # an owner; the others are the shards
_CHUNK, _MANIFEST = b"MWC", b"MWM"
_SLOTS = 3
_log = logging.getLogger("marginwatch")


class Mark(Struct, frozen=True):
    """What a checkpoint covers."""

    number: int  # counts an owner's checkpoints
    place: Place
    head: Head
    events: int  # with `digest`, as in a progress record; the intake has none
    digest: str


START = Mark(0, Place(0, -1, 0), Head(FIRST_EDITION, BEFORE_ALL, 0, {}, {}, 0, 0, 0, 0, {}, {}), 0, "")


class Checkpoint(NamedTuple):
    mark: Mark
    state: bytes


class _Manifest(Struct):
    mark: Mark
    offsets: list[int]
    sha256: str


def store(log: Log, owner: int, checkpoint: Checkpoint) -> None:
    era = checkpoint.mark.place.era
    slot = f"{'' if era == FIRST_ERA else f'{era.offset}/'}{checkpoint.mark.number % _SLOTS}"

    def record(name: object, kind: bytes, body: bytes) -> Record:
        key = f"{slot}/{name}".encode()
        return Record(topics.CHECKPOINTS, owner + 1, key, kind + bytes([FORMAT]) + body)

    offsets = log.append([record(n, _CHUNK, chunk) for n, chunk in enumerate(cut(checkpoint.state))])
    manifest = _Manifest(checkpoint.mark, offsets, sha256(checkpoint.state).hexdigest())
    log.append([record("manifest", _MANIFEST, msgspec.json.encode(manifest))])


def current_era(log: Log) -> Era:
    """The intake's checkpoint is the last that a change stores, so its era has one for every shard."""
    # The very newest may be a late one, from a worker that slept through the change.
    recent = islice(_manifests(log, INTAKE), _SLOTS)
    return max((manifest.mark.place.era for _, manifest in recent), default=FIRST_ERA)


def eras(log: Log) -> list[Era]:
    """Oldest first."""
    return sorted({FIRST_ERA, *(manifest.mark.place.era for _, manifest in _manifests(log, INTAKE))})


def stored(log: Log, owner: int, era: Era | None = None) -> Iterator[Checkpoint]:
    """The owner's whole checkpoints of an era, by default the current one, newest first."""
    for offset, manifest in _manifests_of(log, owner, era):
        if (state := _gather(log, owner, manifest)) is not None:
            yield Checkpoint(manifest.mark, state)
        else:
            _log.warning("passed over an incomplete checkpoint", extra={"offset": offset})


def latest(log: Log, owner: int, era: Era | None = None) -> Checkpoint | None:
    """Raises UserError if a later era has none, since only the first can be replayed from nothing."""
    era = era or current_era(log)
    if (checkpoint := next(stored(log, owner, era), None)) is None and era != FIRST_ERA:
        whose = "the intake" if owner == INTAKE else f"shard {owner}"
        raise UserError(f"{whose} has no checkpoint since the number of shards was changed to {era.shards}")
    return checkpoint


def latest_mark(log: Log, owner: int) -> Mark:
    """Without reading the state."""
    return next((manifest.mark for _, manifest in _manifests_of(log, owner, None)), START)


def _manifests_of(log: Log, owner: int, era: Era | None) -> Iterator[tuple[int, _Manifest]]:
    era = era or current_era(log)
    return ((offset, each) for offset, each in _manifests(log, owner) if each.mark.place.era == era)


def _manifests(log: Log, owner: int) -> Iterator[tuple[int, _Manifest]]:
    # The intake's are small, and every takeover waits for its last few manifests.
    step = 2 * _SLOTS if owner == INTAKE else 2
    for offset, record in newest_first(log, topics.CHECKPOINTS, owner + 1, step):
        kind, body = _open(offset, record)
        if kind == _MANIFEST:
            try:
                fields = msgspec.json.decode(body)
                if record[3] == 1:
                    fields["mark"]["digest"] = ""
                    migrate_head(fields["mark"]["head"])
                yield offset, msgspec.convert(fields, _Manifest, str_keys=True)
            except (msgspec.DecodeError, KeyError, TypeError):
                raise UserError(f"the checkpoint record at offset {offset} is damaged") from None


def _gather(log: Log, owner: int, manifest: _Manifest) -> bytes | None:
    offsets = set(manifest.offsets)
    if not offsets or min(offsets) < log.bounds(topics.CHECKPOINTS, owner + 1)[0]:
        return None
    records = log.read(topics.CHECKPOINTS, owner + 1, min(offsets), max(offsets) + 1)
    state = b"".join(_open(offset, record)[1] for offset, record in records if offset in offsets)
    return state if sha256(state).hexdigest() == manifest.sha256 else None


def _open(offset: int, record: bytes) -> tuple[bytes, memoryview]:
    if record[:3] not in (_CHUNK, _MANIFEST) or len(record) < 4:
        raise UserError(f"the checkpoint record at offset {offset} was not written by marginwatch")
    check_format("a checkpoint", record[3], FORMAT)
    return record[:3], memoryview(record)[4:]
