"""Real NDS-OM days as messages, from saved market watch pages (gsec/ under MARGINWATCH_MARKET_DATA).

A page shows each security's last trade and its total for the day, so a trade is seen when the total rises.
"""

import csv
import gzip
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from marginwatch.importers.names import security_name
from schemas.messages import NdsomTick, Security, SecurityKind

CRORE = 10**7
LARGE = 5 * CRORE  # a smaller trade sets no price
_OPENS = "09:00"
Row = dict[str, str]


@dataclass(frozen=True)
class Day:
    """A security's previous close is its last trade of ₹5 crore or more on the day before, if it had one."""

    settlement: date
    date: date
    securities: dict[str, Security]
    ticks: list[NdsomTick]

    @property
    def last_trades(self) -> dict[str, Decimal]:
        return {tick.security: tick.price for tick in self.ticks if tick.face_value >= LARGE}


def rows_of(path: Path) -> list[Row]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def settlement_dates(path: Path) -> dict[date, date]:
    pairs = (map(date.fromisoformat, row.values()) for row in rows_of(path))
    return {day: settlement for day, settlement in pairs}  # noqa: C416


def snapshot_rows(folder: Path) -> Iterator[Row]:
    """Quotes with a trade. A page saved before the open still shows the day before, and is dropped."""
    for path in sorted((folder / "gsec").glob("ndsom-snapshots-*.csv.gz")):
        yield from (row for row in rows_of(path) if float(row["ltp"]) and row["snapshot_ist"][11:] >= _OPENS)


def name_of(row: Row) -> str:
    return security_name(row["description"], date.fromisoformat(row["maturity"]))


def security_of(row: Row, ts: str, close: Decimal | None = None) -> Security:
    coupon = re.match(r"(\d+\.\d+) ", row["description"])
    return Security(
        ts=ts,
        security=name_of(row),
        kind=_kind_of(row["description"], row["tab"]),
        coupon_pct=Decimal(coupon[1]) if coupon else None,
        maturity=date.fromisoformat(row["maturity"]),
        previous_close=close,
        haircut_pct=Decimal(4),
        margin_factor_pct=Decimal(2),
    )


def _kind_of(description: str, tab: str) -> SecurityKind:
    if re.search(r" (DTB|CMB) ", description):
        return "bill"
    if "FRB" in description:
        return "frb"
    if " " not in description:
        return "strip"
    if re.fullmatch(r"[\d.]+ (GS|GOI SGRB) \d{4}", description):
        return "bond"
    return "sdl" if tab == "SG" else "special"


def load_days(folder: Path) -> list[Day]:
    """Every day whose previous business day was saved too."""
    settlements = settlement_dates(folder / "gsec" / "ndsom-settlement-dates.csv")
    pages: dict[date, list[Row]] = defaultdict(list)
    for row in snapshot_rows(folder):
        pages[date.fromisoformat(row["snapshot_ist"][:10])].append(row)
    ticks = {day: _ticks_of(rows) for day, rows in pages.items() if day in settlements}
    days = []
    for before, day in pairwise(sorted(ticks)):
        if settlements[before] == day:
            closes = {tick.security: tick.price for tick in ticks[before] if tick.face_value >= LARGE}
            rows = {name_of(row): row for row in pages[before] + pages[day]}
            securities = {
                name: security_of(row, f"{day}T08:00:00+05:30", closes.get(name))
                for name, row in sorted(rows.items())
            }
            days.append(Day(settlements[day], day, securities, ticks[day]))
    return days


def _ticks_of(rows: list[Row]) -> list[NdsomTick]:
    ticks: list[NdsomTick] = []
    totals: dict[str, float] = {}
    for row in rows:
        name, total = name_of(row), float(row["total_traded_cr"])
        face_value = Decimal(row["last_amt_cr"]) * CRORE
        if total > totals.get(name, 0) and face_value:
            totals[name] = total
            ts, price = row["snapshot_ist"], Decimal(row["ltp"])
            ticks.append(
                NdsomTick(ts=ts, id=str(len(ticks)), security=name, price=price, face_value=face_value)
            )
    return ticks
