"""`marginwatch.rates` and `marginwatch.backtest`."""

import datetime
import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from marginwatch import Error
from marginwatch._interface import Rules, _layers, _public_errors
from marginwatch._plain import Fields, as_dict, plain
from marginwatch.importers.sheets import Sheet
from marginwatch.importers.values import BadValue, check_year, parse_moment
from marginwatch.rate_setting.backtest import back_test
from marginwatch.rate_setting.chart import chart_format, draw
from marginwatch.rate_setting.history import read_history
from marginwatch.rate_setting.method import DECAY, Method
from marginwatch.rate_setting.rates import set_rates
from risk.rulebook.book import Rulebook

File = str | PathLike[str]
Prices = File | Iterable[File] | Iterable[Mapping[Any, Any]]
Day = datetime.date | str | None


def rates(
    history: Prices,
    rules: Rules = None,
    *,
    commodity: str | None = None,
    date: Day = None,
    decay: float = DECAY,
    start_volatility: float | None = None,
    columns: Mapping[str, str] | None = None,
) -> Fields:
    """What `marginwatch rates` gives: `messages`, `workings`, `notes` and `problems`.

    `history` is a path, several paths, rows as dicts, or a DataFrame. Each problem is also a warning.
    """
    with _public_errors():
        method = Method(Rulebook(_layers(rules)), *_weighting(decay, start_volatility))
        prices = read_history(_sources(history), commodity, columns or {})
        return _answer(set_rates(prices, method, _day("date", date)))


def backtest(
    history: Prices,
    rules: Rules = None,
    *,
    commodity: str | None = None,
    date: Day = None,
    decay: float = DECAY,
    start_volatility: float | None = None,
    columns: Mapping[str, str] | None = None,
    rules_date: Day = None,
    floor: float | None = None,
    period: int | None = None,
    chart: File | None = None,
) -> Fields:
    """What `marginwatch backtest --json` prints. `history` is as for `rates`."""
    with _public_errors():
        if chart is not None:
            chart_format(Path(chart))
        method = Method(
            Rulebook(_layers(rules)),
            *_weighting(decay, start_volatility),
            _day("rules_date", rules_date),
            None if floor is None else _number("floor", floor),
            period,
        )
        prices = read_history(_sources(history), commodity, columns or {})
        result = back_test(prices, method, _day("date", date))
    if chart is not None:
        try:
            with _public_errors():
                draw(result.commodities, Path(chart))
        except OSError as error:
            raise Error(f"{chart}: {error.strerror}") from None
    return _answer(result)


def _answer(result: object) -> Fields:
    answer = as_dict(result)
    for problem in answer["problems"]:
        warnings.warn(problem, stacklevel=3)
    return answer


def _sources(history: Any) -> list[Path | Sheet]:
    if isinstance(history, (str, PathLike)):
        return [Path(history)]
    if hasattr(history, "columns") and hasattr(history, "to_dict"):
        history = _records(history)
    items = list(history) if isinstance(history, Iterable) and not hasattr(history, "items") else []
    if items and all(isinstance(each, (str, PathLike)) for each in items):
        return list(map(Path, items))
    rows = list(map(plain, items))
    if not rows or not all(isinstance(row, dict) for row in rows):
        raise Error("history: expected a path, a list of paths, a list of dicts or a DataFrame, not empty")
    labels = list(dict.fromkeys(label for row in rows for label in row))
    cells = [["" if row.get(label) is None else str(row[label]) for label in labels] for row in rows]
    return [Sheet("history", enumerate([labels, *cells]))]


def _records(frame: Any) -> Any:
    """pandas often keeps the dates in the index, named or not."""
    if any(frame.index.names):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    elif frame.index.dtype.kind == "M" and "date" not in (str(label).lower() for label in frame.columns):
        frame = frame.rename_axis("date").reset_index()
    return frame.to_dict("records")


def _weighting(decay: object, start: object) -> tuple[float, float | None]:
    return _number("decay", decay), None if start is None else _number("start_volatility", start)


def _number(label: str, value: object) -> float:
    try:
        return float(str(value))
    except ValueError:
        raise Error(f"{label}: expected a number") from None


def _day(label: str, value: Day) -> datetime.date | None:
    if value is None:
        return None
    try:
        if (day := parse_moment(str(value))[0]) is None:
            raise BadValue("is not a date")
        return check_year(day)
    except BadValue as error:
        raise Error(f"{label}: {str(value)!r} {error}") from None
