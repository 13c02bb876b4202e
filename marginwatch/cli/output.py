"""Messages on standard output."""

import sys
from collections.abc import Iterable
from itertools import islice

from marginwatch.files.progress import Progress

_LINES_PER_WRITE = 4096


def write_lines(lines: Iterable[bytes], total: int | None = None) -> None:
    remaining = iter(lines)
    with Progress("written", total, "messages") as progress:
        while chunk := list(islice(remaining, _LINES_PER_WRITE)):
            sys.stdout.buffer.write(b"\n".join([*chunk, b""]))
            progress.advance(len(chunk))
    sys.stdout.buffer.flush()
