"""A service's first day, with and without `marginwatch import --history` of the days before it."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.curve_accuracy import FOLDS, Miss, hidden_bonds, misses_of
from benchmarks.curve_data import Day
from benchmarks.curve_play import play
from marginwatch.importers.importing import import_history
from schemas.messages import Clock, Message

SEEDED, UNSEEDED = "with spread, seeded", "with spread, unseeded"
_HISTORY_DAYS = 20


def first_day_misses(day: Day, days: Sequence[Day], rules: Mapping[str, Any]) -> Iterator[Miss]:
    """The clock has reached the day before the history is sent, as on a running service."""
    history = _history([each for each in days if each.date < day.date][-_HISTORY_DAYS:])
    rules = {"model_price": "with_spread", **rules}
    for method, seed in ((SEEDED, [Clock(ts=f"{day.date}T00:00:00"), *history]), (UNSEEDED, [])):
        for fold in range(FOLDS):
            hidden = hidden_bonds(day, fold)
            for _, at, prices in play([day], {day.date: hidden}, rules, gives_closes=False, seed=seed):
                yield from misses_of(method, day, at, {name: prices[name] for name in hidden})


def _history(days: Sequence[Day]) -> list[Message]:
    rows = [
        (day.date, name.rpartition(" (")[0], day.securities[name].maturity, price)
        for day in days
        for name, price in day.last_trades.items()
    ]
    with TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([("date", "security", "maturity", "price"), *rows])
        return import_history([path]).timeline.in_order()
