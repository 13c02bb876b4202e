"""A worker in a child process, for commands that bring their own. It ends when its parent does."""

import os
import signal
import subprocess
import sys
import tempfile
import threading

import msgspec

from agents.worker.settings import Settings
from schemas.errors import UserError
from streams.closing import Closing

_STOP_SECONDS = 30


class ChildWorker(Closing):
    """Starts at once, and takes a few seconds to get going; what is sent meanwhile waits in its topics."""

    def __init__(self, settings: Settings) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            # -P, so that a folder named `agents` where the user stands is not taken for ours.
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        assert self._process.stdin is not None
        self._lifeline = self._process.stdin
        # By pipe, because the settings may hold a password.
        self._lifeline.write(msgspec.json.encode(settings) + b"\n")
        self._lifeline.flush()

    def check(self) -> None:
        """Raises UserError, with the worker's last words, if it has ended."""
        if (status := self._process.poll()) is not None:
            self._errors.seek(0)
            lines = self._errors.read().decode(errors="replace").strip().splitlines()
            raise UserError(f"the worker has stopped: {lines[-1] if lines else f'exit status {status}'}")

    def close(self) -> None:
        self._process.kill()
        self._process.wait(_STOP_SECONDS)
        self._lifeline.close()
        self._errors.close()


def _end_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.kill(os.getpid(), signal.SIGKILL)


def _main() -> None:
    settings = msgspec.json.decode(sys.stdin.buffer.readline(), type=Settings)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from agents.worker.process import run_worker

    try:
        run_worker(settings, "warning")
    except UserError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()
