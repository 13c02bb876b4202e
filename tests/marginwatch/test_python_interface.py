"""`import marginwatch`, as its manual describes it."""

import doctest
import json
import os
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import chain, repeat
from pathlib import Path

import numpy as np
import pytest

import marginwatch

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "examples" / "day.jsonl"
DAY = [json.loads(line) for line in SAMPLE.read_text().splitlines()]
TRADE = DAY[4]


def python(*arguments, cwd=ROOT):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=cwd, env=environment, capture_output=True, text=True
    )


def engine_after(messages, rules=None):
    engine = marginwatch.Engine(rules)
    assert not [event for each in messages for event in engine.send(each) if event["type"] == "rejected"]
    return engine


def test_the_manual_is_true(monkeypatch):
    monkeypatch.chdir(ROOT)
    failed, tried = doctest.testfile("docs/python.md", module_relative=False, encoding="utf-8")
    assert (failed, tried > 15) == (0, True)


def test_importing_loads_nothing_heavy():
    code = "import sys, marginwatch; print({'numpy', 'numba', 'faust', 'risk'} & set(sys.modules))"
    assert python("-c", code).stdout == "set()\n"
    assert [name for name in dir(marginwatch) if not name.startswith("_")] == marginwatch.__all__


def test_every_way_in_gives_the_commands_events():
    printed = list(map(json.loads, python("-m", "marginwatch", "replay", SAMPLE).stdout.splitlines()))
    engine = marginwatch.Engine()
    assert len(printed) > 3
    assert list(marginwatch.replay(SAMPLE)) == list(marginwatch.replay(iter(DAY))) == printed
    assert [event for message in DAY for event in engine.send(message)] == printed


def test_replay_is_lazy_and_loses_nothing_when_its_source_fails():
    def failing():
        yield from DAY
        raise OSError("the feed broke")

    assert next(marginwatch.replay(chain(DAY, repeat(DAY[-1]))))["type"] == "alert"
    seen = []
    with pytest.raises(OSError, match="the feed broke"):
        seen.extend(marginwatch.replay(failing()))
    assert seen == list(marginwatch.replay(DAY))


def test_questions_change_nothing_and_a_statement_counts_a_waiting_price():
    prices = [DAY[5] | {"price": price} for price in (100_001, 100_002)]
    asked, left = (engine_after([*DAY[:4], TRADE | {"lots": 5}, *prices]) for _ in range(2))
    statement = asked.statement("CM1")
    asked.what_if(TRADE | {"id": "T2"})
    asked.stress({"GOLD": -50})
    asked.distance("CM1", tick=100)
    assert asked.explain("CM1", "margin") == left.explain("CM1", "margin")
    assert asked.explain("CM1", "margin")["value"] != statement["margin"] == "5000100.00"
    report = DAY[-1] | {"ts": DAY[5]["ts"]}
    assert asked.send(report) == left.send(report) == [statement]


def test_cells_of_a_data_frame_are_understood():
    absent = {"tm": float("nan"), "strike": np.float32("nan"), "maturity": np.datetime64("NaT", "ns")}
    cells = [
        {"expiry": np.datetime64("2026-02-05", "ns"), "multiplier": np.int32(100), "lot_units": Decimal(1)},
        {"ts": datetime(2026, 1, 5, 3, tzinfo=UTC), "initial_pct": np.float32(9), "additional_pct": None},
        {"member": np.str_("CM1")},
        {"amount": np.float64(1e7), "face_value": Decimal("NaN")},
        {"ts": np.datetime64("2026-01-05T09:15"), "lots": 10.0, "id": np.float64(7)},
    ]
    rows = [absent | message | each for message, each in zip(DAY, cells, strict=False)]
    expected = list(marginwatch.replay([*DAY[:4], TRADE | {"id": "7"}]))
    assert expected
    assert list(marginwatch.replay(rows)) == expected
    assert list(marginwatch.replay([rows[0] | {"expiry": date(2026, 2, 5)}, *rows[1:]])) == expected
    assert [event["code"] for event in marginwatch.replay([rows[2] | {"ignored": object()}])] == [
        "unknown_field"
    ]


@pytest.mark.parametrize(
    ("message", "field"),
    [
        (TRADE | {"lots": 1.5}, "lots"),
        (TRADE | {"price": float("nan")}, "price"),
        (TRADE | {"id": 2.0**60}, "id"),
        (TRADE | {"client": object()}, "client"),
        (TRADE | {"client": "\ud800"}, "message"),
        (DAY[0] | {"previous_close": float("inf")}, "previous_close"),
        (None, "message"),
    ],
)
def test_a_bad_message_is_rejected(message, field):
    (event,) = marginwatch.replay([*DAY[:4], message])
    assert (event["type"], event["detail"].partition(":")[0]) == ("rejected", field)
    assert event["origin"] == {"source": "python", "position": 5}


def test_rules_may_be_a_file_or_a_dict(tmp_path):
    (path := tmp_path / "own.toml").write_text("format = 1\n[levels]\ncommodity_alert_pct = [40.1]\n")
    rules = {"format": 1, "levels": {"commodity_alert_pct": [40.1]}}
    events = list(marginwatch.replay(DAY, path))
    assert events[0]["level_pct"] == "40.10"
    assert events == list(marginwatch.replay(DAY, rules))


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda _: marginwatch.replay("missing.jsonl"), "missing.jsonl: No such file"),
        (lambda _: marginwatch.replay(TRADE), "messages: expected a list"),
        (lambda _: marginwatch.Engine({"format": 1, "levles": {}}), "rules: .*levles"),
        (lambda engine: engine.explain("CM1", "margn"), "has no margn"),
        (lambda engine: engine.what_if([3]), "message 1: expected a dict"),
        (lambda engine: engine.stress({"GOLD": float("nan")}), "GOLD: expected a percentage"),
        (lambda engine: engine.distance("CM9"), "CM9 is not known"),
        (lambda engine: engine.distance("CM1", tick="fine"), "tick: expected a number"),
    ],
)
def test_a_mistake_raises_the_one_error(mistake, words):
    with pytest.raises(marginwatch.Error, match=words):
        mistake(engine_after(DAY))


@pytest.mark.parametrize("name", ["schemas.py", "agents/__init__.py", "risk.py", "streams/__init__.py"])
def test_a_file_that_hides_one_of_our_packages_is_named(tmp_path, name):
    (own := tmp_path / name).parent.mkdir(exist_ok=True)
    own.write_text("raise SystemExit('it was run')")
    (script := tmp_path / "script.py").write_text("import marginwatch\nmarginwatch.Engine()")
    assert f"ImportError: {own} hides" in python(script).stderr
    command = python("-m", "marginwatch", "--help", cwd=tmp_path)
    assert (command.returncode, command.stderr.startswith(f"marginwatch: {own} hides")) == (2, True)
