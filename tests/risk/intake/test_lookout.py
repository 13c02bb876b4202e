"""What the intake notices: unknown fields, a jump of the clock, an early close, a segment's first trade."""

import random
from datetime import datetime, timedelta

import msgspec
import orjson
import pytest

from risk.intake.admission import Intake
from risk.intake.unknown_fields import WARNINGS_A_DAY_MAX
from risk.members.routing import FIRST_SHARD, split
from risk.rulebook.files import layers_of
from schemas.batch import Batch, objects
from schemas.decoding import decode_journal
from schemas.derived import SegmentActive
from schemas.editions import EDITION
from tests.support.chaos import chaotic_days
from tests.support.day import Day, gold_day, types


def test_an_unknown_field_is_told_once_a_day_for_each_type_and_ahead_of_its_events():
    day = gold_day()
    warning, *others = day.trade(101, client_id="A")
    assert warning["detail"] == "client_id: not a field of trade, so it is ignored; did you mean client?"
    assert (warning["code"], warning["cause"]) == ("unknown_field", others[0]["cause"])
    assert "warning" not in types(day.trade(-101, client_id="B"))
    assert types(day.price(10_000, client_id="B")) == ["warning"]
    day.at("2024-09-03T00:00:00")
    assert types(day.price(10_000, client_id="B")) == ["warning"]


def test_endless_names_neither_flood_nor_hide_another_types_mistake():
    day = gold_day()
    for number in range(100):
        day.price(10_000, **{f"{letter}{number}": 1 for letter in "abc"})
    assert len(day.of("warning")) == WARNINGS_A_DAY_MAX + 1
    assert day.events[-1]["detail"].endswith("no more are pointed out today")
    assert types(day.trade(1, clinet="A")) == ["warning"]


def test_strict_rejects_and_books_nothing():
    day = gold_day()
    day.replay.strict = True
    (rejected,) = day.trade(1, clinet="A")
    assert (rejected["code"], rejected["detail"]) == (
        "invalid",
        "clinet: not a field of trade; did you mean client?",
    )
    assert day.statement()["margin"] == "0.00"


def test_a_mistyped_year_is_named_by_the_warning_and_by_what_it_makes_too_old():
    day = gold_day()
    (warning,) = day.price(10_000, ts="2025-09-02T10:00:00")
    culprit = (
        "the clock was moved on 365 days by the price stamped 2025-09-02T10:00:00+05:30 (from day, line 5)"
    )
    assert (warning["code"], warning["detail"]) == ("clock_jump", culprit)
    for (rejected,) in (day.trade(1), day.deposit(1)):
        assert (rejected["code"], rejected["detail"].partition("; ")[2]) == ("too_old", culprit)
    assert day.trade(1, ts="2025-09-02T10:00:01") == []


def test_a_mistyped_first_line_is_named_too():
    day = Day()
    assert day.send("member", member="CM1", segment="commodity", ts="2042-09-02T09:00:00") == []
    assert day.deposit(1)[0]["detail"].endswith("2042-09-02T09:00:00+05:30 (from day, line 1)")


def test_a_fortnight_is_no_jump():
    day = gold_day()
    day.at("2024-09-02T10:00:00")
    assert day.at("2024-09-16T10:00:00") == []
    assert types(day.at("2024-09-30T10:00:01")) == ["warning"]


@pytest.mark.parametrize("segment", ["commodity", "securities"])
def test_a_day_end_is_refused_until_its_date_opens(segment):
    day = Day("2024-09-03T08:59:56")
    (rejected,) = day.end(segment)
    assert (rejected["code"], rejected["detail"].split(":")[0]) == ("invalid", "date")
    assert day.end(segment, date="2024-09-02", after=0) == []
    assert day.end(segment) == []


def journal_of(intake, lines, sizes, draw):
    start = 0
    while start < len(lines):
        part = lines[start : start + draw.choice(sizes)]
        yield intake.admit(Batch.decode(part, "feed", range(start, start + len(part))))
        start += len(part)


def started():
    intake = Intake()
    intake.load_rulebook(layers_of())
    return intake


def test_each_segments_first_message_of_a_date_is_marked_by_its_own_date():
    price, tick = (
        {"type": "price", "contract": "G"},
        {"type": "ndsom_tick", "id": "1", "security": "A", "face_value": 1},
    )
    sent = [(price, 3), (price, 3), (price, 2), (tick, 3), (price, 3), (price, 4), (price, 2)]
    lines = [orjson.dumps(each | {"ts": f"2024-09-0{day}T00:00:00", "price": 99}) for each, day in sent]
    messages = started().admit(Batch.decode(lines, "feed", range(len(lines)))).messages
    marked = [(each.segment, each.date.day) for each in messages if isinstance(each, SegmentActive)]
    assert marked == [("commodity", 3), ("commodity", 2), ("securities", 3), ("commodity", 4)]


@pytest.mark.parametrize("seed", range(3))
def test_batching_changes_no_journal_and_the_first_shards_part_restores_the_memory(seed):
    draw, lines = random.Random(seed), chaotic_days(seed, 600)
    lines = [b'{"x%d":1,' % draw.randrange(90) + each[1:] if draw.random() < 0.4 else each for each in lines]
    ahead = datetime.fromisoformat(orjson.loads(lines[-1])["ts"]) + timedelta(days=20)
    lines.insert(-60, orjson.dumps({"type": "clock", "ts": ahead.isoformat()}))
    intake, follower, raws = started(), started(), []
    for batch in journal_of(intake, lines, [1, 3, 50], draw):
        raws += batch.raws.tolist()
        seen = split(batch, 3)[FIRST_SHARD]
        seen.messages = objects(decode_journal(seen.raws.tolist(), EDITION), len(seen))
        follower = Intake.restore(follower.snapshot())
        follower.follow(seen, intake.count)
        memories = [msgspec.json.decode(each.snapshot())["lookout"] for each in (intake, follower)]
        assert memories[0] == memories[1]
    assert raws == next(journal_of(started(), lines, [len(lines)], draw)).raws.tolist()
    assert all(any(code in raw for raw in raws) for code in (b"unknown_field", b"clock_jump", b"too_old"))
