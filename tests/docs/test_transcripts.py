"""Runs the commands in the manual's `console` blocks, and compares what they print with what is shown.

A line of `…` stands for any lines. Shown JSON may leave out fields, and the spaces in text may differ.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from scripts.workers import MARGINWATCH

ROOT = Path(__file__).parents[2]
PAGES = [
    "README.md",
    "docs/first-day.md",
    "docs/messages.md",
    "docs/desk.md",
    "docs/stress.md",
    "docs/mistakes.md",
    "docs/margins.md",
    "docs/risk-arrays.md",
    "docs/rates.md",
]
PRELUDE = f'set -o pipefail; marginwatch() {{ {shlex.join(MARGINWATCH)} "$@"; }}; '


def steps_of(page):
    blocks = re.findall(r"^```console\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)
    return [step.splitlines() for step in re.split(r"^\$ ", "".join(blocks), flags=re.M)[1:]]


def is_part(shown, whole):
    if isinstance(shown, dict) and isinstance(whole, dict):
        return all(key in whole and is_part(value, whole[key]) for key, value in shown.items())
    return shown == whole


def is_same_line(shown, printed):
    if shown.startswith("{") and printed.startswith("{"):
        return is_part(json.loads(shown), json.loads(printed))
    return shown.split() == printed.split()


def agrees(shown, printed):
    if not shown:
        return not printed
    if shown[0] == "…":
        return any(agrees(shown[1:], printed[skipped:]) for skipped in range(len(printed) + 1))
    return bool(printed) and is_same_line(shown[0], printed[0]) and agrees(shown[1:], printed[1:])


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_print_what_the_page_shows(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    folder, steps = tmp_path, steps_of(page)
    assert any(command.startswith("marginwatch ") and shown for command, *shown in steps)
    for command, *shown in steps:
        if command.startswith("cd "):
            folder /= command.removeprefix("cd ")
            continue
        done = subprocess.run(
            ["bash", "-c", PRELUDE + command],
            cwd=folder,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            capture_output=True,
            encoding="utf-8",
        )
        notes = [line for line in shown if line.startswith("marginwatch: ")]
        assert (done.returncode, done.stderr.splitlines()) == (0, notes), command
        assert agrees([line for line in shown if line not in notes], done.stdout.splitlines()), (
            f"{command}\n{done.stdout}"
        )


@pytest.mark.parametrize(
    "shown",
    [
        ['{"a":{"b":2}}', "…"],
        ['{"c":1}', "…"],
        ['{"a":{"b":1}}'],
        ["…", "Total 6"],
        ["…", "Total 5", "…", '{"a":{"b":1}}'],
        [],
    ],
)
def test_a_wrong_missing_or_misplaced_line_is_noticed(shown):
    printed = ['{"a":{"b":1,"c":1}}', "Total  5"]
    assert agrees(['{"a":{"b":1}}', "…", "Total 5"], printed)
    assert not agrees(shown, printed)
