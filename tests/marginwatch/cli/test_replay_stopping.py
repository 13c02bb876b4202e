import signal
import subprocess
import sys

import pytest


@pytest.fixture
def held_up(tmp_path):
    """A replay with more rejections to print than its pipe will take."""
    day = tmp_path / "day.jsonl"
    day.write_text('{"type":"nothing"}\n' * 5000)
    command = [sys.executable, "-m", "marginwatch", "replay", day]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"rejected" in process.stdout.readline()
        yield process
        process.kill()


def test_an_interrupt_does_not_wait_for_the_reader(held_up):
    held_up.send_signal(signal.SIGINT)
    assert held_up.wait(60) == 130
    assert b"Traceback" not in held_up.stderr.read()
