"""A new worker keeps the shipped figures in force, until an operator takes up its own."""

import msgspec
import pytest
from msgspec import structs

from marginwatch.reports.newer_rules import preview
from risk.rulebook.files import layers_of, shipped_layer, shipped_text
from risk.rulebook.take_up import digest_of, request_for
from tests.support import stored
from tests.support.day import codes
from tests.support.rig import EVENTS_CLOCK, at, complaint, run
from tests.support.stages import SETTINGS, Stages
from tests.support.workload import line

RICH = stored.FOLDER / "format-1-rich.json"
NOW = at("12:40:00", "2024-09-09")
DIGEST = digest_of(shipped_layer())
MEMBERS = ("ALPHA", "BANK", "BETA", "DELTA", "GAMMA")


def request(digest=DIGEST):
    return msgspec.json.encode(request_for(digest, NOW))


def standings(stages):
    events = stages.play(*(line("report", NOW, member=name) for name in MEMBERS))
    return {e["member"]: (e["margin"], e["mode"]) for e in events if e["type"] == "statement"}


def crude(stages):
    return stages.shard.replica.engine.view.rules.of_commodity("CRUDEOIL")


def started(broker, own=None):
    return Stages(broker, structs.replace(SETTINGS, layers=layers_of(own)))


@pytest.mark.parametrize("checkpoint", [False, True])
def test_a_new_worker_keeps_the_figures_and_warns_once(checkpoint, caplog):
    broker = stored.load(RICH)
    stages = started(broker)
    events = stages.play(line("clock", NOW), checkpoint=checkpoint)
    before = standings(stages)
    again = started(broker)
    assert codes(events + again.play()).count("newer_rules") == 1
    assert caplog.text.count(DIGEST) == 2
    assert (crude(again).initial_pct, crude(again).initial_floor_pct) == (100, None)
    assert standings(again) == before


@pytest.mark.parametrize("checkpoint", [False, True])
def test_taking_up_does_what_the_preview_showed_and_outlives_a_restart(checkpoint):
    broker = stored.load(RICH)
    stages = started(broker, "[commodity.CRUDEOIL]\nadditional_pct = 3")
    before = standings(stages)
    found = preview([stages.shard.replica.engine], shipped_layer())
    assert ("commodity.CRUDEOIL", "initial_minimum", "95,000", "0", "") in found.figures
    assert "additional_pct" not in [change.key for change in found.figures]
    assert standings(stages) == before

    assert "invalid" not in codes(stages.play(request(), request(), checkpoint=checkpoint))
    after = standings(stages)
    assert after != before
    for side, actual in enumerate((before, after)):
        rows = [pair[side] for pair in found.standings if pair[side].tm is None]
        assert {row.member: (row.margin, row.mode) for row in rows} == actual

    again = started(broker, "[commodity.CRUDEOIL]\nadditional_pct = 3")
    assert again.play() == []
    assert standings(again) == after
    assert (crude(again).initial_floor_pct, crude(again).additional_pct) == (20, 3)


@pytest.mark.parametrize(
    ("own", "rules", "why"),
    [
        (None, {"shipped": "0" * 12}, "not those previewed"),
        (None, {"shipped": DIGEST, "msba": {"applies": False}}, "stands alone"),
        (shipped_text().replace("rearm_points = 5", "rearm_points = 4"), {"shipped": DIGEST}, "waiting"),
    ],
    ids=["other figures", "mixed", "a complete rulebook"],
)
def test_a_request_that_does_not_fit_the_worker_changes_nothing(own, rules, why):
    stages = started(stored.load(RICH), own)
    before = standings(stages)
    (rejected,) = stages.play(line("rules", NOW, rules=rules))
    assert why in rejected["detail"]
    assert standings(stages) == before


def test_a_worker_with_other_figures_follows_a_take_up(monkeypatch):
    broker = stored.load(RICH)
    started(broker).play(request())
    later = shipped_text().replace("initial_floor_pct = 20", "initial_floor_pct = 21")
    monkeypatch.setattr("risk.rulebook.files.shipped_text", lambda: later)
    stages = started(broker)
    assert codes(stages.play()) == ["newer_rules"]
    assert crude(stages).initial_floor_pct == 20


def test_the_two_commands_on_a_running_service(rig, start_worker):
    broker, producer = stored.load(RICH), rig.producer()
    for (topic, partition), records in broker.partitions.items():
        for record in records.values():
            producer.produce(rig.broker.topic(topic), record.value, b"key", partition, headers=record.headers)
    assert producer.flush(60) == 0
    worker = start_worker(rig.broker, *EVENTS_CLOCK)
    worker.wait_for(lambda: "newer_rules" in codes(rig.of("warning")), "the warning")
    shown = run("upgrade-rules", *rig.flags).stdout
    assert all(name in shown for name in MEMBERS)
    assert "not those previewed" in complaint(run("upgrade-rules", "--apply", "0" * 12, *rig.flags))
    assert "now in force" in run("upgrade-rules", "--apply", shown.split()[-1], *rig.flags).stdout
    assert worker.stop() == 0
    assert run("audit", *rig.flags).returncode == 0
