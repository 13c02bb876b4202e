"""`marginwatch replay` of the standard day, and of ten times its messages and accounts.

python -m benchmarks.scaling [--messages N] [--longer]

The larger day has the same 100 seconds of market time. With --longer it has ten times as many, so that
ten times the positions are also marked to market ten times as often.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.machine import describing_machine
from benchmarks.replay import MARGINWATCH, generate, seconds_of
from risk.engine.loop import warm_up

_SECONDS = 100
_MESSAGES_PER_CLIENT = 5


def time_day(messages: int, seconds: int) -> float:
    clients = messages // _MESSAGES_PER_CLIENT
    flags = (f"--messages={messages}", f"--clients={clients}", f"--rate={messages // seconds}")
    with tempfile.TemporaryDirectory() as folder:
        taken = seconds_of(*MARGINWATCH, "replay", generate(Path(folder, "day.jsonl"), *flags))
    print(
        f"{messages:>11,} messages, {clients:>9,} clients, {seconds:>5,} s of market: {taken:6.1f} s",
        flush=True,
    )
    return taken


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="Replay of ten times the messages and accounts.")
    parser.add_argument("--messages", type=int, default=1_000_000, help="in the smaller day")
    parser.add_argument("--longer", action="store_true", help="ten times the market time too")
    settings = parser.parse_args()
    warm_up()
    small = time_day(settings.messages, _SECONDS)
    large = time_day(10 * settings.messages, _SECONDS * (10 if settings.longer else 1))
    print(f"{large / small:.1f} times the time (target 12)")


if __name__ == "__main__":
    main()
