"""Control characters in users' text reach the terminal escaped, whichever command writes them.

An escape reads as in JSON, so a line of JSON means what it did.
"""

import io
import re
import sys
from typing import Any, TextIO

# C0 short of the line feed, DEL, C1, what reorders or breaks a line, and a file name's stray bytes.
_CONTROLS = re.compile(
    r"[\x00-\t\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)


def printable(text: str) -> str:
    """One line that is only text."""
    return _escaped(text).replace("\n", "\\n")


def guard_standard_streams() -> None:
    """Bytes, which are JSON, stay exact on their way to a pipe or a file. Text is always escaped."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout = _GuardedText(sys.stdout, guards_bytes=sys.stdout.isatty())
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr = _GuardedText(sys.stderr, guards_bytes=True)


def unguarded(stream: TextIO) -> TextIO:
    """For our own colours and cursor moves. Users' text must go through `printable` first."""
    return getattr(stream, "original", stream)


def _escaped(text: str) -> str:
    return _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


class _GuardedBytes(io.BufferedIOBase):
    def __init__(self, original: TextIO, is_on: bool) -> None:
        self._original, self._is_on, self.name = original, is_on, getattr(original, "name", "")

    def write(self, data: Any) -> int:
        safe = _escaped(bytes(data).decode(errors="surrogateescape")).encode() if self._is_on else data
        self._original.buffer.write(safe)
        return len(data)

    def flush(self) -> None:
        if not self._original.closed:
            self._original.flush()

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._original.fileno()

    def isatty(self) -> bool:
        return self._original.isatty()


class _GuardedText(io.TextIOWrapper):
    def __init__(self, original: "io.TextIOWrapper[Any]", guards_bytes: bool) -> None:
        self.original = original
        super().__init__(
            _GuardedBytes(original, guards_bytes),
            original.encoding,
            "backslashreplace",
            line_buffering=original.line_buffering,
            write_through=True,
        )

    def write(self, text: str) -> int:
        super().write(_escaped(text))
        return len(text)
