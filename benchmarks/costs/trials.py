"""The desk's trials. At a size of 1,000 there are 30,000 contracts and 100,000 option trades."""

from functools import cache
from random import Random

from benchmarks.costs.case import Scene, Work, case
from benchmarks.costs.market import PREMIUM, PRICE, account, commodity_of, future, option
from risk.engine.fork import snapshots_of
from risk.engine.snapshot import Snapshot
from risk.queries import distance as distances
from risk.queries import stress as stresses
from risk.queries import what_if as what_ifs
from risk.queries.scenarios.model import Scenario
from risk.queries.subject import Subject

_SERIES, _MEMBERS = 300, 50


@cache
def _option_chains(size: int) -> list[Snapshot]:
    scene, random, futures = Scene(), Random(1), max(size // 10, 1)
    line, lines = scene.line, []
    for n in range(futures):
        lines.append(line("margin_rates", commodity=commodity_of(n), initial_pct=10, elm_pct=1))
        lines.append(line("contract", **future(n)))
        for series in range(1, _SERIES):
            terms = {"contract": f"O{n}-{series}", "strike": PRICE + series, "volatility_pct": 20}
            lines.append(line("contract", **option(n) | terms))
    for n in range(_MEMBERS):
        lines.append(line("member", member=f"M{n}", segment="commodity"))
        lines.append(line("collateral", id=f"D{n}", member=f"M{n}", amount=size * 10**7))
        lines += [line("limit", member=f"M{n}", tm=tm, amount=size * 10**7) for tm in ("T0", "T1")]
    for n in range(100 * size):
        whose = account(n % _MEMBERS, random.randrange(size))
        name, side = (
            f"O{random.randrange(futures)}-{random.randrange(1, _SERIES)}",
            random.choice(("buy", "sell")),
        )
        lines.append(line("trade", id=str(n), **whose, contract=name, side=side, lots=1, price=PREMIUM))
    scene.play(lines)
    return snapshots_of([scene.replay.engine])


@case()
def what_if(size: int) -> Work:
    snapshots = _option_chains(size)
    return lambda: what_ifs.what_if(snapshots, [{"type": "price", "contract": "F0", "price": 0.9 * PRICE}])


@case()
def stress(size: int) -> Work:
    snapshots = _option_chains(size)
    moves = sorted({f"{commodity_of(n)}=-20" for n in range(max(size // 10, 1))})
    return lambda: stresses.stress(snapshots, Scenario.parse(moves, 0))


@case()
def distance(size: int) -> Work:
    snapshots = _option_chains(size)
    return lambda: distances.distance(snapshots, Subject("M0"))
