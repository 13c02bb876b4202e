"""Several files of messages as one, in the order that the service would give to their topics."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from marginwatch.files.blocks import STANDARD_INPUT
from marginwatch.files.lines import Lines, read_lines
from schemas.batch import Batch, objects
from schemas.errors import UserError
from schemas.time import BEFORE_ALL
from streams.inputs.ranks import RANK_OF, RANKS

_ROW = np.dtype([("key", "<i8"), ("position", "<i8"), ("raw", object), ("source", object)])


class _File:
    def __init__(self, path: Path) -> None:
        self._chunks, self._last_key = read_lines([path]), 0
        self.rows: NDArray[np.void] = np.zeros(0, _ROW)

    def fill(self) -> bool:
        """False at the end. A late or unreadable line takes the key before it, and so keeps its place."""
        if not len(self.rows) and (lines := next(self._chunks, None)) is not None:
            batch, count = Batch.decode(lines.raws, lines.source, lines.positions), len(lines.raws)
            stamps, kinds = batch.entries["stamp"], map(type, batch.messages.tolist())
            keys = np.where(stamps == BEFORE_ALL, 0, stamps) * RANKS
            keys += np.fromiter(map(RANK_OF.get, kinds, repeat(0)), np.int64, count)
            self.rows = rows = np.zeros(count, _ROW)
            rows["key"] = np.maximum.accumulate(np.maximum(keys, self._last_key))
            rows["position"], rows["source"] = lines.positions, batch.sources
            rows["raw"] = objects(lines.raws, count)
            self._last_key = int(rows["key"][-1])
        return len(self.rows) > 0

    def pop_before(self, key: int) -> NDArray[np.void]:
        count = int(self.rows["key"].searchsorted(key))
        taken, self.rows = self.rows[:count], self.rows[count:]
        return taken


def merge_lines(paths: Sequence[Path]) -> Iterator[Lines]:
    """By `ts`, then by type, then in the order given. Each file's own order is kept."""
    if paths.count(STANDARD_INPUT) > 1:
        raise UserError("standard input can be merged only once")
    return _merged([_File(path) for path in paths])


def _merged(files: list[_File]) -> Iterator[Lines]:
    while files := [file for file in files if file.fill()]:
        # Nothing beyond the first file to run dry is certain: its next block may come earlier.
        key, first = min((int(file.rows["key"][-1]), index) for index, file in enumerate(files))
        rows = np.concatenate([file.pop_before(key + (index <= first)) for index, file in enumerate(files)])
        order = rows["key"].argsort(kind="stable")
        yield Lines(rows["source"][order], rows["raw"][order].tolist(), rows["position"][order])
