"""One line of progress on standard error, for work that lasts, and only on a terminal."""

import sys
import time
from typing import Self

from marginwatch.cli.escaping import printable, unguarded

_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.2
_LABEL_LENGTH_MAX = 40
_ERASE = "\x1b[K"


class Progress:
    """The cursor stays at the start of the line, so that other output simply writes over it."""

    def __init__(self, label: str, total: int | None, unit: str) -> None:
        self._label = printable(label)[-_LABEL_LENGTH_MAX:]
        self._total = total
        self._unit = unit
        self._done = 0
        self._on_terminal = sys.stderr.isatty()
        self._drawn = False
        self._next_draw = time.monotonic() + _QUIET_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._drawn:
            self._draw("")

    def advance(self, count: int) -> None:
        self._done += count
        if self._on_terminal and time.monotonic() >= self._next_draw:
            share = f" ({self._done / self._total:.0%})" if self._total else ""
            self._draw(f"{self._label}: {self._done:,} {self._unit}{share}")

    def _draw(self, text: str) -> None:
        unguarded(sys.stderr).write(f"{text}{_ERASE}\r")
        sys.stderr.flush()
        self._drawn = True
        self._next_draw = time.monotonic() + _REDRAW_SECONDS
