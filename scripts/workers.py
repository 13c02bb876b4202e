"""`marginwatch worker` as a process to start, watch and harm, for tests and benchmarks."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from http.client import HTTPConnection
from typing import Any, Self, TypeVar

from streams.kafka.broker import Broker

MARGINWATCH = (sys.executable, "-m", "marginwatch")
_PATIENCE_SECONDS = 120.0
Found = TypeVar("Found")


def wait_for(condition: Callable[[], Found | None], what: str, seconds: float = _PATIENCE_SECONDS) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:g} seconds for {what}")
        time.sleep(0.05)
    return found


class Worker:
    def __init__(
        self,
        broker: Broker,
        *flags: str,
        environment: Mapping[str, str] | None = None,
        program: Sequence[str] = MARGINWATCH,
    ) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        place = ["--broker", broker.address, "--prefix", broker.prefix, "--http", "0"]
        self.process = subprocess.Popen(
            [*program, "worker", *place, *flags],
            stdin=subprocess.DEVNULL,
            stderr=self._log,
            env={**os.environ, **(environment or {})},
        )
        self._last_words: str | None = None
        self._address = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def log_text(self) -> str:
        if self._last_words is not None:
            return self._last_words
        file = self._log.fileno()
        return os.pread(file, os.fstat(file).st_size, 0).decode(errors="replace")

    def logged(self, message: str) -> list[dict[str, Any]]:
        lines = [json.loads(line) for line in self.log_text().split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if line["message"] == message]

    def check(self) -> None:
        if self.process.poll() is not None:
            raise RuntimeError(f"a worker ended with status {self.process.returncode}:\n{self.log_text()}")

    def wait_for(self, condition: Callable[[], Found | None], what: str) -> Found:
        """Fails at once if the worker ends."""

        def checked() -> Found | None:
            self.check()
            return condition()

        return wait_for(checked, what)

    def address(self) -> str:
        """Empty until it listens."""
        self._address = self._address or "".join(line["address"] for line in self.logged("listening"))
        return self._address

    def get(self, path: str) -> tuple[int, str]:
        address = self.wait_for(self.address, "the worker to listen")
        connection = HTTPConnection(address, timeout=_PATIENCE_SECONDS)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def metrics(self) -> dict[str, float]:
        samples = [line.rpartition(" ") for line in self.get("/metrics")[1].splitlines() if line[0] != "#"]
        return {name: float(value) for name, _, value in samples}

    def ready(self) -> Self:
        self.wait_for(lambda: self.get("/readyz")[0] == 200, "the worker to be ready")
        return self

    def duties(self) -> list[str]:
        """As last assigned."""
        return [duty for line in self.logged("assigned")[-1:] for duty in line["duties"]]

    def held(self) -> list[str]:
        """The duties that it is running, whether or not they were assigned to it."""
        running = r'^marginwatch_duty\{duty="(.+)"\} 1'
        return re.findall(running, self.get("/metrics")[1], re.MULTILINE) if self.address() else []

    def pause(self) -> None:
        self.process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)

    def stop(self) -> int:
        self.process.terminate()
        return self.wait()

    def wait(self) -> int:
        return self.process.wait(_PATIENCE_SECONDS)

    def kill(self) -> None:
        self.process.kill()
        self.wait()
        self._last_words = self.log_text()
        self._log.close()
