"""Hides every fourth bond's trades, prices it through the day, and compares with the yield it traded at."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time

import numpy as np

from benchmarks.curve_data import CRORE, Day
from benchmarks.curve_feed import Feed
from benchmarks.curve_peer import PLAIN_GUESS, Peer, solution_of
from risk.securities.curve.bonds import BP, Bonds
from risk.securities.curve.opening import FITTED_KINDS

TIMES = (time(10), time(12), time(15))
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

    @property
    def has_close(self) -> bool:
        return self.day.securities[self.security].previous_close is not None


def last_prices(day: Day, at: time) -> dict[str, float]:
    """Of central government bonds and bills, by trades of ₹5 crore or more."""
    return {
        tick.security: float(tick.price)
        for tick in day.ticks
        if tick.ts[11:19] < at.isoformat()
        and tick.face_value >= 5 * CRORE
        and _is_central(day, tick.security)
    }


def hidden_bonds(day: Day, fold: int) -> set[str]:
    """Every fourth by maturity of the bonds that traded by the last time; four folds hide each once."""
    traded = [day.securities[name] for name in last_prices(day, TIMES[-1])]
    bonds = sorted((each.maturity, each.security) for each in traded if each.kind == "bond")
    return {name for _, name in bonds[fold::FOLDS]}


def own_misses(day: Day, method: str, own_rules: str = "") -> Iterator[Miss]:
    model_price = "with_spread" if method == WITH_SPREAD else "plain"
    for fold in range(FOLDS):
        hidden = hidden_bonds(day, fold)
        feed = Feed(f'[[curve]]\nmodel_price = "{model_price}"\n{own_rules}')
        feed.open(day.date, day.settlement, day.securities.values())
        since = ""
        for at in TIMES:
            until = at.isoformat()
            feed.send(*(t for t in day.ticks if since <= t.ts[11:19] < until and t.security not in hidden))
            since, prices = until, feed.assess(day.date, at).prices
            yield from _misses(method, day, at, {name: float(prices[name].price) for name in hidden})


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
                yield from _misses(method, day, at, dict(zip(hidden, prices, strict=True)))


def _is_central(day: Day, name: str) -> bool:
    security = day.securities[name]
    return security.kind in FITTED_KINDS and security.maturity > day.settlement


def _closes_at_their_yields(day: Day) -> dict[str, float]:
    closed = [each for name, each in day.securities.items() if each.previous_close and _is_central(day, name)]
    yields = Bonds(closed, day.date).yields(np.array([float(each.previous_close or 0) for each in closed]))
    prices = Bonds(closed, day.settlement).prices(yields).tolist()
    return {each.security: price for each, price in zip(closed, prices, strict=True)}


def _misses(method: str, day: Day, at: time, model: dict[str, float]) -> Iterator[Miss]:
    traded = last_prices(day, at)
    names = sorted(name for name in model if name in traded)
    bonds = Bonds([day.securities[name] for name in names], day.settlement)
    modelled, real = (bonds.yields(np.array([prices[name] for name in names])) for prices in (model, traded))
    for name, bp in zip(names, ((modelled - real) / BP).tolist(), strict=True):
        yield Miss(method, at, day, name, bp)
