"""The real commands, run inside the test's process, and the samples that they are run on.

The samples follow the exchanges' layouts. Every figure and code in them is made up.
"""

import json
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from click.testing import CliRunner

SAMPLES = Path(__file__).with_name("tables")


@dataclass(frozen=True)
class Output:
    status: int
    stdout: bytes
    told: str  # notes and problems
    totals: str = ""

    @property
    def records(self):
        return [json.loads(line) for line in self.stdout.splitlines()]

    def of(self, *kinds):
        return [record for record in self.records if record["type"] in kinds]

    def pick(self, kind, *fields):
        return [tuple(record.get(name) for name in fields) for record in self.of(kind)]


def run(name, *arguments, stdin=None):
    """A UserError is raised to the test, as is anything that would be a traceback."""
    command = import_module(f"marginwatch.cli.commands.{name}").command
    result = CliRunner().invoke(
        command, list(map(str, arguments)), input=stdin, standalone_mode=False, catch_exceptions=False
    )
    told, _, totals = result.stderr.partition("marginwatch: totals: ")
    return Output(result.return_value or 0, result.stdout_bytes, told, totals.strip())


def sample(name):
    return SAMPLES / f"{name}.csv"


def text_of(name):
    return sample(name).read_text(encoding="utf-8")


def replayed(output):
    return run("replay", "-", stdin=output.stdout)
