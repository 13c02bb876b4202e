"""Runs a container's command on this machine, with its addresses and paths swapped for our own."""

import os
import re
import subprocess
import sys
from contextlib import suppress
from http.client import HTTPConnection
from pathlib import Path

import yaml

from scripts.workers import wait_for

ROOT = Path(__file__).parents[2]


def documents(path):
    return list(yaml.safe_load_all((ROOT / path).read_text()))


def swapped(text, swaps):
    """In one pass, longest first. Nothing listens beyond loopback here."""
    swaps = {"0.0.0.0": "127.0.0.1"} | {old: str(new) for old, new in swaps.items()}
    pattern = "|".join(map(re.escape, sorted(swaps, key=len, reverse=True)))
    return re.sub(pattern, lambda found: swaps[found[0]], text)


def environment(variables, swaps):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PATH": path} | {name: swapped(value, swaps) for name, value in variables.items()}


def get(port, path, token=None):
    """The status and the body, or None while nothing listens."""
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    with suppress(ConnectionError):
        connection.request("GET", path, headers={"Authorization": f"Bearer {token}"} if token else {})
        with connection.getresponse() as response:
            return response.status, response.read()
    return None


class Containers:
    def __init__(self, folder):
        self._folder, self._running = folder, []

    def start(self, command, variables, swaps):
        words = [swapped(word, swaps) for word in command]
        self._running.append(subprocess.Popen(words, cwd=self._folder, env=environment(variables, swaps)))
        return self._running[-1]

    def wait_for(self, condition, what):
        def checked():
            assert not any(process.poll() for process in self._running), "a container has failed"
            return condition()

        return wait_for(checked, what)

    def close(self):
        for process in self._running:
            process.kill()
            process.wait()
