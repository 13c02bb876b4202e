"""Hides every fourth bond's trades, prices it through the day, and compares with the yield it traded at."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from typing import Any

import numpy as np

from benchmarks.curve_data import LARGE, Day
from benchmarks.curve_peer import PLAIN_GUESS, Peer, solution_of
from benchmarks.curve_play import TIMES, Prices, play
from risk.securities.curve.bonds import BP, Bonds
from risk.securities.curve.opening import FITTED_KINDS

FOLDS = 4
PLAIN, WITH_SPREAD = "marginwatch, plain", "marginwatch, with spread"
PEER, PEER_WITH_CLOSES = "QuantLib, trades", "QuantLib, trades and closes"


@dataclass(frozen=True)
class Miss:
    method: str
    at: time
    day: Day
    security: str
    bp: float
    estimate_bp: float | None  # the model's own, of its error

    @property
    def traded_the_day_before(self) -> bool:
        return self.day.securities[self.security].previous_close is not None


def last_prices(day: Day, at: time) -> dict[str, float]:
    """Of central government bonds and bills, by trades of ₹5 crore or more."""
    return {
        tick.security: float(tick.price)
        for tick in day.ticks
        if tick.ts[11:19] < at.isoformat() and tick.face_value >= LARGE and _is_central(day, tick.security)
    }


def hidden_bonds(day: Day, fold: int) -> set[str]:
    """Every fourth by maturity of the bonds that traded by the last time; four folds hide each once."""
    traded = [day.securities[name] for name in last_prices(day, TIMES[-1])]
    bonds = sorted((each.maturity, each.security) for each in traded if each.kind == "bond")
    return {name for _, name in bonds[fold::FOLDS]}


def own_misses(
    days: Sequence[Day],
    scored_from: date,
    method: str,
    *,
    gives_closes: bool = True,
    folds: int = FOLDS,
    rules: Mapping[str, Any] | None = None,
) -> Iterator[Miss]:
    """Earlier days are played whole, as history. The fold moves on each day, so no bond stays unseen."""
    rules = {"model_price": "with_spread" if method == WITH_SPREAD else "plain", **(rules or {})}
    scored = [day for day in days if day.date >= scored_from]
    for fold in range(folds):
        hidden = {day.date: hidden_bonds(day, (fold + count) % FOLDS) for count, day in enumerate(scored)}
        for day, at, prices in play(days, hidden, rules, gives_closes=gives_closes):
            yield from misses_of(method, day, at, {name: prices[name] for name in hidden.get(day.date, ())})


def peer_misses(day: Day) -> Iterator[Miss]:
    """Each fit starts from the curve of the previous closes and from a plain one, and keeps the better."""
    peer = Peer(day.securities.values(), day.settlement)
    closes = _closes_at_their_yields(day)
    guesses = [solution_of(peer.fit(closes, [PLAIN_GUESS])), PLAIN_GUESS]
    for fold in range(FOLDS):
        hidden = sorted(hidden_bonds(day, fold))
        for at in TIMES:
            seen = {name: price for name, price in last_prices(day, at).items() if name not in hidden}
            for method, quotes in ((PEER, seen or closes), (PEER_WITH_CLOSES, closes | seen)):
                prices = peer.prices(peer.fit(quotes, guesses), hidden)
                model = {name: {"price": price} for name, price in zip(hidden, prices, strict=True)}
                yield from misses_of(method, day, at, model)


def _is_central(day: Day, name: str) -> bool:
    security = day.securities[name]
    return security.kind in FITTED_KINDS and security.maturity > day.settlement


def _closes_at_their_yields(day: Day) -> dict[str, float]:
    closed = [each for name, each in day.securities.items() if each.previous_close and _is_central(day, name)]
    yields = Bonds(closed, day.date).yields(np.array([float(each.previous_close or 0) for each in closed]))
    prices = Bonds(closed, day.settlement).prices(yields).tolist()
    return {each.security: price for each, price in zip(closed, prices, strict=True)}


def misses_of(method: str, day: Day, at: time, model: Prices) -> Iterator[Miss]:
    traded = last_prices(day, at)
    names = sorted(name for name in model if name in traded)
    bonds = Bonds([day.securities[name] for name in names], day.settlement)
    modelled = bonds.yields(np.array([float(model[name]["price"]) for name in names]))
    real = bonds.yields(np.array([traded[name] for name in names]))
    for name, bp in zip(names, ((modelled - real) / BP).tolist(), strict=True):
        if model[name].get("source") == "traded":
            raise RuntimeError(f"a hidden trade in {name} was seen on {day.date}")
        yield Miss(method, at, day, name, bp, model[name].get("error_bp"))
