"""One `snapshot` of a million accounts, beside a bare numpy pass that keeps as many peaks.

python -m benchmarks.snapshot [--accounts N]

A snapshot is timed from its JSON to its return. The day's first also has to find memory for the notes.
"""

import argparse
import statistics
import time
from collections.abc import Callable

import numpy as np

from benchmarks.machine import describing_machine
from benchmarks.tick import engine_holding, line
from risk.engine.loop import warm_up

_ROUNDS = 9


def milliseconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - start)


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="A snapshot of many accounts, beside a bare numpy pass.")
    parser.add_argument("--accounts", type=int, default=1_000_000)
    count = parser.parse_args().accounts
    warm_up()
    replay = engine_holding("future", count)
    margins, collateral, peaks, shorts = np.random.default_rng(1).integers(10**9, size=(4, count))

    def snapshot() -> None:
        assert not replay.feed([line("snapshot")], "snapshot", [0])

    def bare() -> None:
        np.maximum(peaks, margins, out=peaks)
        np.maximum(shorts, margins - collateral, out=shorts)

    ours, theirs = zip(
        *((milliseconds_of(snapshot), milliseconds_of(bare)) for _ in range(_ROUNDS)), strict=True
    )
    assert np.count_nonzero(replay.engine.commodity.store.notes["peak"]) == count
    print(
        f"{count:,} accounts: first {ours[0]:.1f} ms, then {statistics.median(ours[1:]):.1f} ms (target 50); "
        f"bare numpy {statistics.median(theirs):.1f} ms"
    )


if __name__ == "__main__":
    main()
