"""The manual's pages on the rules name only what exists, and their examples work."""

import re
from pathlib import Path

from risk.rulebook.entries import SECTIONS, type_of
from risk.rulebook.files import layers_of
from tests.support.day import Day

ROOT = Path(__file__).parents[2]
CIRCULARS, RULEBOOK = ((ROOT / "docs" / name).read_text("utf-8") for name in ("circulars.md", "rulebook.md"))
KEYS = {(name, key) for name in (*SECTIONS, "commodity") for key in type_of(name).__struct_fields__}


def examples(language):
    found = re.findall(rf"```{language}\n(.*?)```", RULEBOOK, re.DOTALL)
    assert found
    return found


def test_every_test_named_exists():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    named = set(re.findall(r"`(test_\w+)`", CIRCULARS))
    assert named
    assert named - set(re.findall(r"^def (test_\w+)", sources, re.MULTILINE)) == set()


def test_every_key_named_exists():
    named = {pair for pair in re.findall(r"`(\w+)\.(\w+)`", CIRCULARS) if pair[1] != "py"}
    assert named
    assert named - KEYS == set()


def test_every_clause_has_a_test():
    tables = re.findall(r"^\| clause .*?\n\|-.*?\n(.*?)\n\n", CIRCULARS, re.MULTILINE | re.DOTALL)
    assert len(tables) == 5
    assert [row for table in tables for row in table.splitlines() if "`test_" not in row] == []


def test_every_key_is_explained():
    assert [key for section, key in KEYS if section != "curve" and f"`{key}`" not in RULEBOOK] == []


def test_the_examples_are_accepted():
    assert all(len(layers_of(example)) == 2 for example in examples("toml"))
    day = Day("2026-01-05T07:00:00")
    day.future("GOLD-FEB")
    day.member()
    for line in sorted("".join(examples("json")).splitlines()):
        day.raw(line.encode())
    assert not day.of("rejected", "held")
    assert day.statement()["blocked_msba"] == "2000000.00"
