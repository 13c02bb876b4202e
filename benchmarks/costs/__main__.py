"""Each kind of input at one and at ten times the size, by processor time. Exits with 1 if any grows too fast.

python -m benchmarks.costs [NAME ...] [--size N]

A NAME is part of a case's name, a type of message or a timer.
"""

import argparse
import gc
import sys
import time

from benchmarks.costs.case import Case, all_cases
from benchmarks.machine import describing_machine
from risk.engine.loop import warm_up

_TIMES, _RATIO_MAX = 10, 13
_ROUNDS_MAX, _ENOUGH_SECONDS = 3, 1.0


def seconds_of(case: Case, size: int) -> float:
    work = case.prepare(size)
    # The collector would otherwise charge this case for looking through the scenes of all the others.
    gc.freeze()
    start = time.process_time()
    work()
    taken = time.process_time() - start
    gc.unfreeze()
    return taken


def measure(case: Case, size: int) -> tuple[float, float]:
    """The least of a few rounds at each size, or of one if that is long."""
    seconds_of(case, 1)  # loads whatever is loaded on first use
    rounds, start = list[tuple[float, float]](), time.process_time()
    while len(rounds) < _ROUNDS_MAX and time.process_time() - start < _ENOUGH_SECONDS:
        rounds.append((seconds_of(case, size), seconds_of(case, _TIMES * size)))
    small, large = map(min, zip(*rounds, strict=True))
    return small, large


@describing_machine()
def main() -> int:
    parser = argparse.ArgumentParser(description="Each kind of input at one and at ten times the size.")
    parser.add_argument("names", nargs="*", metavar="NAME", help="part of a case's name, a type or a timer")
    parser.add_argument("--size", type=int, default=100, help="the smaller of the two sizes")
    options, cases = parser.parse_args(), all_cases()
    if options.size < 1:
        parser.error("--size: must be at least 1")
    named = {name: [c for c in cases if name in c.name or name in c.covers] for name in options.names}
    if unknown := [name for name, found in named.items() if not found]:
        parser.error(f"no case for {', '.join(unknown)}")
    warm_up()
    print(f"{'size':44}{options.size:>11,}{_TIMES * options.size:>13,}   ratio")
    flagged = 0
    for case in cases:
        if not named or any(case in found for found in named.values()):
            small, large = measure(case, options.size)
            flag = f"  ABOVE {_RATIO_MAX}" if large > _RATIO_MAX * small else ""
            flagged += bool(flag)
            times = f"{1000 * small:8.1f} ms{1000 * large:10.1f} ms"
            print(f"{case.name:44}{times}{large / small:8.1f}{flag}", flush=True)
    return int(flagged > 0)


if __name__ == "__main__":
    sys.exit(main())
