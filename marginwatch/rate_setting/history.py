"""Settlement prices out of tables: a date and a price, and perhaps a symbol, expiry and previous close."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import msgspec

from marginwatch.importers import mcx
from marginwatch.importers.findings import Findings
from marginwatch.importers.gathered import Gathered
from marginwatch.importers.layouts import Layout, Unrecognised, header_fit
from marginwatch.importers.names import date_label
from marginwatch.importers.rows import Row, RowError, squash
from marginwatch.importers.sheets import Sheet, read_sheets
from marginwatch.importers.tables import Table
from marginwatch.importers.told import Told
from schemas.errors import UserError
from schemas.limits import PRICE_MAX
from schemas.messages import Name

_LAYOUT = Layout(
    "a price history",
    {
        "date": "traddt tradedate tradingdate businessdate pricedate date timestamp datetime day time",
        "settlement": "sttlmpric settlementprice settleprice settlement settle dsp",
        "close": "clspric closeprice closingprice close closing closelast price",
        "previous_close": "prvsclsgpric prevclose previousclose previoussettlement prevsettle",
        "symbol": "tckrsymb symbol commodity ticker underlying",
        "expiry": "xprydt expirydate expiry expiration expirationdate expdate",
        "contract": "contract contractname contractmonth expirymonth deliverymonth tradingsymbol",
        "market": "sgmt",
        "high": "hghpric highprice",
        "low": "lwpric lowprice",
        **{name: mcx.SERIES_HEADINGS[name] for name in ("option_type", "strike", "instrument")},
    },
    ("date", "close|settlement"),
    read=lambda _table, _gathered: None,  # `import` does not take this kind
    has_full_rows=True,
)
_OPTION_TYPES = {"ce", "pe", "ca", "pa", "c", "p", "call", "put"}
_OPTION_INSTRUMENTS = ("opt", "fuo", "coo", "ido")
_OPTION_NAME = re.compile(r"\d\W?[CP]E$")


class Close(NamedTuple):
    price: Decimal
    previous: Decimal | None
    day_range: tuple[str, str]  # the high and the low, as written
    expiry: date | None
    where: str


Days = dict[date, dict[str, Close]]  # then by contract, which is "" where the table names none


@dataclass
class History:
    commodities: dict[str, Days] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_history(
    sources: Sequence[Path | Sheet], commodity: str | None, columns: Mapping[str, str]
) -> History:
    """A row that cannot be read refuses the whole, since it may be the one with the large move."""
    if unknown := sorted(columns.keys() - _LAYOUT.headings.keys()):
        raise UserError(f"--column: {unknown[0]!r} is none of {', '.join(_LAYOUT.headings)}")
    findings, told = Findings(), Told(columns=dict(columns))
    wanted = str(commodity or "").strip().upper()
    by_symbol: dict[str, Days] = {}
    for source in sources:
        for table in _tables(source, findings, told):
            mcx.refuse_other_segments(table)
            for name in columns.keys() - table.mapped_fields:
                table.refuse(f"--column {name}: no column is headed {columns[name]!r}")
            table.each_row(partial(_take, by_symbol, wanted))
    lines = list(findings.lines())
    if findings.problems:
        fault = next(line for line in lines if not line.startswith(("note: ", "further notes")))
        raise UserError(f"{fault}; a history is read whole or not at all")
    if not by_symbol:
        raise UserError("the history has no price of a future")
    history = History(notes=[line.removeprefix("note: ") for line in lines])
    for name, symbols in sorted(_by_commodity(list(by_symbol), wanted).items()):
        _check_name(name)
        symbol = max(symbols, key=lambda each: (each == wanted, each == name, len(by_symbol[each])))
        if symbols != [name]:
            history.notes.append(f"{name}: measured on the prices of {symbol} alone, for all its variants")
        history.commodities[name] = by_symbol[symbol]
    return history


def _check_name(commodity: str) -> None:
    try:
        msgspec.convert(commodity, Name)
    except msgspec.ValidationError as error:
        raise UserError(f"{commodity[:40]!r} cannot be a commodity's name: {error}") from None


def _tables(source: Path | Sheet, findings: Findings, told: Told) -> Iterator[Table]:
    fit = partial(header_fit, [_LAYOUT], told)
    passed_over, is_read = [], False
    for sheet in [source] if isinstance(source, Sheet) else read_sheets(source, fit, findings):
        try:
            table = Table(sheet, [_LAYOUT], findings, told)
        except Unrecognised:
            passed_over.append(sheet.name)
            findings.note(sheet.name, "passed over, as it has no header with a date and a price")
        else:
            is_read = True
            yield table
    if not is_read:
        raise UserError(
            f"{passed_over[0] if passed_over else source}: has no header with a date and a close or "
            "settlement price; name them with --column date=HEADING --column close=HEADING"
        )


def _take(by_symbol: dict[str, Days], wanted: str, row: Row) -> None:
    if _is_option(row):
        return
    if (price := _settlement_price(row)) is None:
        row.note("has no price, so is taken for a day without trading")
        return
    expiry = mcx.expiry_of(row) if row.has_column("expiry") else None
    contract = date_label(expiry) if expiry else ""
    if not expiry and row.has_column("contract"):
        contract = row.code("contract").upper()
    # Exchanges write 0 for the previous close on a contract's first day.
    previous = _price(row, "previous_close") or None
    close = Close(price, previous, (row.text("high"), row.text("low")), expiry, row.where)
    day = row.day("date")
    known = by_symbol.setdefault(_symbol(row, wanted), {}).setdefault(day, {}).setdefault(contract, close)
    if known.price != price or (known.previous and previous and known.previous != previous):
        raise RowError(f"{day} has another price at {known.where}; keep one price a day for each contract")
    if known is not close:
        row.note("repeats an earlier row, and is counted once")
        by_symbol[_symbol(row, wanted)][day][contract] = known if known.previous else close


def _is_option(row: Row) -> bool:
    return (
        squash(row.text("option_type")) in _OPTION_TYPES
        or row.text("instrument").lower().startswith(_OPTION_INSTRUMENTS)
        or bool(row.optional_number("strike"))
        or _OPTION_NAME.search(row.text("contract").upper()) is not None
    )


def _settlement_price(row: Row) -> Decimal | None:
    settlement, close = _price(row, "settlement"), _price(row, "close")
    # UDiFF writes 0 for a price that it does not have.
    if row.has_column("market") and not (settlement or close):
        return None
    return close if settlement is None else settlement or close or settlement


def _price(row: Row, name: str) -> Decimal | None:
    price = row.optional_number(name)
    if price and abs(price) > PRICE_MAX:
        raise row.fault(name, "is too large for a price")
    return price


def _symbol(row: Row, wanted: str) -> str:
    if row.has_column("symbol"):
        return row.code("symbol").upper()
    contract = row.text("contract").upper()
    if listed := [symbol for symbol in _commodities() if re.match(rf"{symbol}(?![A-Z])", contract)]:
        return max(listed, key=len)
    if not wanted:
        raise UserError(f"{row.columns.source}: has no column for the symbol; name it with --commodity")
    return wanted


def _by_commodity(symbols: list[str], wanted: str) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for symbol in symbols:
        grouped.setdefault(_commodities().get(symbol, symbol), []).append(symbol)
    if not wanted:
        return grouped
    name = _commodities().get(wanted, wanted)
    if name in grouped:
        return {name: grouped[name]}
    # A vendor's own ticker, such as CL=F.
    if len(symbols) == 1 and symbols[0] not in _commodities():
        return {name: symbols}
    raise UserError(f"--commodity: the history has no {name}, only {', '.join(sorted(grouped)[:40])}")


@cache
def _commodities() -> dict[str, str]:
    """By MCX's symbol: CRUDEOILM is CRUDEOIL."""
    gathered, layouts = Gathered(), [mcx.SPECIFICATIONS]
    path = Path(mcx.__file__).with_name("specifications.csv")
    for sheet in read_sheets(path, partial(header_fit, layouts, Told()), gathered.findings):
        mcx.SPECIFICATIONS.read(Table(sheet, layouts, gathered.findings, Told()), gathered)
    return {symbol: entries[0].commodity for symbol, entries in gathered.specifications.items()}
