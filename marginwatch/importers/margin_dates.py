"""Whether a margin table's dates have the day or the month first. MCXCCL's own exports have either."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import date, timedelta

from marginwatch.importers.findings import Findings
from marginwatch.importers.gathered import DateOrder, RateRow, Reading
from marginwatch.importers.names import contract_name
from marginwatch.importers.rows import Row
from marginwatch.importers.values import BadValue, check_year, parse_moment
from schemas.errors import UserError

_ORDERS: tuple[DateOrder, ...] = ("day", "month")
_NUMERIC = re.compile(r"(?<![\w:./-])(\d\d?)([-/. ])(\d\d?)(?=[-/. ](\d{4}|\d\d)\b(?!:))")
_MCXCCL_MONTH_FIRST = re.compile(r"[1-9]\d?/[1-9]\d?/\d{4} (0:00|12:00:00 AM)")
# A future stays in the table while it is delivered, and none is listed two years ahead.
_DELIVERY_MAX, _LIFE_MAX = timedelta(days=21), timedelta(days=731)
# Most commodities have an expiry in every month.
_FRONT_MONTH_MAX = timedelta(days=35)


def readings_of(row: Row) -> dict[DateOrder, Reading]:
    """The row's date and expiry, in each order that makes sense of them."""
    days, expiries = _dates(row, "date"), _dates(row, "expiry")
    readings = {
        order: Reading(days[order], expiries[order])
        for order in _ORDERS
        if order in days and order in expiries
        if -_DELIVERY_MAX <= expiries[order] - days[order] <= _LIFE_MAX
    }
    if not readings:
        raise row.fault("expiry", f"is not that of a future which is open on {row.text('date')}")
    return readings


def _dates(row: Row, name: str) -> dict[DateOrder, date]:
    text, dates = row.text(name), {}
    swapped = text if re.match(r"\d{4}", text) else _NUMERIC.sub(r"\3\2\1", text, count=1)
    for order, written in zip(_ORDERS, (text, swapped), strict=True):
        with suppress(BadValue):
            if day := parse_moment(written)[0]:
                dates[order] = check_year(day)
    if not dates:
        raise row.fault(name, "is not a date; write it as 2025-12-31 or 31-Dec-25")
    return dates


def order_of(
    rows: Sequence[RateRow], listed: Collection[str], chosen: date | None, findings: Findings
) -> DateOrder:
    """One order for the whole file. A file that shows both, or neither, is refused."""
    shown = {next(iter(row.readings)): row for row in rows if len(row.readings) == 1}
    if len(shown) > 1:
        raise UserError(
            f"{shown['month'].where}: has the month first, and {shown['day'].where} the day first; "
            "write dates as 2025-12-31"
        )
    if shown:
        return next(iter(shown))
    doubtful = next((row for row in rows if row.readings["day"] != row.readings["month"]), None)
    if doubtful is None:
        return "day"

    def favoured(fits: Callable[[RateRow, Reading], bool]) -> set[DateOrder]:
        """The orders in which some row fits, while it does not in the other."""
        fitting = ({order for order in _ORDERS if fits(row, row.readings[order])} for row in rows)
        return {orders.pop() for orders in fitting if len(orders) == 1}

    orders = favoured(lambda row, reading: contract_name(row.symbol, reading.expiry) in listed)
    orders |= favoured(lambda _, reading: reading.day == chosen)
    orders = orders or _likely(rows)
    place = int(doubtful.readings["day"].day == doubtful.readings["month"].day)
    text, dates = doubtful.written[place], {order: each[place] for order, each in doubtful.readings.items()}
    if len(orders) != 1:
        remedy = "import the bhavcopy with it" if place else "give the day with --date"
        raise UserError(
            f"{doubtful.where}: {text!r} could be {dates['day']} or {dates['month']}; "
            f"{remedy}, or write dates as 2025-12-31"
        )
    order = orders.pop()
    findings.note(doubtful.where, f"{text} is read {order} first, as {dates[order]}")
    return order


def _likely(rows: Sequence[RateRow]) -> set[DateOrder]:
    """What the spelling suggests, and what the nearest expiry does. They may disagree."""
    orders: set[DateOrder] = set()
    if all(any(map(_MCXCCL_MONTH_FIRST.fullmatch, row.written)) for row in rows):
        orders.add("month")
    # The nearest expiry can date a table, but it is too weak a sign to name a contract by.
    if all(row.readings["day"].expiry == row.readings["month"].expiry for row in rows):
        near = {
            order
            for row in rows
            for order, (day, expiry) in row.readings.items()
            if timedelta(0) <= expiry - day <= _FRONT_MONTH_MAX
        }
        orders |= near if len(near) == 1 else set()
    return orders
