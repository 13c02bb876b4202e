"""Gives each series of a bhavcopy or contract master its specification and, if an option, its future."""

from bisect import bisect_left
from calendar import SATURDAY
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from marginwatch.importers.gathered import Bar, Gathered, Series, Specification
from schemas.limits import LOT_VALUE_RUPEES_MAX, NAME_LENGTH_MAX
from schemas.messages import Contract, Holiday

HOW_TO_SPECIFY = "import with it a table of symbol, commodity, multiplier, lot_units"
_UNPRICED = (
    "has no previous close, so if it is new its trades are held until its first price; "
    "import the last bhavcopy with the master"
)
# Silver's futures are three months apart. A future further off than this is not the option's own.
_UNDERLYING_GAP_MAX = timedelta(days=100)
_TURNOVER_TOLERANCE = Decimal("0.05")
_TURNOVER_ROUNDING_RUPEES = 1_000
_LAKH = 100_000


class _Unlisted(Exception):
    pass


def contracts_of(gathered: Gathered, bars: Mapping[Series, Bar | None]) -> Iterator[tuple[Series, Contract]]:
    """Futures first. A series with no bar is one that only the master has."""
    futures = sorted(series for series in bars if series.kind == "future")
    # An option whose own future is missing must not pass to the next month's.
    expiries = defaultdict(list)
    for series in sorted({*futures, *gathered.named_futures}):
        expiries[series.symbol].append(series.expiry)
    listed: dict[Series, Specification] = {}

    for series in [*futures, *sorted(series for series in bars if series.kind != "future")]:
        bar, future = bars[series], future_of(series, expiries[series.symbol])
        where = bar.where if bar else gathered.master[series].where
        is_idle = bar is None or not (bar.volume or bar.open_interest)
        if series.symbol not in gathered.specifications:
            gathered.findings.problem(where, f"{series.symbol} is not a known symbol; {HOW_TO_SPECIFY}")
        elif future is None or (future != series and future not in listed):
            tell = gathered.findings.note if is_idle else gathered.findings.problem
            tell(where, f"{series.symbol} options of {series.expiry} have no future in the files; left out")
        elif bar and is_idle and future == series and not bar.close:
            gathered.findings.note(where, "has never had a price, so it and its options are left out")
        else:
            try:
                terms = listed.get(future) or _specify(gathered, future, bar)
                contract = _contract(series, future, terms, bar, _pay_in(gathered, series, terms))
            except (_Unlisted, ValueError) as reason:
                gathered.findings.problem(where, str(reason))
                continue
            listed[future] = terms
            if bar is None:
                gathered.findings.note(where, _UNPRICED)
            yield series, contract


def future_of(series: Series, expiries: list[date]) -> Series | None:
    """The first to expire with the series or after it, which for a future is itself."""
    place = bisect_left(expiries, series.expiry)
    if place == len(expiries) or expiries[place] - series.expiry > _UNDERLYING_GAP_MAX:
        return None
    return Series(series.symbol, expiries[place], "future", None)


def _contract(
    series: Series, future: Series, terms: Specification, bar: Bar | None, pay_in: date | None
) -> Contract:
    prices = [series.strike or Decimal(0), *((bar.close, bar.previous_close) if bar else ())]
    if max(map(abs, prices)) * terms.multiplier > LOT_VALUE_RUPEES_MAX:
        is_strike = prices[0] * terms.multiplier > LOT_VALUE_RUPEES_MAX
        hint = "; its strike looks like paise, so write it in rupees" if is_strike else ""
        raise _Unlisted(f"one lot would be worth over {LOT_VALUE_RUPEES_MAX:,} rupees{hint}")
    if max(len(series.name), len(terms.commodity)) > NAME_LENGTH_MAX:
        raise _Unlisted(f"its name is longer than {NAME_LENGTH_MAX} characters")
    return Contract(
        ts="",
        contract=series.name,
        commodity=terms.commodity,
        kind=series.kind,
        expiry=series.expiry,
        multiplier=terms.multiplier,
        lot_units=terms.lot_units,
        previous_close=float(bar.previous_close) if bar else None,
        underlying=None if series.strike is None else future.name,
        strike=None if series.strike is None else float(series.strike),
        # It is the last session's settlement price. An option's is not screened.
        confirmed=bool(bar and bar.previous_close) and series.kind == "future",
        pay_in=pay_in,
    )


def _pay_in(gathered: Gathered, series: Series, terms: Specification) -> date | None:
    if (entry := gathered.master.get(series)) and entry.pay_in:
        return entry.pay_in
    if series.kind != "future" or terms.pay_in_days is None:
        return None
    holidays = {
        each.date: each.active
        for _, _, each in gathered.entries
        if isinstance(each, Holiday) and each.segment == "commodity"
    }
    day, left = series.expiry, terms.pay_in_days
    while left:
        day += timedelta(days=1)
        left -= day.weekday() < SATURDAY and not holidays.get(day)
    return day


def _specify(gathered: Gathered, future: Series, bar: Bar | None) -> Specification:
    known = gathered.specifications.get(future.symbol, [])
    dated = next((each for each in known if each.first_expiry <= future.expiry <= each.last_expiry), None)
    if dated is None:
        raise _Unlisted(f"{future.symbol} has no specification for {future.expiry}; {HOW_TO_SPECIFY}")
    entry = gathered.master.get(future)
    if entry and entry.multiplier and entry.multiplier != dated.multiplier:
        text = (
            f"{future.symbol} takes this multiplier, {entry.multiplier:f}, in place of {dated.multiplier:f}"
        )
        gathered.findings.note(entry.where, text)
        lot_units = dated.lot_units * entry.multiplier / dated.multiplier
        dated = replace(dated, multiplier=entry.multiplier, lot_units=lot_units)
    if bar is None or _fits_turnover(dated, bar):
        return dated
    # The day on which a lot changed size is not known exactly, and the turnover is.
    if other := next((each for each in known if _fits_turnover(each, bar)), None):
        text = (
            f"{future.name} takes its symbol's other multiplier, {other.multiplier:f}, as its turnover shows"
        )
        gathered.findings.note(bar.where, text)
        return other
    implied = (bar.turnover or 0) / (bar.volume * (bar.close or 1))
    text = f"the turnover of {future.name} implies a multiplier near {implied:.4g}, not {dated.multiplier:f}"
    if bar.is_turnover_unit_known:
        raise _Unlisted(f"{text}; {HOW_TO_SPECIFY}")
    gathered.findings.note(bar.where, text)
    return dated


def _fits_turnover(specification: Specification, bar: Bar) -> bool:
    """Every trade was between the day's low and high."""
    if not (bar.turnover and bar.high and bar.low and bar.low > 0):
        return True
    units = bar.volume * specification.multiplier
    least = units * bar.low * (1 - _TURNOVER_TOLERANCE) - _TURNOVER_ROUNDING_RUPEES
    most = units * bar.high * (1 + _TURNOVER_TOLERANCE) + _TURNOVER_ROUNDING_RUPEES
    scales = (1,) if bar.is_turnover_unit_known else (1, _LAKH)
    return any(least <= bar.turnover * scale <= most for scale in scales)
