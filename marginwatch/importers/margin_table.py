"""MCXCCL's daily margin table: a row for each future and each of the day's files."""

from datetime import date
from decimal import Decimal
from typing import Any

from marginwatch.importers.gathered import Gathered, RateRow
from marginwatch.importers.margin_dates import readings_of
from marginwatch.importers.names import contract_name
from marginwatch.importers.rows import Row, RowError, squash
from marginwatch.importers.tables import Layout, Table
from schemas.limits import RATE_PCT_MAX, SPECIAL_PCT_MAX
from schemas.messages import MarginRates

_SIDES = ("long", "short")
_SIDED_RATES = ("additional", "special", "elm")
_USUAL_ELM_PCT = Decimal("1.25")
_ROUNDING_PCT = Decimal("0.01")
# No future pays so little. A spreadsheet keeps a cell that shows 33% as 0.33.
_INITIAL_PCT_MIN = 1


def _read(table: Table, gathered: Gathered) -> None:
    rows: list[RateRow] = []

    def take(row: Row) -> None:
        if _is_option(row):
            row.note("an option's row is not read, as options follow the rates of their future")
            return
        symbol, readings = row.code("symbol").upper(), readings_of(row)
        # This checks the name's length. The name itself waits until the expiry is settled.
        name = contract_name(symbol, date.max)
        rates = row.message(MarginRates, contract=name, **_rates(row))
        file_id = row.whole("file_id") if row.has("file_id") else None
        rows.append(
            RateRow(row.where, symbol, (row.text("date"), row.text("expiry")), readings, file_id, rates)
        )

    table.each_row(take)
    if rows:
        gathered.margin_tables.append(rows)


def _is_option(row: Row) -> bool:
    instrument = squash(row.text("instrument"))
    if instrument.startswith("opt") or squash(row.text("option_type")) in ("ce", "pe", "call", "put"):
        return True
    if row.optional_number("strike"):
        return True
    if instrument and not instrument.startswith("fut"):
        raise row.fault("instrument", "is neither a future, such as FUTCOM, nor an option")
    return False


def _rates(row: Row) -> dict[str, Any]:
    """What the table did not keep stays out of the message, so that the rulebook's own figure applies."""
    initial, tender = _initial_and_tender(row)
    rates: dict[str, Any] = {
        "initial_pct": initial,
        "daily_volatility_pct": _volatility_pct(row),
        "tender_pct": tender,
        "delivery_pct": _pct(row, "delivery"),
    }
    if initial is None and rates["daily_volatility_pct"] is None:
        raise row.fault("initial", "is not a rate")
    if any(_side_pct(row, rate, side) is None for rate in ("additional", "special") for side in _SIDES):
        row.note("does not give all additional and special margins; any that was in force is not charged")
    for rate in _SIDED_RATES:
        long, short = (_side_pct(row, rate, side) for side in _SIDES)
        if rate == "elm":
            if long is None or short is None:
                row.note(f"gives no ELM for a side, so the usual {_USUAL_ELM_PCT}% is taken")
            long, short = (_USUAL_ELM_PCT if pct is None else pct for pct in (long, short))
            rates["elm_pct"] = max(long, short)
        if long != short:
            for side, pct in zip(_SIDES, (long, short), strict=True):
                rates.setdefault(side, {})[f"{rate}_pct"] = pct
        elif long is not None:
            rates[f"{rate}_pct"] = long
    return rates


def _initial_and_tender(row: Row) -> tuple[Decimal | None, Decimal | None]:
    """The total is these two and nothing else, so it checks them, or gives the one that is missing."""
    initial, tender, total = (_pct(row, name) for name in ("initial", "tender", "total"))
    if total is not None:
        if initial is None and tender is not None:
            initial = total - tender
        elif initial is not None and tender is None and total > initial:
            tender = total - initial
        elif initial is not None and abs(initial + (tender or 0) - total) > _ROUNDING_PCT:
            row.note("the total is not initial plus tender margin; the parts are taken, so check them")
    if initial is not None and initial < _INITIAL_PCT_MIN:
        raise RowError(f"an initial margin of {initial:f}% is too small; write 33% as 33, not as 0.33")
    return initial, tender


def _side_pct(row: Row, rate: str, side: str) -> Decimal | None:
    own = f"{rate}_{side}"
    return _pct(row, own if row.has(own) else rate)


def _pct(row: Row, name: str) -> Decimal | None:
    pct, most = row.optional_number(name), SPECIAL_PCT_MAX if name.startswith("special") else RATE_PCT_MAX
    if pct is not None and not 0 <= pct <= most:
        raise row.fault(name, f"is not from 0 to {most}")
    return pct


def _volatility_pct(row: Row) -> Decimal | None:
    """Tables from before volatility was published have 0."""
    if not (volatility := row.optional_number("volatility")):
        return None
    pct = volatility if row.text("volatility").endswith("%") else 100 * volatility
    if not 0 < pct < 100:
        raise row.fault("volatility", "is not a fraction, such as 0.02 for 2% a day")
    return pct


MARGIN_TABLE = Layout(
    "MCXCCL's daily margin table",
    {
        "date": "tradedate",
        "file_id": "fileno",
        "instrument": "instrumentid instrumentname instrumenttype",
        "symbol": "",
        "expiry": "expirydate",
        "option_type": "",
        "strike": "strikeprice",
        **{name: f"{name}margin" for name in ("initial", "tender", "total", "delivery")},
        **{
            f"{rate}_{side}": f"{rate}{side}margin {rate}margin{side}"
            for rate in _SIDED_RATES
            for side in _SIDES
        },
        **{rate: f"{rate}margin" for rate in ("additional", "special")},
        "elm": "extremelossmargin",
        "volatility": "dailyvolatility",
        "annualized_volatility": "annualisedvolatility",
    },
    ("date", "symbol", "expiry", "initial"),
    _read,
    # A column that is not read may be a margin, so it is named.
    is_plain=True,
    has_full_rows=True,
)
