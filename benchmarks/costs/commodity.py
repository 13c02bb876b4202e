"""Trades, prices, contracts and rates in the commodity segment."""

from typing import Any

from benchmarks.costs.case import Scene, Work, case
from benchmarks.costs.market import PREMIUM, PRICE, account, commodity_of, first_trade, future, market, option


def _trade(scene: Scene, number: int, size: int, contract: str) -> bytes:
    whose = account(number % size, number // size)
    return scene.line("trade", id=f"T{number}", **whose, contract=contract, side="buy", lots=1, price=PRICE)


@case("trade")
def trades(size: int) -> Work:
    scene = market(size)
    return scene.playing(_trade(scene, n, size, f"F{n % size}") for n in range(20 * size))


@case("trade_cancel")
def cancels(size: int) -> Work:
    scene = market(size)
    return scene.playing(scene.line("trade_cancel", **first_trade(n, 0, size)) for n in range(size))


@case("trade_amend")
def amendments(size: int) -> Work:
    scene, new = market(size), {"client": "other", "lots": 3}
    return scene.playing(scene.line("trade_amend", **first_trade(n, 0, size), new=new) for n in range(size))


@case("trade_cancel")
def cancels_ahead_of_trades(size: int) -> Work:
    scene = market(size)
    named = [first_trade(n, 0, size) | {"id": "late"} for n in range(size)]
    lines = [scene.line("trade_cancel", **each) for each in named]
    lines += [scene.line("trade", **each, lots=1, price=PRICE) for each in named]
    return scene.playing(lines, may_hold=True)


@case("contract")
def trades_held_for_contracts(size: int) -> Work:
    scene = market(size)
    lines = [_trade(scene, n, size, f"F{size + n}") for n in range(size)]
    lines += [scene.line("contract", **future(size + n)) for n in range(size)]
    return scene.playing(lines, may_hold=True)


@case("price", "mark_interval")
def prices(size: int) -> Work:
    """The second price of each contract is close to the first, and waits."""
    scene = market(size)
    lines = [
        scene.line("price", contract=f"F{n}", price=PRICE + move) for n in range(size) for move in (100, 101)
    ]
    return scene.playing([*lines, scene.line("clock", after=2)])


@case("reference_price")
def reference_prices(size: int) -> Work:
    scene = market(size)
    return scene.playing(
        scene.line("reference_price", contract=f"F{n}", price=40, previous_close=60) for n in range(size)
    )


@case("confirm_price")
def confirmed_prices(size: int) -> Work:
    scene = market(size)
    scene.play(scene.line("price", contract=f"F{n}", price=4 * PRICE) for n in range(size))
    return scene.playing(
        scene.line("confirm_price", contract=f"F{n}", price=4 * PRICE, by="officer") for n in range(size)
    )


@case("contract")
def listings(size: int) -> Work:
    scene = market(size)
    return scene.playing(
        scene.line("contract", **terms(size + n)) for n in range(size) for terms in (future, option)
    )


def _corrections(size: int, **changed: Any) -> Work:
    scene = market(size)
    return scene.playing(scene.line("contract", **future(n) | changed) for n in range(0, size, 5))


@case("contract")
def corrected_closes(size: int) -> Work:
    return _corrections(size, previous_close=PRICE + 10)


@case("contract")
def corrected_expiries(size: int) -> Work:
    return _corrections(size, expiry="2036-12-15")


@case("contract")
def corrected_multipliers(size: int) -> Work:
    return _corrections(size, multiplier=10)


@case("price")
def first_prices(size: int) -> Work:
    """Each is of a new near month, in a commodity that is held, and trades flow between them."""
    scene, numbers = market(size), range(0, size, 5)
    unpriced = {"previous_close": None, "expiry": "2035-12-14"}
    scene.play(scene.line("contract", **future(n) | unpriced | {"contract": f"N{n}"}) for n in numbers)
    lines = []
    for n in numbers:
        lines.append(scene.line("price", contract=f"N{n}", price=PRICE))
        lines += [_trade(scene, 20 * n + each, size, f"N{n}") for each in range(20)]
    return scene.playing(lines)


@case("margin_rates")
def rates_of_commodities(size: int) -> Work:
    scene = market(size)
    return scene.playing(
        scene.line("margin_rates", commodity=commodity_of(n), initial_pct=11 + n % 5, elm_pct=1)
        for n in range(size)
    )


@case("margin_rates")
def rates_of_contracts(size: int) -> Work:
    scene = market(size)
    return scene.playing(
        scene.line("margin_rates", contract=f"F{n}", initial_pct=12, elm_pct=1) for n in range(size)
    )


def _array_parts(scene: Scene, size: int, parts: int) -> list[bytes]:
    """Each has the arrays of five futures and their options."""
    lines, created = [], scene.now.isoformat()
    for part, first in enumerate(range(0, size, 5), 1):
        name = commodity_of(first)
        array = {"combined_commodity": name, "period": "2036", "delta": 1, "losses": [9_000, -9_000] * 8}
        contracts = [
            array | own
            for n in range(first, first + 5)
            for own in ({"contract": f"F{n}"}, {"contract": f"O{n}", "option_value": 100 * PREMIUM})
        ]
        file = {"file": "arrays", "created": created, "part": part, "parts": parts}
        lines.append(
            scene.line("risk_array", **file, combined_commodities=[{"name": name}], contracts=contracts)
        )
    return lines


@case("risk_array")
def file_of_arrays(size: int) -> Work:
    scene = market(size)
    return scene.playing(_array_parts(scene, size, len(range(0, size, 5))))


@case("arrays_overdue")
def incomplete_file_of_arrays(size: int) -> Work:
    scene = market(size)
    return scene.playing([*_array_parts(scene, size, size // 5 + 2), scene.line("clock", after=61)])


@case("contract")
def corrected_expiries_under_arrays(size: int) -> Work:
    scene = market(size)
    scene.play(_array_parts(scene, size, len(range(0, size, 5))))
    return scene.playing(
        scene.line("contract", **future(n) | {"expiry": "2036-12-15"}) for n in range(0, size, 5)
    )


@case("snapshot")
def snapshots(size: int) -> Work:
    """Each notes every account, so their number stays the same."""
    scene = market(size)
    return scene.playing(scene.line("snapshot") for _ in range(20))


@case("day_end")
def day_end(size: int) -> Work:
    scene, prices = market(size), {f"F{n}": PRICE + 50 for n in range(size)}
    closing = {"segment": "commodity", "date": scene.now.date(), "settlement_prices": prices}
    return scene.playing([scene.line("day_end", after=13 * 3600, **closing)])
