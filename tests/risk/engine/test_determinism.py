"""Neither batching, sharding nor a restart may change an event, and running totals never drift."""

import random
from collections import Counter, defaultdict
from functools import cache

import msgspec
import orjson
import pytest

from risk.engine.loop import Engine
from risk.intake.admission import Intake
from risk.members.routing import split
from risk.rulebook.files import layers_of
from schemas.batch import Batch, objects
from schemas.decoding import decode_journal
from schemas.editions import EDITION
from tests.support.chaos import chaotic_days
from tests.support.day import gold_day

SEEDS = range(6)


class Run:
    """The two stages, with each message read back from the bytes that the journal would keep."""

    def __init__(self, shards=1):
        self.intake, self.engines = Intake(), [Engine(shard, shards) for shard in range(shards)]
        self.events, self.count = [], 0
        self.apply(self.intake.load_rulebook(layers_of(None)))

    def apply(self, batch):
        batch.messages = objects(decode_journal(batch.raws.tolist(), EDITION), len(batch))
        for engine, part in zip(self.engines, split(batch, len(self.engines)), strict=True):
            self.events += orjson.loads(msgspec.json.encode(engine.apply(part)))

    def feed(self, lines):
        self.apply(self.intake.admit(Batch.decode(lines, "feed", range(self.count, self.count + len(lines)))))
        self.count += len(lines)
        return self

    def restart(self):
        self.intake = Intake.restore(self.intake.snapshot())
        self.engines = [Engine.restore(engine.snapshot().encode()) for engine in self.engines]


@cache
def whole(seed):
    return Run().feed(chaotic_days(seed))


def pieces(seed, sizes):
    lines, draw, start = chaotic_days(seed), random.Random(seed), 0
    while start < len(lines):
        size = draw.choice(sizes)
        yield lines[start : start + size]
        start += size


def by_member(events):
    grouped = defaultdict(list)
    for event in events:
        grouped[event.get("member")].append(event)
    return grouped


def test_the_generated_days_reach_nearly_every_kind_of_event():
    seen = Counter(event["type"] for seed in SEEDS for event in whole(seed).events)
    expected = """alert breach breach_cleared risk_reduction suspend suspension_changed resume mtm_call
        mtm_release mtm_collected penalty msba_notice msba_block concentration_margin acknowledged statement
        peak_margin curve rejected held warning"""
    assert [kind for kind in expected.split() if not seen[kind]] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_any_split_into_batches_gives_the_same_events_and_state(seed):
    run = Run()
    for lines in pieces(seed, [1, 1, 1, 2, 7, 60]):
        run.feed(lines)
    assert run.events == whole(seed).events
    assert run.engines[0].digest() == whole(seed).engines[0].digest()


@pytest.mark.parametrize("seed", SEEDS)
def test_each_member_gets_the_same_events_from_any_number_of_shards(seed):
    run = Run(shards=2 + seed % 3)
    for lines in pieces(seed, [5, 100]):
        run.feed(lines)
    assert by_member(run.events) == by_member(whole(seed).events)


@pytest.mark.parametrize("seed", SEEDS)
def test_restarts_change_no_event_and_totals_equal_a_recomputation(seed):
    """A checkpoint holds facts only, so a restored engine has worked out every total from scratch."""
    run = Run()
    for lines in pieces(seed, [1, 30, 90]):
        run.feed(lines)
        running = run.engines[0]
        run.restart()
        assert run.engines[0].member_states() == running.member_states()
        assert totals(run.engines[0]) == totals(running)
    assert run.events == whole(seed).events
    assert run.engines[0].digest() == whole(seed).engines[0].digest()


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_a_snapshot_is_unchanged_by_what_the_engine_does_afterwards(seed):
    run, taken = Run(), []
    for lines in pieces(seed, [40]):
        snapshot = run.feed(lines).engines[0].snapshot()
        taken.append((snapshot, snapshot.digest()))
    assert [snapshot.digest() for snapshot, _ in taken] == [digest for _, digest in taken]


def test_a_snapshot_is_unchanged_by_a_trade_that_meets_its_cancel_afterwards():
    day = gold_day()
    day.send("trade_cancel", id="late", member="CM1", contract="G", side="buy")
    snapshot = day.replay.engine.snapshot()
    digest = snapshot.digest()
    day.trade(3, id="late")
    assert snapshot.digest() == digest != day.replay.engine.digest()


def totals(engine):
    store = engine.commodity.store
    accounts = store.tables.accounts[: len(store.accounts)]
    watches = store.tables.watches[: len(store.accounts.watch_names)]
    return accounts[["margin", "profit"]].tolist(), watches[
        ["gross", "margin", "loss", "load", "open_lots"]
    ].tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_ids_are_unique_and_sequence_numbers_have_no_gaps(seed):
    events = whole(seed).events
    assert len({event["id"] for event in events}) == len(events)
    for member, own in by_member(events).items():
        numbers = [event["seq"] for event in own if "seq" in event]
        assert numbers == list(range(1, len(numbers) + 1)), member
