"""`marginwatch replay` beside a bare `orjson.loads` loop over the same file.

python -m benchmarks.replay [--rounds N]

Each is timed as a whole command, start-up included. They take turns, and the medians are compared.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.machine import describing_machine
from risk.engine.loop import warm_up

MARGINWATCH = [sys.executable, "-m", "marginwatch"]
_BARE_LOOP = """
import sys, orjson
def parse(lines):
    for line in lines:
        orjson.loads(line)
parse(open(sys.argv[1], "rb"))
"""


def generate(path: Path, *flags: str) -> Path:
    with path.open("wb") as file:
        subprocess.run([*MARGINWATCH, "generate", "standard", *flags], stdout=file, check=True)
    return path


def seconds_of(*command: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="Replay beside a bare orjson loop.")
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    warm_up()
    days = {"futures only (target 4)": ["--futures-only"], "the standard day": []}
    for name, flags in days.items():
        with tempfile.TemporaryDirectory() as folder:
            day = generate(Path(folder, "day.jsonl"), *flags)
            pairs = [
                (seconds_of(*MARGINWATCH, "replay", day), seconds_of(sys.executable, "-c", _BARE_LOOP, day))
                for _ in range(rounds)
            ]
        ours, bare = map(statistics.median, zip(*pairs, strict=True))
        print(
            f"{name:<26}replay {ours:5.2f} s, bare loop {bare:4.2f} s: {ours / bare:4.1f} times", flush=True
        )


if __name__ == "__main__":
    main()
