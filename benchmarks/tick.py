"""One price tick that revalues a million positions, beside a bare numpy pass over as many.

python -m benchmarks.tick [--positions N]

Each position has an account of its own, and their order in the contract is not that of the accounts.
A tick is timed from its JSON to its events, and every one takes members across levels.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
import orjson

from benchmarks.machine import describing_machine
from risk.engine.replay import Replay
from risk.rulebook.files import layers_of

_MEMBERS, _TRADING_MEMBERS = 200, 600
_PRICE, _MULTIPLIER, _MARGIN_PCT = 10_000, 100, 10
_LOTS_MAX = 9
_TICKS = 21
_BATCH = 5_000


def line(kind: str, /, **fields: Any) -> bytes:
    return orjson.dumps({"type": kind, "ts": "2025-12-17T10:00:00", **fields})


def engine_holding(contract: str, count: int) -> Replay:
    random = np.random.default_rng(1)
    terms = {"commodity": "GOLD", "expiry": "2026-02-05", "multiplier": _MULTIPLIER, "lot_units": 1}
    option = {"kind": "call", "underlying": "future", "strike": _PRICE, "previous_close": 300}
    lines = [
        line("margin_rates", commodity="GOLD", initial_pct=_MARGIN_PCT, elm_pct=0),
        line("contract", contract="future", kind="future", previous_close=_PRICE, **terms),
        line("contract", contract="option", **option, **terms),
    ]
    usual_margin = count / _MEMBERS * (_LOTS_MAX + 1) / 2 * _PRICE * _MULTIPLIER * _MARGIN_PCT / 100
    for number, cover in enumerate(random.uniform(0.4, 2, _MEMBERS).tolist()):
        member = f"M{number}"
        lines.append(line("member", member=member, segment="commodity"))
        lines.append(line("collateral", id=member, member=member, amount=round(cover * usual_margin)))
    replay = Replay(layers_of(None))
    replay.feed(lines, "setup", np.zeros(len(lines)))
    tms = random.integers(_TRADING_MEMBERS, size=count).tolist()
    for client in random.permutation(count).tolist():
        replay.engine.commodity.store.account(f"M{tms[client] % _MEMBERS}", f"T{tms[client]}", f"C{client}")

    lots = random.integers(1, _LOTS_MAX + 1, count).tolist()
    for first in range(0, count, _BATCH):
        trades = [
            line(
                "trade",
                id=str(client),
                member=f"M{tms[client] % _MEMBERS}",
                tm=f"T{tms[client]}",
                client=f"C{client}",
                contract=contract,
                side="buy" if client % 2 else "sell",
                lots=lots[client],
                price=_PRICE if contract == "future" else option["previous_close"],
            )
            for client in range(first, min(first + _BATCH, count))
        ]
        replay.feed(trades, "trades", np.zeros(len(trades)))
    assert replay.engine.commodity.store.shared["positions"] == count
    return replay


def engine_tick(contract: str, count: int) -> Callable[[int], int]:
    replay = engine_holding(contract, count)
    return lambda price: len(replay.feed([line("price", contract="future", price=price)], "tick", [0]))


def numpy_tick(count: int) -> Callable[[int], int]:
    """Margin and loss for each position, summed by member in floats, and one level."""
    random = np.random.default_rng(1)
    lots, member = random.integers(-_LOTS_MAX, _LOTS_MAX + 1, count), random.integers(_MEMBERS, size=count)
    cost = lots * _PRICE * _MULTIPLIER
    collateral = np.bincount(member, abs(cost)) * _MARGIN_PCT / 100 * random.uniform(0.4, 2, _MEMBERS)

    def tick(price: int) -> int:
        value = lots * (price * _MULTIPLIER)
        margin = np.bincount(member, abs(value) * (_MARGIN_PCT / 100))
        loss = np.bincount(member, np.maximum(cost - value, 0))
        return int(np.count_nonzero((margin > collateral) | (loss > collateral)))

    return tick


def milliseconds_of(tick: Callable[[int], int], price: int) -> float:
    start = time.perf_counter()
    crossings = tick(price)
    taken = time.perf_counter() - start
    assert crossings, "the tick took nobody across a level"
    return 1000 * taken


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="A tick on many positions, beside a bare numpy pass.")
    parser.add_argument("--positions", type=int, default=1_000_000)
    count = parser.parse_args().positions
    for contract in ("future", "option"):
        ticks, prices = (engine_tick(contract, count), numpy_tick(count)), cycle([10_600, 9_900])
        pairs = [
            [milliseconds_of(tick, price) for tick in ticks]
            for _, price in zip(range(_TICKS), prices, strict=False)
        ]
        ours, bare = map(statistics.median, zip(*pairs, strict=True))
        figures = f"{ours:5.1f} ms, bare numpy {bare:4.1f} ms: {ours / bare:.1f} times (target 5)"
        print(f"{count:,} positions in one {contract}: {figures}", flush=True)


if __name__ == "__main__":
    main()
