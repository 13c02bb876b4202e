"""Fixtures that tests of several packages share."""

import socket
import subprocess
from contextlib import closing

import pytest

from risk.engine.loop import warm_up
from scripts.workers import MARGINWATCH
from tests.support.containers import Containers
from tests.support.desk import demo_house, desk_of
from tests.support.importing import run
from tests.support.rig import Rig


@pytest.fixture
def containers(tmp_path):
    warm_up()
    with closing(Containers(tmp_path)) as started:
        yield started


@pytest.fixture(scope="session")
def closing_house():
    """The demo's day at its end. Not to be sent anything."""
    return demo_house()


@pytest.fixture(scope="module")
def desk(closing_house):
    with desk_of(closing_house) as client:
        yield client


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.fixture
def imported(saved):
    """Imports one file with this content."""

    def import_content(content, *others, name="file.csv", day="2026-01-13"):
        return run("import", saved(content, name), *others, *(("--date", day) if day else ()))

    return import_content


@pytest.fixture
def marginwatch(tmp_path):
    """Runs the real command in an empty folder."""

    def run(*arguments, **options):
        command = [*MARGINWATCH, *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False, **options)

    return run


@pytest.fixture
def rig(kafka_broker):
    with closing(Rig(kafka_broker)) as made:
        yield made


@pytest.fixture
def closed_port():
    """An address of our own that refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"
