"""Files of JSON Lines, some thousands of lines at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from marginwatch.files.blocks import STANDARD_INPUT, is_workbook, name_of, read_blocks, split_lines
from schemas.errors import UserError
from schemas.limits import MESSAGE_BYTES_MAX

_SAMPLE_BYTES = 64 * 1024
_WHOLE_OBJECT = re.compile(rb"\s*\{.*\}\s*")
_ARRAY = re.compile(rb'\s*\[\s*\{\s*"')
_SPREAD_OBJECT = re.compile(rb'\s*\{[ \t]*[\r\n]\s*"')
_IMPORT_IT = "turn it into messages with `marginwatch import`"


@dataclass(frozen=True, slots=True)
class Lines:
    source: str | NDArray[np.object_]  # merged lines each have their own
    raws: list[bytes]  # UTF-8, none blank
    positions: NDArray[np.int64]  # line numbers, from 1


def read_lines(paths: Sequence[Path]) -> Iterator[Lines]:
    """The files in turn; `-` is standard input. One that cannot be read is reported by this very call."""
    for path in paths:
        # A pipe can be read only once, so it is judged when its turn comes.
        if path != STANDARD_INPUT and not (path.is_fifo() or path.is_char_device()):
            _check_head(next(read_blocks(path), b""), name_of(path))
    return chain.from_iterable(map(_file_lines, paths))


def _file_lines(path: Path) -> Iterator[Lines]:
    source = name_of(path)
    blocks = read_blocks(path)
    head = next(blocks, b"")
    _check_head(head, source)
    first = 1
    for raws in split_lines(chain([head], blocks), MESSAGE_BYTES_MAX):
        positions = np.arange(first, first + len(raws), dtype=np.int64)
        first += len(raws)
        if not all(raws) or any(map(bytes.isspace, raws)):
            # A line that was cut may go on with anything, so it is never taken for blank.
            kept = [row for row, raw in enumerate(raws) if raw.strip() or len(raw) > MESSAGE_BYTES_MAX]
            raws, positions = [raws[row] for row in kept], positions[kept]
        if raws:
            yield Lines(source, raws, positions)


def _check_head(head: bytes, source: str) -> None:
    """Stops at a file of another format. A feed with bad lines goes on, and has them rejected one by one."""
    if is_workbook(head):
        raise UserError(f"{source}: a workbook or archive, not JSON Lines; {_IMPORT_IT}")
    sample = head[:_SAMPLE_BYTES]
    lines = [line for line in sample.splitlines() if line.strip()]
    objects = sum(1 for line in lines if _WHOLE_OBJECT.fullmatch(line))
    if _ARRAY.match(sample) and objects <= 1 and not (objects and lines[0].rstrip().endswith(b"]")):
        raise UserError(f"{source}: a JSON array; give one message a line, as `jq -c '.[]'` does")
    if objects:
        return
    if _SPREAD_OBJECT.match(sample):
        raise UserError(f"{source}: JSON spread over lines; give one message a line, as `jq -c .` does")
    rows = sum(1 for line in lines if re.search(rb"[,;\t|]", line) and line.lstrip()[:1] not in b"{[")
    if rows >= 2 and 2 * rows > len(lines):
        raise UserError(f"{source}: a table, not JSON Lines; {_IMPORT_IT}")
