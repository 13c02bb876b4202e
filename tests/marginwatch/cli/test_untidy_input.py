"""The commands, given misspelt fields, a mistyped year and control characters."""

import json
import os
import pty
import subprocess
from contextlib import suppress

import pytest

import marginwatch
from schemas.decoding import read_feed
from scripts.workers import MARGINWATCH
from tests.support.rig import complaint, run

NASTY = "M\x1b[2J\x07\x7f\x9b\u202e"
ESCAPED = r"M\u001b[2J\u0007\u007f\u009b\u202e"


def message(kind, second, year=2026, **fields):
    return {"type": kind, "ts": f"{year}-01-13T09:00:{second:02d}", "member": "M", **fields}


def text(*messages):
    return "".join(f"{json.dumps(each)}\n" for each in messages)


MEMBER = message("member", 0, segment="commodity")
MISSPELT = message("collateral", 1, id="1", amount=5, clinet="A")


@pytest.mark.parametrize(("flags", "code"), [((), "unknown_field"), (("--strict",), "invalid")])
def test_merged_files_give_the_same_events_through_kafka(tmp_path, flags, code):
    path = tmp_path / "cash.jsonl"
    late = message("collateral", 4, id="3", amount=5)
    path.write_text(text(MISSPELT, message("collateral", 3, year=2027, id="2", amount=5), late))
    piped = text(MEMBER) + "oops\n" + text(message("report", 2))
    plain, via = (
        run("replay", "--merge", *flags, *more, path, "-", input=piped)
        for more in ((), ("--via", "embedded"))
    )
    events = list(map(json.loads, plain.stdout.splitlines()))
    assert [event.get("code") for event in events] == ["malformed", code, None, "clock_jump", "too_old"]
    assert events[0]["origin"] == {"source": "stdin", "position": 2}
    assert all(event["detail"].endswith(f"(from {path}, line 2)") for event in events[-2:])
    assert (via.returncode, via.stdout) == (1, plain.stdout)


@pytest.mark.parametrize(("flags", "collateral"), [((), "5.00"), (("--strict",), "0.00")])
def test_a_question_tells_of_an_unknown_field(flags, collateral):
    done = run("explain", "-", "--member", "M", *flags, input=text(MEMBER, MISSPELT))
    assert "did you mean client?" in done.stderr
    assert ("rejected" in done.stderr) == bool(flags)
    engine = marginwatch.Engine(strict=bool(flags))
    for each in (MEMBER, MISSPELT):
        engine.send(each)
    assert engine.statement("M")["collateral"] == collateral


@pytest.mark.parametrize("arguments", [("standard", "--messages", 3000), ("demo",)])
def test_generated_days_have_no_unknown_field(arguments):
    raws = run("generate", *arguments).stdout.encode().splitlines()
    assert len(raws) > 1000
    assert read_feed(raws)[1] == {}


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    with subprocess.Popen([*MARGINWATCH, *arguments], stdout=theirs, stderr=theirs):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while block := os.read(ours, 4096):
                shown += block
    os.close(ours)
    return shown.decode()


def test_json_is_escaped_on_a_terminal_and_means_the_same(tmp_path):
    path = tmp_path / "day.jsonl"
    path.write_text(text(MEMBER | {"member": NASTY}, message("report", 1, member=NASTY)))
    shown, piped = on_a_terminal("replay", path), run("replay", path).stdout
    assert ESCAPED in shown
    assert "\u202e" in piped
    assert json.loads(shown[shown.index("{") : shown.rindex("}") + 1]) == json.loads(piped)
    explained = on_a_terminal("explain", path, "--member", NASTY)
    assert ESCAPED in explained
    assert explained.count(r"\u001b") == explained.count(ESCAPED)


@pytest.mark.parametrize("arguments", [("replay",), ("import",), ("rules", "--rules"), ("workbooks",)])
def test_a_file_name_is_escaped_in_an_error_line(arguments):
    assert ESCAPED in complaint(run(*arguments, NASTY))
