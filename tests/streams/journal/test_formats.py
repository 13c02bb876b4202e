"""What is stored in Kafka opens in this release, or is refused by name."""

import msgspec
import pytest
from msgspec.structs import replace

from agents.intake.stage import Deposed
from agents.shard.replica import Replica
from risk.engine.loop import Engine
from schemas.editions import EDITION
from schemas.errors import UserError
from streams.journal import checkpoints
from streams.journal.progress import published
from streams.kafka.broker import BrokerTrouble
from streams.topics import CHECKPOINTS, JOURNAL, PROGRESS
from tests.support import stored
from tests.support.memory_log import MemoryBroker, MemoryLog
from tests.support.rig import at
from tests.support.stages import SETTINGS, Stages
from tests.support.workload import RUPEES_A_LOT, gold, line, trade

SAMPLES = sorted(stored.FOLDER.glob("format-?.json"))
_LABEL_BYTES = 30


def carries_on(broker):
    events = Stages(broker).play(
        stored.BEFORE_CHECKPOINT, *(line("report", at("09:03:00"), member=name) for name in ("CM1", "BANK"))
    )
    member, bank = (event for event in events if event.get("code") != "newer_rules")
    assert (member["margin"], member["mode"], member["held"]) == (f"{110 * RUPEES_A_LOT}.00", "suspended", 1)
    assert member["trading_members"]["TM1"]["margin"] == f"{60 * RUPEES_A_LOT}.00"
    assert member["seq"] > 1
    assert bank["collateral"] == "9800000.00"


def alter(broker, topic, partition, offset, change):
    records = broker.partitions[topic, partition]
    offset %= len(records)
    records[offset] = records[offset]._replace(value=change(records[offset].value))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_stored_sample_carries_on_from_its_checkpoints_and_from_its_journal_alone(sample):
    trimmed, bare = stored.load(sample), stored.load(sample)
    trimmed.delete_before(JOURNAL, 0, checkpoints.latest(MemoryLog(trimmed), 0).mark.place.offset)
    carries_on(trimmed)
    for partition in (0, 1):
        bare.delete_before(CHECKPOINTS, partition, bare.ends[CHECKPOINTS, partition])
    carries_on(bare)


def test_there_is_a_sample_of_the_formats_that_this_release_writes():
    def formats(broker):
        values, log = broker.values, MemoryLog(broker)
        states = [checkpoints.latest(log, owner).state for owner in (checkpoints.INTAKE, 0)]
        firsts = (values(JOURNAL)[0][:4], values(CHECKPOINTS)[0][:4], values(PROGRESS)[0].split(b",")[0])
        edition = checkpoints.latest_mark(log, 0).head.edition
        return (*firsts, edition, states[0].split(b",")[0], states[1].split(b"\n")[0])

    assert formats(stored.stored_day()) in [formats(stored.load(sample)) for sample in SAMPLES]


def later(value):
    return value[:3] + b"\x09" + value[4:]


def edited(codec, start, *path, to=None):
    """A change to a record: the field at `path` is set, or else left out."""

    def change(value):
        inner = fields = codec.decode(value[start:])
        for name in path[:-1]:
            inner = inner[name]
        del inner[path[-1]]
        inner |= {} if to is None else {path[-1]: to}
        return value[:start] + codec.encode(fields)

    return change


def frame(*path, to=None):
    return edited(msgspec.msgpack, _LABEL_BYTES, *path, to=to)


def manifest(*path, to=None):
    return edited(msgspec.json, 4, "mark", *path, to=to)


def progress(name, to=None):
    return edited(msgspec.json, 0, name, to=to)


@pytest.mark.parametrize(
    ("where", "change", "words"),
    [
        ((JOURNAL, 0, -1), later, "the journal has format 9; this release reads up to 2"),
        ((JOURNAL, 0, -1), lambda value: value[:-9], "record at offset 3 is damaged"),
        ((JOURNAL, 0, -1), frame("head", "edition", to=EDITION + 1), f"has edition {EDITION + 1}; this"),
        ((CHECKPOINTS, 1, -1), manifest("head", "edition", to=99), "has edition 99"),
        ((JOURNAL, 0, -1), frame("head", "edition"), "record at offset 3 is damaged"),
        ((CHECKPOINTS, 1, -1), manifest("digest"), "checkpoint record at offset 1 is damaged"),
        ((PROGRESS, 0, -1), progress("digest"), "a progress record is damaged"),
        ((JOURNAL, 0, -1), lambda value: value[:-30] + bytes(30), "frame up to message 14 is damaged"),
        ((JOURNAL, 0, -1), lambda _: b"{}", "offset 3 was not written by marginwatch"),
        ((CHECKPOINTS, 0, -1), later, "a checkpoint has format 9"),
        ((CHECKPOINTS, 1, 0), later, "a checkpoint has format 9"),
        ((PROGRESS, 0, -1), lambda _: b'{"format":9}', "a progress record has format 9"),
    ],
)
def test_an_unknown_format_or_a_damaged_record_is_refused_by_name(where, change, words):
    broker = stored.stored_day()
    alter(broker, *where, change)
    with pytest.raises(UserError, match=words):
        Stages(broker)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
