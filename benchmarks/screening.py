"""How many real MCX prices the engine holds back when none is confirmed, and for how long.

MARGINWATCH_MARKET_DATA=FOLDER python -m benchmarks.screening
"""

import csv
import gzip
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import groupby
from pathlib import Path

import click
import msgspec
from rich.console import Console
from rich.table import Table

from marginwatch.importers.commodity_days import Session
from marginwatch.importers.importing import import_files
from risk.engine.replay import Replay
from risk.rulebook.files import layers_of
from schemas.errors import UserError
from schemas.events import Held, Rejected
from schemas.messages import Contract, DayEnd, Message, Price
from schemas.time import IST

# Crude is not screened while it has a minimum in rupees.
_SCREEN_CRUDE = '[[commodity.CRUDEOIL]]\nfrom = 2020-04-30\nunset = ["initial_minimum"]'
_BAR = ("open", "high", "low", "close")
# The history shows that day's provisional close of one rupee.
_FINAL_SETTLEMENTS = {date(2020, 4, 20): -2884.0}
_OPENS, _CLOSES = time(9), time(23, 59)


@dataclass
class Wait:
    """A contract's run of prices that were held back. `ended` is the time of the next that was believed."""

    held: list[Price] = field(default_factory=list)
    ended: str | None = None


@dataclass
class Tally:
    prices: int = 0
    waits: list[Wait] = field(default_factory=list)


def play(messages: Iterable[Message], tallies: dict[str, Tally]) -> None:
    """Counts each price in the tally of its contract's kind, `futures` or `options`."""
    replay = Replay(layers_of(_SCREEN_CRUDE))
    tally_of: dict[str, Tally] = {}
    waiting: dict[str, Wait] = {}
    for number, message in enumerate(messages, 1):
        for event in replay.feed([msgspec.json.encode(message)], "screening", [number]):
            if isinstance(event, (Rejected, Held)):
                raise UserError(f"the message of {message.ts} was not applied: {event.detail}")
        if isinstance(message, Contract):
            kind = "futures" if message.kind == "future" else "options"
            tally_of[message.contract] = tallies.setdefault(kind, Tally())
        elif isinstance(message, Price):
            name, tally = message.contract, tally_of[message.contract]
            tally.prices += 1
            if any(each.contract == name for each in replay.engine.view.commodity.suspect_prices()):
                if name not in waiting:
                    tally.waits.append(waiting.setdefault(name, Wait()))
                waiting[name].held.append(message)
            elif wait := waiting.pop(name, None):
                wait.ended = message.ts


def minute_bars(path: Path) -> Iterator[Message]:
    with gzip.open(path, "rt", encoding="utf-8") as file:
        bars = sorted(csv.DictReader(file), key=lambda bar: bar["timestamp"])
    yield _crude(date.fromisoformat(bars[0]["timestamp"][:10]), float(bars[0]["open"]))
    for day, of_day in groupby(bars, lambda bar: date.fromisoformat(bar["timestamp"][:10])):
        for bar in of_day:
            start = datetime.fromisoformat(bar["timestamp"])
            yield from _crude_ticks(start, [float(bar[name]) for name in _BAR])
        yield DayEnd(ts=_at(day, _CLOSES).isoformat(), segment="commodity", date=day)


def daily_bars(path: Path) -> Iterator[Message]:
    """The front month is played as one contract, so a change of month counts as a move."""
    with path.open(encoding="utf-8") as file:
        bars = sorted(csv.DictReader(file), key=lambda bar: bar["date"])
    yield _crude(date.fromisoformat(bars[0]["date"]), float(bars[0]["open"]))
    for bar in bars:
        day, prices = date.fromisoformat(bar["date"]), [float(bar[name]) for name in _BAR]
        if day in _FINAL_SETTLEMENTS:
            prices.append(_FINAL_SETTLEMENTS[day])
        yield from _crude_ticks(_at(day, _OPENS), prices)
        ts = _at(day, _CLOSES).isoformat()
        yield DayEnd(ts=ts, segment="commodity", date=day, settlement_prices={"CRUDEOIL": prices[-1]})


def session_bars(session: Session) -> Iterator[Message]:
    """Futures come before options in each of the four rounds, as they do in the session's list."""
    traded = [(contract, bar) for contract, bar in session.bars if bar.volume]
    start = _at(session.day, _OPENS)
    for contract, bar in session.bars:
        if bar.volume or contract.kind == "future":
            yield msgspec.structs.replace(contract, ts=start.isoformat(), confirmed=False)
    for step, name in enumerate(_BAR, 1):
        ts = (start + timedelta(hours=step)).isoformat()
        for contract, bar in traded:
            if (price := getattr(bar, name)) is not None:
                yield Price(ts=ts, contract=contract.contract, price=float(price))


def _at(day: date, moment: time) -> datetime:
    return datetime.combine(day, moment, IST)


def _crude(day: date, previous_close: float) -> Contract:
    return Contract(
        ts=_at(day, time.min).isoformat(),
        contract="CRUDEOIL",
        commodity="CRUDEOIL",
        kind="future",
        expiry=date(2099, 12, 31),
        multiplier=Decimal(100),
        lot_units=Decimal(100),
        previous_close=previous_close,
    )


def _crude_ticks(start: datetime, prices: list[float]) -> Iterator[Price]:
    for step, price in enumerate(prices):
        yield Price(ts=(start + timedelta(seconds=15 * step)).isoformat(), contract="CRUDEOIL", price=price)


def measure(folder: Path) -> dict[str, dict[str, Tally]]:
    bhavcopies = sorted(folder.glob("BhavCopyDateWise_*"))
    if not bhavcopies:
        raise UserError(f"{folder} has no bhavcopy")
    runs = {
        "crude, one-minute bars": [minute_bars(folder / "crudeoil-19MAR2026-1min.csv.gz")],
        "crude, daily bars": [daily_bars(folder / "crudeoil-daily-2010-2023.csv")],
        "bhavcopies": list(map(session_bars, import_files(bhavcopies).sessions)),
    }
    results: dict[str, dict[str, Tally]] = {}
    for source, streams in runs.items():
        for messages in streams:
            play(messages, results.setdefault(source, {}))
    return results


@click.command()
@click.option(
    "--data",
    envvar="MARGINWATCH_MARKET_DATA",
    required=True,
    show_envvar=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder that holds mcx/.",
)
def main(data: Path) -> None:
    """Plays real prices through the engine, and lists those that it held back."""
    try:
        results = measure(data / "mcx")
    except (OSError, UserError) as error:
        raise click.UsageError(str(error)) from None
    totals = Table("source", "contracts", "prices", "held back", "most in a row")
    runs = Table("source", "contract", "from", "prices held back", "next believed")
    for source, tallies in results.items():
        for kind, tally in tallies.items():
            lengths = [len(wait.held) for wait in tally.waits]
            totals.add_row(source, kind, f"{tally.prices:,}", str(sum(lengths)), str(max(lengths, default=0)))
            for wait in tally.waits:
                first, prices = wait.held[0], ", ".join(f"{each.price:g}" for each in wait.held)
                runs.add_row(source, first.contract, first.ts[:19], prices, (wait.ended or "none")[:19])
    console = Console(width=130)
    console.print(totals, runs)
    console.print("A bar has no times within it, so those shown are made up, except for their day or minute.")


if __name__ == "__main__":
    main()
