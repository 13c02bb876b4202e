"""The contributors' page is followed to the letter, in a copy of the source."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.day import gold_day
from tests.support.tools import throw_away_kernel

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "contributing.md").read_text("utf-8")


def insert_after(path, anchor, text):
    before, found, after = path.read_text("utf-8").partition(anchor)
    assert found
    path.write_text(before + found + text + after, "utf-8")


def test_a_component_added_as_described_is_charged_and_explained(tmp_path):
    for package in ("marginwatch", "agents", "risk", "schemas", "streams"):
        shutil.copytree(ROOT / package, tmp_path / package)
    module, line, key = re.findall(r"```(?:python|text)\n(.*?)```", PAGE, re.DOTALL)
    margins = tmp_path / "risk/commodity/margins"
    (margins / "lean.py").write_text(module, "utf-8")
    insert_after(margins / "__init__.py", "from risk.commodity.margins import ", "lean, ")
    insert_after(margins / "__init__.py", "COMPONENTS = (\n", line)
    insert_after(tmp_path / "risk/rulebook/model.py", "    concentration_column: str\n", f"    {key}")
    (tmp_path / "rules.toml").write_text(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[0])
    day = gold_day()
    day.trade(-3)
    day.statement()
    (tmp_path / "day.jsonl").write_bytes(b"\n".join(day.lines))

    def run(*arguments):
        command = [sys.executable, "-m", "marginwatch", *arguments, "--rules", "rules.toml", "day.jsonl"]
        environment = os.environ | throw_away_kernel(tmp_path) | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True).stdout

    statement = json.loads(run("replay").splitlines()[-1])
    assert (statement["components"]["lean"], statement["margin"]) == ("60000.00", "360000.00")
    explained = json.loads(run("explain", "--member", "CM1", "--figure", "lean", "--json"))
    assert explained["lines"][0]["working"] == "3 lots × ₹20,000.00: 2% × ₹10,000.00 × 100"