@pytest.mark.parametrize(
    ("where", "change"),
    [
        *(((JOURNAL, 0, -1), frame("head", name)) for name in ("clock", "messages", "offsets", "runs")),
        *(
            ((CHECKPOINTS, 1, -1), manifest(*path))
            for path in (["place"], ["place", "epoch"], ["head"], ["events"])
        ),
        *(((PROGRESS, 0, -1), progress(name)) for name in ("format", "sequence", "events")),
    ],
)
def test_a_missing_field_is_never_taken_for_zero(sample, where, change):
    broker = stored.load(sample)
    alter(broker, *where, change)
    with pytest.raises(UserError, match="is damaged"):
        Stages(broker)


@pytest.mark.parametrize(
    ("sample", "change"),
    [
        ("format-1", progress("events", to=99)),
        ("format-2", progress("events", to=99)),
        ("format-2", progress("digest", to="0")),
    ],
)
def test_a_replay_that_differs_from_what_was_published_stops_until_it_is_accepted(sample, change, caplog):
    broker = stored.load(stored.FOLDER / f"{sample}.json")
    alter(broker, PROGRESS, 0, -1, change)
    with pytest.raises(UserError, match=r"other events than shard 0 published.*--accept-different-replay"):
        Stages(broker)
    accepting = Stages(broker, replace(SETTINGS, accept_different_replay=True))
    assert "the journal now gives other events than were published" in caplog.messages
    assert accepting.shard.checkpoint_is_due(accepting.now)
    assert accepting.shard.is_in_dispute
    accepting.play(checkpoint=True)
    carries_on(broker)


def test_a_release_that_gives_as_many_events_with_another_figure_is_stopped(monkeypatch):
    broker = stored.stored_day()
    apply = Engine.apply

    def miscalculate(engine, batch):
        return [replace(e, shortage="1.00") if hasattr(e, "shortage") else e for e in apply(engine, batch)]

    monkeypatch.setattr(Engine, "apply", miscalculate)
    count = len(stored.events(broker))
    with pytest.raises(UserError, match=f"{count} replayed, {count} published"):
        Stages(broker)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_the_digest_depends_on_neither_batching_nor_the_checkpoint_started_from(sample):
    broker = stored.load(sample)
    stages, log = Stages(broker), MemoryLog(broker)
    for minute in range(3, 6):
        stages.play(line("report", at(f"09:0{minute}:00"), member="CM1"), checkpoint=minute == 4)
    digests = []
    for checkpoint in (None, *checkpoints.stored(log, 0)):
        joined, singly = Replica(0, 1, checkpoint), Replica(0, 1, checkpoint)
        joined.apply_all((each, None) for each in joined.cursor.read(log))
        list(singly.replay(log))
        digests += [joined.digest, singly.digest]
    assert digests == [published(log, 0).digest] * 6
    assert len(digests[0]) == 32


def test_a_damaged_checkpoint_is_passed_over():
    broker = stored.stored_day()
    alter(broker, CHECKPOINTS, 1, 0, lambda value: value[:-1])
    carries_on(broker)


def test_a_journal_cut_past_the_checkpoint_is_refused():
    broker = stored.stored_day()
    stages = Stages(broker)
    stages.play()
    broker.delete_before(JOURNAL, 0, 4)
    with pytest.raises(UserError, match="the journal has lost records that are needed, offsets 3 to 3"):
        Stages(broker)


@pytest.mark.parametrize("kept", [2, 3])
def test_a_journal_that_has_lost_its_end_is_refused_however_often_a_worker_is_started(kept):
    broker = stored.stored_day()
    broker.partitions[JOURNAL, 0] = dict(list(broker.partitions[JOURNAL, 0].items())[:kept])
    broker.ends[JOURNAL, 0] = kept
    for _ in range(4):
        with pytest.raises(UserError, match="lost records"):
            Stages(broker).play()


def test_a_worker_that_wakes_up_deposed_changes_nothing():
    broker = MemoryBroker()
    sleeper = Stages(broker)
    sleeper.play(*gold(at("09:00:00")))
    successor = Stages(broker)
    with pytest.raises(Deposed):
        sleeper.play(trade(at("09:01:00"), 1, 101))
    with pytest.raises(BrokerTrouble):
        sleeper.log.commit([])
    breaches = [event for event in successor.play() if event["type"] == "breach"]
    assert [event["cause"]["number"] for event in breaches] == [5]
