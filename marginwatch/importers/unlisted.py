"""Points out contracts that an import uses and does not list, and strikes that look like paise."""

import re
from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from difflib import get_close_matches

from marginwatch.importers.gathered import Gathered, Series
from marginwatch.importers.names import MONTHS
from marginwatch.importers.timeline import Timeline
from schemas.messages import Contract, Message, Price, Trade

_NAME = re.compile(rf"(.+)-(\d\d)({'|'.join(MONTHS)})(\d{{4}})(?:-(\d+(?:\.\d+)?)-([CP])E)?")
_SAME_NAME_RATIO = 0.8
_NAMES_MAX = 200
_PAISE = 100
_STRIKE_OVER_PRICE_MAX = 20
# Gold's lot, the largest, is worth about half of this.
_LOT_RUPEES_MAX = 30_000_000


def point_out_unlisted(timeline: Timeline, gathered: Gathered) -> None:
    """Notes and no more, since a running service may list what these files do not."""
    listed = {each.contract: _series(each.contract) for each in timeline.of(Contract)}
    named = (getattr(each, "contract", None) for each in timeline.of(Message))
    used = {name: _series(name) for name in dict.fromkeys(named) if name}
    by_symbol: dict[str, list[Series]] = defaultdict(list)
    for known in filter(None, listed.values()):
        by_symbol[known.symbol].append(known)
    for name in [name for name in used if name not in listed][:_NAMES_MAX]:
        if (series := used[name]) is None:
            hint = "".join(f"the nearest is {each}" for each in _close(name.upper(), listed))
        else:
            hint = _hint(series, by_symbol, gathered)
        if hint:
            gathered.findings.note("", f"no file here lists {name}, so it waits until it is listed; {hint}")
    _point_out_paise(timeline, gathered, used)


def _series(name: str) -> Series | None:
    if not (found := _NAME.fullmatch(name)):
        return None
    symbol, day, month, year, strike, right = found.groups()
    try:
        expiry = date(int(year), MONTHS.index(month) + 1, int(day))
    except ValueError:
        return None
    if strike is None:
        return Series(symbol, expiry, "future", None)
    return Series(symbol, expiry, "call" if right == "C" else "put", Decimal(strike))


def _close(name: str, known: Collection[str]) -> list[str]:
    return get_close_matches(name, known, 1, _SAME_NAME_RATIO)


def _hint(series: Series, listed: dict[str, list[Series]], gathered: Gathered) -> str:
    known, symbol = gathered.specifications, series.symbol.upper()
    commodity = known[symbol][0].commodity if symbol in known else None
    akin = [each for each in listed if each in known and known[each][0].commodity == commodity]
    symbols = [symbol] if symbol in listed else akin or _close(symbol, listed)
    candidates = [each for near in symbols for each in listed[near]]
    if not candidates:
        return "" if commodity else "".join(f"the nearest symbol is {each}" for each in _close(symbol, known))
    if series.strike and (in_rupees := series._replace(strike=series.strike / _PAISE)) in candidates:
        return f"its strike looks like paise, and the nearest is {in_rupees.name}"

    def distance(other: Series) -> tuple[bool, int, Decimal]:
        days = abs((other.expiry - series.expiry).days)
        return other.kind != series.kind, days, abs((other.strike or Decimal(0)) - (series.strike or 0))

    return f"the nearest is {min(candidates, key=distance).name}"


def _point_out_paise(timeline: Timeline, gathered: Gathered, used: dict[str, Series | None]) -> None:
    """A symbol's lowest strike is judged, because a real chain has a few far above the price."""
    prices = [(each.contract, each.previous_close) for each in timeline.of(Contract)]
    prices += [(each.contract, each.price) for each in timeline.of(Trade)]
    prices += [(each.contract, each.price) for each in timeline.of(Price)]
    highest: dict[str, float] = defaultdict(float)
    for name, price in prices:
        if price and (series := used.get(name)) and series.kind == "future":
            highest[series.symbol] = max(highest[series.symbol], float(price))
    options = [(each.strike, each) for each in used.values() if each and each.strike]
    lowest = {each.symbol: (strike, each) for strike, each in sorted(options, reverse=True)}
    for symbol, (strike, series) in lowest.items():
        if highest[symbol]:
            is_high = strike > _STRIKE_OVER_PRICE_MAX * highest[symbol]
        else:
            terms = gathered.specifications.get(symbol, [])
            is_high = bool(terms) and all(strike * each.multiplier > _LOT_RUPEES_MAX for each in terms)
        if is_high:
            meant = f"{(strike / _PAISE).normalize():f}"
            text = f"the strikes of {symbol} look like paise, as in {series.name}; in rupees that is {meant}"
            gathered.findings.note("", text)
