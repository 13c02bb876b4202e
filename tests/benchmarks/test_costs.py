"""The benchmark of costs, and its page, leave out no message and no timer."""

import re
from pathlib import Path

import pytest

from benchmarks.costs.case import all_cases
from schemas.messages import INPUT_TOPICS

ROOT = Path(__file__).parents[2]
SOURCE = "".join(path.read_text("utf-8") for path in (ROOT / "risk").rglob("*.py"))
# A take-over is a worker's start, and no input.
TIMERS = set(re.findall(r'timer="(\w+)"', SOURCE)) - {"take_over"}


def test_every_message_and_timer_has_a_case():
    assert {name for case in all_cases() for name in case.covers} == {*INPUT_TOPICS, *TIMERS}


def test_every_message_and_timer_has_a_row_on_the_page():
    first_cells = re.findall(r"^\|(.*?)\|", (ROOT / "docs" / "costs.md").read_text("utf-8"), re.MULTILINE)
    assert {*INPUT_TOPICS, *TIMERS} - set(re.findall(r"`(\w+)`", "".join(first_cells))) == set()


@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.name)
def test_a_case_has_none_of_its_messages_turned_away(case):
    case.prepare(1)()
