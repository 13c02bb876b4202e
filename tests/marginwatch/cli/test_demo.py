import json
import os
import re
import shlex
import signal
import subprocess
from itertools import pairwise
from pathlib import Path

from examples.surveillance import read_all
from marginwatch.reports.sentences import sentence
from risk.queries.overview import overview
from risk.queries.paging import Window
from schemas import events as e
from schemas.time import SECOND, parse_instant
from scripts.workers import MARGINWATCH
from tests.support.desk import Client, plain

ROOT = Path(__file__).parents[3]


def suggested(told, word):
    return shlex.split(next(line for line in told.splitlines() if word in line))


def first_settled_modes(command, members):
    """The kill switch runs for ever, and suspends everyone until it has heard from the service."""
    modes = {}
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as switch:
        try:
            while modes.keys() != members:
                answer = json.loads(switch.stdout.readline())
                doubts = answer["why"] in ("starting", "no heartbeat", "marginwatch is behind")
                if answer["tm"] is None and not doubts:
                    modes[answer["member"]] = answer["mode"]
        finally:
            switch.kill()
    return modes


def test_the_day_is_clean_and_nobody_flickers(closing_house):
    events = closing_house.events
    assert not [each for each in events if isinstance(each, (e.Rejected, e.Held))]
    switches = sorted(
        (each.member, each.tm or "", parse_instant(each.ts))
        for each in events
        if isinstance(each, (e.Suspend, e.Resume))
    )
    assert all(a[:2] != b[:2] or b[2] - a[2] > 600 * SECOND for a, b in pairwise(switches))


def test_one_false_tick_is_held_back_and_causes_nothing_else(closing_house):
    [warning] = [each for each in closing_house.events if getattr(each, "code", "") == "suspect_price"]
    assert warning.detail.startswith("GOLD-")
    assert [each for each in closing_house.events if each.cause == warning.cause] == [warning]


def test_the_demo_as_a_user_runs_it(closing_house, tmp_path):
    """With nothing on PATH, so with no Java; it stays for the user until Ctrl-C."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8", "cwd": tmp_path}
    arguments = [*MARGINWATCH, "demo", "--port", "0", "--seconds", "0"]
    with subprocess.Popen(arguments, env=os.environ | {"PATH": ""}, **options) as demo:
        try:
            told = ""
            while not told.endswith("Ctrl-C ends it.\n"):
                told += (line := demo.stdout.readline())
                assert line, told + demo.stderr.read()
            desk = Client(re.search(r"http://\S+", told)[0])
            with desk.open("/") as response:
                assert b"<title>marginwatch" in response.read()
            rows = desk.get("overview")["members"]["rows"]
            asked = subprocess.run(suggested(told, "distance --member"), check=True, **options)
            modes = first_settled_modes(suggested(told, "kill_switch.py"), {row["member"] for row in rows})
            listed = subprocess.check_output(suggested(told, "surveillance.py"), cwd=ROOT)
            published = list(read_all(re.search(r"broker is at (127\.0\.0\.1:\d+)", told)[1]))
            demo.send_signal(signal.SIGINT)
            assert (demo.wait(120), demo.stderr.read().strip()) == (130, "")
        finally:
            demo.kill()
    assert rows == plain(overview(closing_house.engines, Window()).members.rows)
    assert "Suspended at" in asked.stdout
    assert modes == {row["member"]: row["mode"] for row in rows}
    assert listed == b""
    assert sum(each["type"] == "breach" for each in published) == sum(
        isinstance(each, e.Breach) for each in closing_house.events
    )
    assert told.index("broker is at") < told.index("The market opens")
    alarms = [each for each in closing_house.events if isinstance(each, (e.Breach, e.Suspend, e.MtmCall))]
    assert [each for each in alarms if told.count(sentence(each)) == 0] == []
    assert told.index("a digit too many") < told.index("Warning: GOLD-") < told.index("Crude is down 50%")
    assert told.index("Crude trades below zero") < told.index("by 16:00") < told.index("Summary")
    assert re.search(rf"Suspensions +{sum(isinstance(each, e.Suspend) for each in alarms)} ", told)


def test_with_exit_it_ends_by_itself_even_where_the_terminal_has_no_rupee_sign():
    arguments = [*MARGINWATCH, "demo", "--exit", "--port", "0", "--seconds", "0"]
    done = subprocess.run(arguments, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"MTM calls" in done.stdout.partition(b"Summary")[2]
