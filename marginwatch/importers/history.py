"""Past days, for the curve to remember: each one's securities, and a `day_end` with its last trades.

A running service refuses a tick of a day that is over, but takes a late `day_end`. So no tick is written.
"""

from collections import defaultdict
from datetime import date, time
from decimal import Decimal

from msgspec.structs import replace

from marginwatch.importers.catalogue import Catalogue
from marginwatch.importers.gathered import Gathered, Quote
from marginwatch.importers.securities_days import SHUTS, last_large_trades, trading_days
from marginwatch.importers.timeline import Timeline
from schemas.errors import UserError
from schemas.messages import DayEnd

Traded = dict[date, dict[str, Decimal]]


def add_history(timeline: Timeline, gathered: Gathered, catalogue: Catalogue, until: date | None) -> None:
    traded = _traded(gathered, catalogue, until)
    if not traded:
        faults = [line for line in gathered.findings.lines() if not line.startswith("note: ")]
        cause = f"the files have no traded price{f' up to {until}' if until else ''}"
        raise UserError("; ".join([f"--history: {cause}", *faults[:1]]))
    last = max(traded)
    listed: set[str] = set()
    for day, prices in sorted(traded.items()):
        # What has been repaid since would only crowd the service's list.
        prices = {name: price for name, price in prices.items() if catalogue.maturity(name) > last}
        for name in sorted(prices.keys() - listed):
            # A list's close is today's, and no close of that day.
            timeline.add(day, time.min, replace(catalogue.security(name, last, None), previous_close=None))
        listed.update(prices)
        if prices:
            closes = {name: float(price) for name, price in sorted(prices.items())}
            day_end = DayEnd(ts="", segment="securities", date=day, settlement_prices=closes)
            # Old prices would look suspect beside today's. The last are screened, since they stay as closes.
            day_end.confirmed = day != last
            # Stamped as the market shuts, it is never the later day_end that corrects a real one.
            timeline.add(day, SHUTS, day_end)


def _traded(gathered: Gathered, catalogue: Catalogue, until: date | None) -> Traded:
    """Where both have a security's day, its last trade outranks a table's price."""
    if until is None and (undated := [each for each in gathered.quotes if each.day is None]):
        raise UserError(f"{undated[0].where}: has no date; put one in the file's name, or give --date")
    traded: Traded = defaultdict(dict)
    for (day, name), quote in _tabled(gathered, catalogue).items():
        traded[day][name] = quote.price
    for each in trading_days(gathered, catalogue, (until or date.min, time.min)):
        traded[each.day] |= last_large_trades(each.day, [tick for _, tick in each.ticks])
    for name in sorted({name for prices in traded.values() for name in prices if name not in catalogue}):
        gathered.findings.problem("", f"no file gives the terms of {name}; import a security list too")
    known = {day: {name: each[name] for name in each if name in catalogue} for day, each in traded.items()}
    return {day: prices for day, prices in known.items() if prices and day <= (until or date.max)}


def _tabled(gathered: Gathered, catalogue: Catalogue) -> dict[tuple[date, str], Quote]:
    latest: dict[tuple[date, str], Quote] = {}
    for quote in sorted(gathered.past_prices, key=lambda quote: quote.at or time.min):
        if quote.day is None:
            gathered.findings.problem(quote.where, "has a time and no date")
            continue
        name = catalogue.name_of(quote) if quote.isin or quote.terms else catalogue.resolve(quote.description)
        known = latest.get((quote.day, name))
        if known and known.at == quote.at and known.price != quote.price:
            raise UserError(f"{quote.where}: {name} has another price on {quote.day} at {known.where}")
        latest[quote.day, name] = quote
    return latest
