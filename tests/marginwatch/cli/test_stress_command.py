import json

import pytest
from click.testing import CliRunner

import marginwatch
from marginwatch.cli.commands.stress import command
from schemas.errors import UserError
from tests.support.day import gold_day
from tests.support.desk import House, desk_of

OWN = '[[scenario]]\nname = "Fall"\nmoves_pct = { GOLD = -30 }\n'


@pytest.fixture(scope="module")
def day():
    day = gold_day()
    day.trade(46)
    return day


def run(day, *flags):
    arguments = [*map(str, flags), "-"]
    return CliRunner().invoke(command, arguments, b"\n".join(day.lines), catch_exceptions=False).stdout


def test_the_command_the_route_and_python_run_a_file_alike(day, saved):
    path = saved(OWN.replace("\n", "\r\n").encode("utf-16"), "own.toml")
    printed = json.loads(run(day, "--scenarios", path, "--json"))
    assert (printed["cover_2"], printed["outcomes"][0]["loss"]) == ("3800000.00", "13800000.00")
    with desk_of(House(day.lines)) as desk:
        assert desk.get("scenarios", {"toml": OWN}) == printed
    engine = marginwatch.Engine()
    for line in day.lines:
        engine.send(json.loads(line))
    assert engine.stress(scenarios=path) | {"stale": []} == printed


def test_shipped_scenarios_say_what_they_could_not_move(day):
    said = run(day, "--scenarios", "shipped")
    assert "20 April 2020: CRUDEOIL is not listed, so its move changes nothing." in said


def test_a_file_that_cannot_be_run_is_named(day, saved):
    with pytest.raises(UserError, match=r"own\.toml, line 4: not UTF-8"):
        run(day, "--scenarios", saved(OWN.encode() + b"# \xff", "own.toml"))
    with pytest.raises(UserError, match="not both"):
        run(day, "--scenarios", "shipped", "--move", "GOLD=1")
