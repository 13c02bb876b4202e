"""Puts the input partitions in one order.

A partition's own order is always kept. Across partitions the earliest `ts` goes first, and nothing goes
while a partition that may hold something earlier has yet to be read: so a backlog is merged, and live
messages pass as they come. The records of one run of `send` keep their file's order whatever their `ts`.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.batch import Batch
from schemas.time import SECOND
from streams.inputs.partition_buffer import PartitionBuffer, join_rows
from streams.inputs.ranks import RANKS

# A `send` that was killed can leave a hole in its numbers.
GAP_PATIENCE = 5 * SECOND
_RUNS_KEPT = 16
_RELEASE_BYTES_MAX = 8 * 1024 * 1024

Picks = NDArray[np.intp]  # for each message in turn, the buffer that it comes from
_NO_PICKS: Picks = np.zeros(0, np.intp)


class Release(NamedTuple):
    batch: Batch
    oldest_input_at: int


class Merge:
    def __init__(self, buffers: Iterable[PartitionBuffer], runs: Mapping[int, int]) -> None:
        self.buffers = list(buffers)
        self.runs = dict(runs)  # the next number of each, least recently used first
        self._gaps: dict[tuple[int, int], int] = {}  # since when each (run, number) has been awaited

    def release(self, rows_max: int) -> Release | None:
        """The next messages whose order is certain."""
        self._clear_day_ends()
        buffers = [buffer for buffer in self.buffers if len(buffer)]
        if not buffers or any(not len(buffer) and buffer.may_have_more() for buffer in self.buffers):
            return None
        picks = _NO_PICKS
        if not any(buffer.may_hold_runs for buffer in buffers):
            picks = self._pick_by_ts(buffers)
        else:
            run = int(buffers[0].rows["run"][0])
            if all((buffer.rows["run"] == run).all() for buffer in buffers):
                picks = self._pick_by_number(buffers, run) if run else self._pick_by_ts(buffers)
        if not len(picks):
            picks = self._pick_one_by_one(buffers, rows_max)
        return self._take(buffers, picks[:rows_max]) if len(picks) else None

    def skip_gaps(self, now: int) -> int:
        """Gives up on records of a run that never came, and says how many."""
        if not any(buffer.may_hold_runs for buffer in self.buffers):
            self._gaps = {}
            return 0
        lowest: dict[int, int] = {}
        moving = []
        for buffer in self.buffers:
            _, run, number, _, _ = buffer.rows[0].item() if len(buffer) else (0,) * 5
            if run and number > self.runs.get(run, 0):
                lowest[run] = min(number, lowest.get(run, number))
            else:
                moving.append(buffer)
        awaited = [(run, self.runs.get(run, 0)) for run in lowest]
        self._gaps = {gap: self._gaps.get(gap, now) for gap in awaited}
        skipped = 0
        for (run, number), since in self._gaps.items():
            due = since + GAP_PATIENCE
            if now >= due and all(
                buffer.drained_at >= due and run not in buffer.rows["run"] for buffer in moving
            ):
                skipped += lowest[run] - number
                self.runs[run] = lowest[run]
        return skipped

    def _pick_by_ts(self, buffers: list[PartitionBuffer]) -> Picks:
        if len(buffers) == 1:
            return np.zeros(buffers[0].free_rows, np.intp)
        return _sorted_picks(buffers, [np.maximum.accumulate(buffer.rows["key"]) for buffer in buffers])[0]

    def _pick_by_number(self, buffers: list[PartitionBuffer], run: int) -> Picks:
        keys = [np.maximum.accumulate(buffer.rows["number"]) for buffer in buffers]
        picks, numbers = _sorted_picks(buffers, keys)
        holes = np.flatnonzero(numbers != np.arange(len(picks)) + self.runs.get(run, 0))
        return picks[: holes[0]] if len(holes) else picks

    def _pick_one_by_one(self, buffers: list[PartitionBuffer], rows_max: int) -> Picks:
        """The general rule, of which the two above are quick cases."""
        runs, picks = dict(self.runs), list[int]()
        rows, free = [0] * len(buffers), [buffer.free_rows for buffer in buffers]

        def head(index: int) -> tuple[int, int, int, int, int]:
            key, run, number, _, _ = buffers[index].rows[rows[index]].item()
            return key // RANKS, run, key, number, index

        heads = [head(index) for index in range(len(buffers))]
        while len(picks) < rows_max:
            due = [each for each in heads if not each[1] or each[3] <= runs.get(each[1], 0)]
            if not due:
                break
            _, run, _, number, index = first = min(due)
            if rows[index] == free[index]:
                break
            runs[run] = max(runs.get(run, 0), number + 1)
            picks.append(index)
            rows[index] += 1
            heads.remove(first)
            if rows[index] < len(buffers[index]):
                heads.append(head(index))
            elif buffers[index].may_have_more():
                break
        return np.array(picks, np.intp)

    def _take(self, buffers: list[PartitionBuffer], picks: Picks) -> Release:
        if sum(buffer.size for buffer in buffers) >= _RELEASE_BYTES_MAX:
            sizes = np.concatenate([buffer.rows["size"][:n] for buffer, n in _shares(buffers, picks)])
            picks = picks[: int(sizes[_places(picks)].cumsum().searchsorted(_RELEASE_BYTES_MAX)) + 1]
        shares = _shares(buffers, picks)
        if any(buffer.may_hold_runs for buffer in buffers):
            self._note_runs(join_rows([buffer.rows[:count] for buffer, count in shares]))
        oldest_input_at = min(int(buffer.rows["at"][:count].min()) for buffer, count in shares)
        batch = Batch.concatenate([buffer.pop(count) for buffer, count in shares])
        return Release(batch.take(_places(picks)) if len(shares) > 1 else batch, oldest_input_at)

    def _note_runs(self, rows: NDArray[np.void]) -> None:
        for run in filter(None, np.unique(rows["run"]).tolist()):
            last = int(rows["number"][rows["run"] == run].max())
            self.runs[run] = max(self.runs.pop(run, 0), min(last + 1, 2**62))
        for run in list(self.runs)[:-_RUNS_KEPT]:
            del self.runs[run]

    def _clear_day_ends(self) -> None:
        """A `day_end` goes once all that was in the topics when it came is read, behind anything older."""
        for buffer in self.buffers:
            while buffer.day_ends:
                row, arrived_at = buffer.free_rows, buffer.day_ends[0][1]
                key, run = int(buffer.rows["key"][row]), int(buffer.rows["run"][row])
                others = [other for other in self.buffers if other is not buffer]
                if not all(other.drained_at >= arrived_at or _full_beyond(other, key) for other in others):
                    break
                for other in others:
                    keys = other.rows["key"]
                    older = np.flatnonzero((keys < key) & ((other.rows["run"] != run) | (run == 0)))
                    if len(older) and (ahead := int(keys[: older[-1] + 1].max())) > buffer.rows["key"][row]:
                        buffer.rows["key"][row] = (ahead // RANKS + 1) * RANKS
                buffer.day_ends.popleft()


def _shares(buffers: list[PartitionBuffer], picks: Picks) -> list[tuple[PartitionBuffer, int]]:
    """Each buffer that is picked, and how often."""
    counts = np.bincount(picks, minlength=len(buffers)).tolist()
    return [(buffer, count) for buffer, count in zip(buffers, counts, strict=True) if count]


def _places(picks: Picks) -> Picks:
    """Where each pick stands once the buffers' shares are put end to end."""
    return _inverse(picks.argsort(kind="stable"))


def _inverse(order: Picks) -> Picks:
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


def _full_beyond(buffer: PartitionBuffer, key: int) -> bool:
    """It has no room to be read further, and will have none until the `day_end` has gone."""
    return buffer.full and bool(buffer.rows["run"][0] or buffer.rows["key"].max() >= key)


def _sorted_picks(
    buffers: list[PartitionBuffer], keys: list[NDArray[np.int64]]
) -> tuple[Picks, NDArray[np.int64]]:
    """In order of key, until a buffer that may have more runs dry or a `day_end` must wait."""
    joined = np.concatenate(keys)
    order = joined.argsort(kind="stable")
    picks = np.arange(len(buffers)).repeat([len(each) for each in keys])[order]
    if not any(buffer.day_ends or buffer.may_have_more() for buffer in buffers):
        return picks, joined[order]
    places, count, start = _inverse(order), len(order), 0
    for buffer in buffers:
        if buffer.day_ends:
            count = min(count, int(places[start + buffer.free_rows]))
        elif buffer.may_have_more():
            count = min(count, int(places[start + len(buffer) - 1]) + 1)
        start += len(buffer)
    return picks[:count], joined[order[:count]]
