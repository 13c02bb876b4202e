"""Resident memory: for a position, for a remembered trade id, and over 30 days. Needs Linux and glibc.

python -m benchmarks.memory [--days N]

The standard day is replayed, and the clock moved on until its trade ids are forgotten. What that frees is
put down to the ids. All that stays is put down to the open positions, their accounts and names included.
"""

import argparse
import ctypes
import gc
import mmap
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import count, islice
from pathlib import Path

import numpy as np
import orjson

from benchmarks.machine import describing_machine
from benchmarks.replay import generate
from marginwatch.files.lines import read_lines
from marginwatch.generate.standard import DAY
from risk.engine.loop import warm_up
from risk.engine.replay import Replay
from risk.rulebook.files import layers_of

_DAILY_MESSAGES, _DAILY_CLIENTS = 200_000, 40_000


def resident_bytes() -> int:
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE


def end_day(replay: Replay, day: date) -> None:
    ends = [
        orjson.dumps({"type": "day_end", "ts": f"{day}T23:55:00", "segment": segment, "date": day})
        for segment in ("commodity", "securities")
    ]
    replay.feed(ends, "ends", [0, 0])


def measure_sizes(path: Path) -> None:
    replay, at_start = Replay(layers_of(None)), resident_bytes()
    for lines in read_lines([path]):
        replay.feed(lines.raws, lines.source, lines.positions)
    end_day(replay, DAY)
    store = replay.engine.commodity.store
    ids, with_ids = len(store.trades), resident_bytes()
    end_day(replay, DAY + timedelta(days=2))
    assert len(store.trades) == 0
    positions, without_ids = int(np.count_nonzero(store.positions["lots"])), resident_bytes()
    print(f"{positions:,} open positions: {(without_ids - at_start) / positions:.0f} bytes each (target 300)")
    print(f"{ids:,} remembered trade ids: {(with_ids - without_ids) / ids:.0f} bytes each")


def weekdays() -> Iterator[date]:
    days = (DAY + timedelta(days=number) for number in count())
    return (day for day in days if day.weekday() < 5)


def measure_days(path: Path, days: int) -> None:
    """Each day has new ids. Every other day brings new clients, who trade out again the next."""
    replay, template = Replay(layers_of(None)), list(map(orjson.loads, path.read_bytes().splitlines()))
    at_start = resident_bytes()
    for number, day in enumerate(islice(weekdays(), days)):
        lines = [orjson.dumps(moved) for each in template if (moved := on_day(each, day, number))]
        for first in range(0, len(lines), 5_000):
            batch = lines[first : first + 5_000]
            events = replay.feed(batch, "day", np.zeros(len(batch)))
            assert not [event for event in events if event.__struct_config__.tag in ("rejected", "held")]
        del lines, batch, events
        end_day(replay, day)
        if number % 2:
            state, grown = len(replay.engine.snapshot().encode()), resident_bytes() - at_start
            print(
                f"day {number + 1:>2}: {grown / 1e6:5.1f} MB resident, checkpoint {state / 1e6:4.1f} MB",
                flush=True,
            )


def on_day(message: dict[str, str], day: date, number: int) -> dict[str, str] | None:
    if number and message["type"] not in ("trade", "price", "security_trade", "ndsom_tick"):
        return None
    moved = message | {"ts": f"{day}{message['ts'][10:]}"}
    for field in ("expiry", "maturity"):
        if field in message:
            moved[field] = str(date.fromisoformat(message[field]) + timedelta(days=140))
    if "settlement_date" in message:
        moved["settlement_date"] = str(day + timedelta(days=1))
    if "side" in message and number % 2:
        moved["side"] = "sell" if message["side"] == "buy" else "buy"
    if "client" in message:
        moved["client"] += f"-{number // 2}"
    return moved


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="Resident memory.")
    parser.add_argument("--days", type=int, default=30, help="trading days")
    days = parser.parse_args().days
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.jsonl")
        measure_sizes(generate(path))
        measure_days(generate(path, f"--messages={_DAILY_MESSAGES}", f"--clients={_DAILY_CLIENTS}"), days)


if __name__ == "__main__":
    main()
