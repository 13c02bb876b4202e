"""A previous close far from the others' curve is pointed out, and adds nothing to collateral."""

from decimal import Decimal
from random import Random

import msgspec
import pytest
from msgspec.structs import replace

from benchmarks.curve_data import load_days
from benchmarks.curve_feed import Feed
from risk.engine.loop import Engine
from risk.intake.admission import Intake
from risk.members.routing import split
from risk.rulebook.files import layers_of
from risk.securities.curve import opening
from schemas.batch import Batch
from tests.support.day import Day, types
from tests.support.figures import CRORE
from tests.support.market import TODAY, Trading, securities


def pledged(name, segment="securities"):
    day = Trading()
    day.member(segment=segment)
    day.send("collateral", id="P", member="CM1", security=name, face_value=100 * CRORE)
    return day


def relist(day, name, **changes):
    day.send("clock")
    return day.raw(msgspec.json.encode(replace(day.securities[name], ts=day.now.isoformat(), **changes)))


def counted_price(day):
    """The haircut is 4%."""
    return float(day.statement()["collateral"]) / CRORE / 0.96


def suspects(day):
    return list(day.replay.engine.view.securities.suspect_closes())


@pytest.mark.parametrize("name", ["GS1", "GS10", "TB4", "TB48", "SDL10", "OIL", "STRIP", "FRB"])
@pytest.mark.parametrize("segment", ["securities", "commodity"])
def test_a_high_close_counts_at_its_model_price_until_it_is_put_right(name, segment):
    day = pledged(name, segment)
    close = day.securities[name].previous_close
    relist(day, name, previous_close=close + 15)
    assert (day.warnings(), suspects(day)) == (["suspect_close"], [name])
    # The only STRIPS has no peer to take a spread from, and a floater's model price is par.
    assert counted_price(day) == pytest.approx(float(close), abs=3 if name in ("STRIP", "FRB", "OIL") else 1)
    day.restart()
    relist(day, name)
    assert (counted_price(day), suspects(day)) == (pytest.approx(float(close)), [])


def test_a_low_close_counts_as_it_is():
    day = pledged("GS10")
    relist(day, "GS10", previous_close=Decimal(80))
    assert (day.warnings(), counted_price(day)) == (["suspect_close"], pytest.approx(80))


def test_a_confirmed_close_is_believed_until_another_is_given():
    day = pledged("SDL10")
    relist(day, "SDL10", previous_close=Decimal(120), confirmed=True)
    relist(day, "SDL10", previous_close=None)
    day.end("securities")
    assert (day.warnings(), counted_price(day)) == ([], pytest.approx(120, abs=0.1))
    day.end("securities", settlement_prices={"SDL10": 121})
    assert suspects(day) == ["SDL10"]
    day.end("securities", settlement_prices={"SDL10": 121}, confirmed=True)
    assert (suspects(day), counted_price(day)) == ([], pytest.approx(121))


def test_the_bound_is_the_rulebooks():
    day = pledged("GS10")
    relist(day, "GS10", previous_close=Decimal(125))
    day.send("rules", screening={"suspect_close_bp": 1000})
    assert (suspects(day), counted_price(day)) == ([], pytest.approx(125))


def test_a_whole_market_that_falls_is_not_suspect():
    day = Trading()
    closes = {name: float(day.price_at(name, 300)) for name in day.securities if name != "FRB"}
    day.end("securities", settlement_prices=closes)
    assert day.warnings() == []


@pytest.mark.parametrize("seed", range(12))
def test_a_false_high_close_lifts_no_suspension_wherever_it_comes(seed):
    random, listed = Random(seed), securities()
    random.shuffle(listed)
    way = ("pledge held", "pledge follows", "day_end")[seed % 3]
    false = random.choice(listed[6:]) if way == "pledge held" else listed[0]
    worth = float(false.previous_close) * 0.96 * CRORE / 100
    wrong = round(false.previous_close * Decimal(random.choice(["1.3", "2", "5"])), 4)
    day = Day(f"{TODAY}T07:00:00")
    day.future()
    day.send("margin_rates", commodity="GOLD", initial_pct=9, elm_pct=1)
    day.member()
    day.trade(round(worth * 1.15 / 1_00_000))
    pledge = {"id": "P", "member": "CM1", "security": false.security, "face_value": CRORE}
    if way == "pledge held":
        day.send("collateral", **pledge)
    for each in listed:
        is_false = each is false and way != "day_end"
        day.raw(msgspec.json.encode(replace(each, previous_close=wrong) if is_false else each))
    day.send("collateral", ts=false.ts, **pledge)
    if way == "day_end":
        day.end("securities", ts=f"{TODAY}T18:00:00", settlement_prices={false.security: float(wrong)})
    assert suspects(day) == [false.security]
    assert types(day.of("suspend", "resume", "rejected")) == ["suspend"]


def test_a_master_file_is_judged_without_a_fit_for_each_line(monkeypatch):
    fits, fit = [], opening.fit_opening
    monkeypatch.setattr(opening, "fit_opening", lambda *arguments: fits.append(1) or fit(*arguments))
    listed, feed = securities(), Feed()
    listed[9].previous_close += 20
    feed.send(*listed)
    assert (list(feed.reference.state.suspect_closes), len(fits)) == (["GS10"], 1)


def test_no_real_close_is_suspect(market_data):
    for day in load_days(market_data)[::6]:
        feed = Feed()
        feed.open(day.date, day.settlement, day.securities.values())
        assert not feed.reference.state.suspect_closes


def test_every_shard_hears_of_a_suspect_close_and_of_a_shut_market():
    day = Trading()
    members = [f"BANK{number}" for number in range(6)]
    for member in members:
        day.member(member, segment="securities")
        day.send("collateral", id=member, member=member, security="GS10", face_value=CRORE)
        terms = {"side": "buy", "face_value": CRORE, "price": 150, "settlement_date": "2025-10-20"}
        day.send("security_trade", id="T", member=member, security="GS5", **terms)
    day.send("holiday", segment="securities", date=TODAY)
    relist(day, "GS10", previous_close=Decimal(150))
    day.send("assess")
    statements = [day.statement(member) for member in members]

    intake, raws = Intake(), [*map(msgspec.json.encode, day.securities.values()), *day.lines]
    rulebook = intake.load_rulebook(layers_of())
    journal = Batch.concatenate([rulebook, intake.admit(Batch.decode(raws, "day", range(len(raws))))])
    parts = enumerate(split(journal, 3))
    events = [msgspec.to_builtins(event) for shard, part in parts for event in Engine(shard, 3).apply(part)]
    assert sorted(
        event["id"] for event in events if "seq" in event and event["type"] == "statement"
    ) == sorted(each["id"] for each in statements)
    assert {event["collateral"] for event in events if "collateral" in event} == {statements[0]["collateral"]}
    assert [event["code"] for event in events if "code" in event] == ["suspect_close", "no_assessment"]
    assert "mtm_call" not in types(events)
