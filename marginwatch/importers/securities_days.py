"""NDS-OM's files as days: securities in the morning, then ticks."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import groupby

from marginwatch.importers.catalogue import Catalogue
from marginwatch.importers.gathered import Gathered, Quote
from marginwatch.importers.timeline import Timeline
from risk.rulebook.book import Rulebook
from risk.rulebook.files import layers_of
from schemas.messages import DayEnd, NdsomTick, Security

OPENS, SHUTS = time(9), time(17)
_CLOSED = time(23, 59)
# A long weekend. An older trade is no previous close.
_CLOSE_AGE_MAX = timedelta(days=5)
_STALE_PAGE_LINES_MIN = 3


@dataclass
class TradingDay:
    day: date
    quoted: dict[str, None] = field(default_factory=dict)  # in order
    ticks: list[tuple[time, NdsomTick]] = field(default_factory=list)
    # From a page saved before the open, which still shows the day before.
    overnight: list[NdsomTick] = field(default_factory=list)
    listed: list[Security] = field(default_factory=list)


def add_days(
    timeline: Timeline,
    gathered: Gathered,
    catalogue: Catalogue,
    start: tuple[date, time],
    only: date | None,
    close_last: bool,
) -> list[TradingDay]:
    every = trading_days(gathered, catalogue, start)
    days = [each for each in every if only in (None, each.day)]
    if only and every and not days:
        gathered.findings.note("", f"the files hold no NDS-OM trades of {only}")
    first = days[0] if days else TradingDay(start[0])
    earlier = [each for each in every if timedelta(0) < first.day - each.day <= _CLOSE_AGE_MAX][-1:]
    before = [tick for each in earlier for _, tick in each.ticks]
    first.quoted = dict.fromkeys([*gathered.securities, *(tick.security for tick in before)]) | first.quoted

    listed: set[str] = set()
    for day in days or [first]:
        closes = last_large_trades(day.day, (before if day is first else []) + day.overnight)
        names = [name for name in day.quoted if name in catalogue and name not in listed]
        listed.update(names)
        day.listed = [catalogue.security(name, day.day, closes.get(name)) for name in names]
        timeline.add(*(start if day is first else (day.day, time.min)), *day.listed)
        for at, tick in day.ticks:
            timeline.add(day.day, at, tick)
        if days and (close_last or day is not days[-1]):
            timeline.add(day.day, _CLOSED, DayEnd(ts="", segment="securities", date=day.day))
    return days


def last_large_trades(day: date, ticks: list[NdsomTick]) -> dict[str, Decimal]:
    """The last trade that was large enough to set a price."""
    least = Rulebook(layers_of()).on(day).curve.minimum_face_value if ticks else 0
    return {tick.security: tick.price for tick in ticks if tick.face_value >= least}


def trading_days(gathered: Gathered, catalogue: Catalogue, start: tuple[date, time]) -> list[TradingDay]:
    def when(quote: Quote) -> tuple[date, time]:
        day = quote.day or start[0]
        return day, quote.at or (start[1] if day == start[0] and start[1] != time.min else SHUTS)

    days: dict[date, TradingDay] = {}
    seen: dict[date, Counter[str]] = defaultdict(Counter)
    last_page: tuple[date, set[tuple[str, Decimal]]] = (date.min, set())
    for (day, at), quotes in groupby(sorted(gathered.quotes, key=when), when):
        named = [(catalogue.name_of(quote), quote) for quote in quotes]
        page = {(name, quote.total) for name, quote in named if quote.total}
        # On a holiday, and for a while after the open, the page is still the last session's.
        if day != last_page[0] and len(page) >= _STALE_PAGE_LINES_MIN and page <= last_page[1]:
            continue
        if page and at >= OPENS:
            last_page = day, page
        trading_day = days.setdefault(day, TradingDay(day))
        for name, quote in named:
            trading_day.quoted[name] = None
            if name not in catalogue:
                text = "no file gives this security's maturity, so its trades wait for a security list"
                gathered.findings.note(quote.where, text)
            if quote.total is not None and at < OPENS:
                trading_day.overnight += filter(None, [_tick(name, quote, at, Counter())])
            elif tick := _tick(name, quote, at, seen[day]):
                trading_day.ticks.append((at, tick))
    return list(days.values())


def _tick(name: str, quote: Quote, at: time, seen: Counter[str]) -> NdsomTick | None:
    """Ids come from content, so that a later and longer download repeats the earlier one's."""
    if quote.total is None:
        key = f"{name}-{at:%H%M%S}-{quote.price.normalize():f}-{quote.face_value.normalize():f}"
        seen[key] += 1
        key = f"{key}-{seen[key]}"
    else:
        # A market watch shows that there was a trade by a new total for the day.
        key = f"{name[:90]}-{quote.total.normalize():f}"
        seen[key] += 1
        if not quote.total or seen[key] > 1:
            return None
    return NdsomTick(ts="", id=key, security=name, price=quote.price, face_value=quote.face_value)
