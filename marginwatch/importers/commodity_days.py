"""Bhavcopies as sessions: contracts in the morning, settlement prices and open interest at night."""

from dataclasses import dataclass
from datetime import date, time

from msgspec import structs

from marginwatch.importers.contracts import contracts_of
from marginwatch.importers.gathered import Bar, Gathered, Series
from marginwatch.importers.timeline import Timeline
from schemas.messages import Contract, DayEnd, Price

# The evening session runs to 23:55 in winter.
_SETTLED, _CLOSED = time(23, 58), time(23, 59)


@dataclass(frozen=True)
class Session:
    day: date
    bars: list[tuple[Contract, Bar]]


def add_sessions(
    timeline: Timeline, gathered: Gathered, start: tuple[date, time], only: date | None, close_last: bool
) -> list[Session]:
    days = sorted(day for day in gathered.bars if only in (None, day))
    if left_out := sum(day > only for day in gathered.bars) if only else 0:
        gathered.findings.note("", f"{left_out} MCX session(s) after {only} are left out")
    if not days:
        earlier = [day for day in gathered.bars if day < start[0]]
        _add_morning(timeline, gathered, start, gathered.bars[max(earlier)] if earlier else {})
    sessions: list[Session] = []
    in_force: dict[str, Contract] = {}
    for day in days:
        bars, session = _with_master(gathered, gathered.bars[day], day), Session(day, [])
        for series, contract in contracts_of(gathered, bars):
            bar = bars[series]
            if contract.contract not in in_force or (bar and in_force[contract.contract] != contract):
                timeline.add(day, time.min, structs.replace(contract))
                in_force[contract.contract] = contract
            if bar:
                in_force[contract.contract] = structs.replace(contract, previous_close=float(bar.close))
                session.bars.append((contract, bar))
        timeline.add(day, _SETTLED, *(_closing_price(*each) for each in session.bars if _has_news(*each)))
        # The marks become the closes. Listing them here too would pass Kafka's limit for a record.
        if close_last or day != days[-1]:
            timeline.add(day, _CLOSED, DayEnd(ts="", segment="commodity", date=day, confirmed=True))
        sessions.append(session)
    return sessions


def _with_master(gathered: Gathered, bars: dict[Series, Bar], day: date) -> dict[Series, Bar | None]:
    return dict.fromkeys(series for series in gathered.master if series.expiry >= day) | bars


def _add_morning(
    timeline: Timeline, gathered: Gathered, start: tuple[date, time], before: dict[Series, Bar]
) -> None:
    """A day with no bhavcopy of its own opens on the last one's settlement prices, and on the master."""
    unexpired = {series: bar for series, bar in before.items() if series.expiry >= start[0]}
    bars = _with_master(gathered, unexpired, start[0] if before else date.min)
    for series, contract in contracts_of(gathered, bars):
        timeline.add(*start, contract)
        if bar := bars[series]:
            contract.previous_close = float(bar.close)
            contract.confirmed = contract.kind == "future" and bool(bar.close)
            if bar.open_interest and _has_news(contract, bar):
                timeline.add(*start, _closing_price(contract, bar))


def _has_news(contract: Contract, bar: Bar) -> bool:
    """An option's zero with no trade is no price, and its open interest is not used."""
    return bool(bar.close or bar.volume) or contract.kind == "future"


def _closing_price(contract: Contract, bar: Bar) -> Price:
    """An option that traded can settle at nothing. A future's zero is left for the engine to doubt."""
    return Price(
        ts="",
        contract=contract.contract,
        price=float(bar.close),
        open_interest=bar.open_interest,
        confirmed=bool(bar.close) or contract.kind != "future",
    )
