"""Imports run one way: down the list of layers."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# From the top. A package imports nothing from an earlier line.
LAYERS = [
    ["marginwatch"],
    ["agents"],
    ["risk.queries"],
    ["risk.engine"],
    ["risk.intake"],
    ["risk.commodity", "risk.securities"],
    ["risk.collateral", "risk.members"],
    ["risk.rulebook"],
    ["streams"],
    ["schemas"],
]
DEPTHS = {package: depth for depth, layer in enumerate(LAYERS) for package in layer}
READERS = ("risk.queries", "marginwatch.cli", "marginwatch.desk", "marginwatch.reports")
SEGMENTS = ("risk.commodity", "risk.securities")


def is_within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def sources(package):
    paths = sorted(ROOT.joinpath(*package.split(".")).rglob("*.py"))
    assert paths
    return [(str(path.relative_to(ROOT)), ast.parse(path.read_text("utf-8"))) for path in paths]


def imports(package):
    """Each file with each name that it imports, inside functions too."""
    for path, tree in sources(package):
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("package", DEPTHS)
def test_a_package_imports_only_from_those_below_it(package):
    barred = [other for other, depth in DEPTHS.items() if depth < DEPTHS[package]]
    barred += [other for other in SEGMENTS if package in SEGMENTS and other != package]
    assert [each for each in imports(package) if is_within(each[1], "tests", *barred)] == []


def test_every_part_of_risk_has_a_layer():
    parts = {path.relative_to(ROOT / "risk").parts[0] for path in (ROOT / "risk").rglob("*.py")}
    assert {f"risk.{part}" for part in parts - {"__init__.py"}} <= DEPTHS.keys()


def test_the_rules_know_nothing_of_kafka():
    barred = ("streams", "faust", "aiokafka", "confluent_kafka")
    assert [each for each in imports("risk") if is_within(each[1], *barred)] == []


def test_the_intake_loads_no_numba():
    modules = {name.rpartition(".")[0] for _, name in imports("agents.intake") if is_within(name, "risk")}
    assert "risk.intake.admission" in modules
    code = f"import sys, {', '.join(sorted(modules))}; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "False\n"


@pytest.mark.parametrize("package", READERS)
def test_readers_know_only_the_views_of_a_segment(package):
    """The kernel, its tables and the store are out of their reach."""
    allowed = [f"risk.commodity.{name}" for name in ("views", "units", "margins", "arrays.books")]
    allowed += [f"risk.securities.{name}" for name in ("views", "book", "intraday_mtm", "curve")]
    found = [each for each in imports(package) if is_within(each[1], *SEGMENTS)]
    assert [each for each in found if not is_within(each[1], *allowed)] == []


@pytest.mark.parametrize("package", READERS)
def test_readers_do_not_reach_through_the_engine(package):
    parts = re.compile(r"\.(house|ledger|segments|store|_engine)$|engines?(\[.*\])?\.(commodity|securities)$")
    attributes = [
        (path, ast.unparse(node))
        for path, tree in sources(package)
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
    ]
    assert [each for each in attributes if parts.search(each[1])] == []
