"""A commodity market in which each member and each contract is the same size, however many there are.

Each unit of size is one member, one future, one option and 40 positions. A commodity has five futures.
"""

from functools import cache
from typing import Any

from benchmarks.costs.case import Scene

PRICE, PREMIUM, CLIENTS = 10_000, 300, 20
_MONTHS = 5


def market(size: int) -> Scene:
    return _market(size).copy()


def commodity_of(number: int) -> str:
    return f"K{number // _MONTHS}"


def future(number: int) -> dict[str, Any]:
    return {
        "contract": f"F{number}",
        "commodity": commodity_of(number),
        "kind": "future",
        "expiry": f"2036-{1 + number % _MONTHS:02}-15",
        "multiplier": 100,
        "lot_units": 1,
        "previous_close": PRICE,
    }


def option(number: int) -> dict[str, Any]:
    terms = {"kind": "call", "underlying": f"F{number}", "strike": PRICE, "previous_close": PREMIUM}
    return future(number) | terms | {"contract": f"O{number}", "expiry": "2025-12-24"}


def account(member: int, client: int = 0) -> dict[str, str]:
    return {"member": f"M{member}", "tm": f"T{client % 2}", "client": f"C{client}"}


def first_trade(member: int, client: int, size: int) -> dict[str, str]:
    """What names the trade by which this client came to hold its future."""
    side = "buy" if client % 2 else "sell"
    return account(member, client) | {"id": "first", "contract": f"F{(member + client) % size}", "side": side}


@cache
def _market(size: int) -> Scene:
    scene = Scene()
    line, lines = scene.line, []
    for n in range(size):
        if n % _MONTHS == 0:
            lines.append(line("margin_rates", commodity=commodity_of(n), initial_pct=10, elm_pct=1))
        lines += [line("contract", **future(n)), line("contract", **option(n))]
        lines.append(line("member", member=f"M{n}", segment="commodity"))
        lines.append(line("collateral", id=f"D{n}", member=f"M{n}", amount=10**9))
        lines += [line("limit", member=f"M{n}", tm=tm, amount=10**9) for tm in ("T0", "T1")]
    for n in range(size):
        for client in range(CLIENTS):
            trade = first_trade(n, client, size)
            lines.append(line("trade", **trade, lots=2, price=PRICE))
            on_it = trade | {"contract": f"O{(n + client) % size}"}
            lines.append(line("trade", **on_it, lots=1, price=PREMIUM))
    scene.play(lines)
    return scene
