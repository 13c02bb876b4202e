"""What is stored in Kafka opens in this release, or is refused by name."""

import pytest

from agents.intake.stage import Deposed
from schemas.errors import UserError
from streams.journal import checkpoints
from streams.kafka.broker import BrokerTrouble
from streams.topics import CHECKPOINTS, JOURNAL, PROGRESS
from tests.support import stored
from tests.support.memory_log import MemoryBroker, MemoryLog
from tests.support.rig import at
from tests.support.stages import Stages
from tests.support.workload import RUPEES_A_LOT, gold, line, trade

SAMPLES = sorted(stored.FOLDER.glob("*.json"))


def carries_on(broker):
    events = Stages(broker).play(
        stored.BEFORE_CHECKPOINT, *(line("report", at("09:03:00"), member=name) for name in ("CM1", "BANK"))
    )
    member, bank = events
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
        return (*firsts, states[0].split(b",")[0], states[1].split(b"\n")[0])

    assert formats(stored.stored_day()) in [formats(stored.load(sample)) for sample in SAMPLES]


def later(value):
    return value[:3] + b"\x09" + value[4:]


@pytest.mark.parametrize(
    ("where", "change", "words"),
    [
        ((JOURNAL, 0, -1), later, "the journal has format 9 at offset 3; this release reads 1"),
        ((JOURNAL, 0, -1), lambda value: value[:-9], "record at offset 3 is damaged"),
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
