"""MCX's bhavcopy (web and UDiFF), a contract master, and tables of contract specifications."""

from datetime import date
from decimal import Decimal

from marginwatch.importers.gathered import Bar, Gathered, MasterEntry, Series, Specification
from marginwatch.importers.rows import Row, RowError, squash
from marginwatch.importers.tables import Layout, Table
from marginwatch.importers.values import BadValue, day_meant
from schemas.errors import UserError
from schemas.limits import LOT_UNITS_MAX, MULTIPLIER_MAX, OPEN_INTEREST_LOTS_MAX, PRICE_MAX
from schemas.messages import ContractKind

SERIES_HEADINGS = {
    "symbol": "tckrsymb symbol",
    "expiry": "xprydt expirydate",
    "option_type": "optntp optiontype opttype",
    "strike": "strkpric strikeprice",
    "instrument": "fininstrmtp instrumentname instrumenttype",
}
_KINDS: dict[str, ContractKind] = {
    **dict.fromkeys(("", "xx", "ff", "fut", "future"), "future"),
    **dict.fromkeys(("ce", "ca", "c", "call"), "call"),
    **dict.fromkeys(("pe", "pa", "p", "put"), "put"),
}
_OPTION_INSTRUMENTS = ("opt", "fuo", "coo", "ido")
_LAKH = 100_000
_PAY_IN_DAYS_MAX = 30


def series_of(row: Row) -> Series:
    kind = row.choice("option_type", _KINDS) if row.has("option_type") else "future"
    if kind == "future" and (
        row.text("instrument").lower().startswith(_OPTION_INSTRUMENTS)
        or (row.optional_number("strike") or 0) > 0
    ):
        raise RowError("is an option, but does not say whether CE or PE")
    strike = None if kind == "future" else _price(row, "strike")
    return Series(row.code("symbol").upper(), expiry_of(row), kind, strike)


def expiry_of(row: Row, name: str = "expiry") -> date:
    try:
        return day_meant(row.text(name), row.day(name))
    except BadValue as error:
        raise row.fault(name, str(error)) from None


def refuse_other_segments(table: Table) -> None:
    """Shares and their derivatives come in the same UDiFF layouts."""
    for row in table.sample[:1]:
        if row.text("market").upper() in ("CM", "FO", "CD"):
            raise UserError(f"{row.where}: of segment {row.text('market')}; only commodity files are read")


def _price(row: Row, name: str) -> Decimal:
    price = row.number(name)
    if abs(price) > PRICE_MAX:
        raise row.fault(name, "is too large for a price")
    return price


def _count(row: Row, name: str) -> int:
    count = row.whole(name) if row.has(name) else 0
    if not 0 <= count <= OPEN_INTEREST_LOTS_MAX:
        raise row.fault(name, "is not a number of lots")
    return count


def _read_bhavcopy(table: Table, gathered: Gathered) -> None:
    refuse_other_segments(table)

    def take(row: Row) -> None:
        series = series_of(row)
        if series.kind == "future":
            gathered.named_futures.add(series)
        bar = _bar(row)
        if series.kind != "future" and min(bar.close, bar.previous_close) < 0:
            raise RowError("an option's price cannot be negative")
        known = gathered.bars.setdefault(row.day("date"), {}).setdefault(series, bar)
        if (known.close, known.open_interest) != (bar.close, bar.open_interest):
            raise RowError(f"{series.name} has other figures at {known.where}")

    table.each_row(take)


def _bar(row: Row) -> Bar:
    """Where there was no trade, the web layout leaves prices empty and UDiFF writes 0."""
    volume = _count(row, "volume")
    prices = {
        name: _price(row, name) if row.has(name) else None
        for name in ("settlement", "close", "previous_close", "open", "high", "low")
    }
    close = prices["settlement"] or prices["close"]
    if close is None and (volume or prices["previous_close"] is None):
        raise row.fault("close", "is not a price")
    if not close and not volume:
        close = prices["previous_close"]
    close = close or Decimal(0)
    day_range = [prices[name] if volume else None for name in ("open", "high", "low")]
    turnover = row.rupees("turnover", _LAKH) if row.has("turnover") else row.optional_number("traded_value")
    return Bar(
        row.where,
        # A contract has no previous close on its first day.
        prices["previous_close"] or day_range[0] or close,
        day_range[0],
        day_range[1],
        day_range[2],
        close,
        _count(row, "open_interest"),
        volume,
        turnover,
        is_turnover_unit_known=row.has_column("turnover"),
    )


def _read_master(table: Table, gathered: Gathered) -> None:
    def take(row: Row) -> None:
        if squash(row.text("exchange")) not in ("", "mcx", "mcxfo"):
            table.skip(row, "not of MCX")
        elif not row.has("expiry") and not row.text("instrument").upper().startswith(("FUT", "OPT")):
            table.skip(row, "a spot price or an index")
        else:
            # A lot size alone is no multiplier: gold's lot is 1 kg, and its price is for 10 g.
            multiplier = None
            if row.has("gngd"):
                multiplier = _positive(row, "lot_size", MULTIPLIER_MAX) * _positive(
                    row, "gngd", MULTIPLIER_MAX
                )
            series = series_of(row)
            pay_in = expiry_of(row, "pay_in") if series.kind == "future" and row.has("pay_in") else None
            if pay_in and not 0 <= (pay_in - series.expiry).days <= _PAY_IN_DAYS_MAX:
                raise row.fault("pay_in", f"is not within {_PAY_IN_DAYS_MAX} days after the expiry")
            gathered.master[series] = MasterEntry(row.where, multiplier, pay_in)

    table.each_row(take)


def _positive(row: Row, name: str, most: int) -> Decimal:
    number = row.number(name)
    if not Decimal("0.0001") <= number <= most:
        raise row.fault(name, f"is not from 0.0001 to {most:,}")
    return number


def _read_specifications(table: Table, gathered: Gathered) -> None:
    def take(row: Row) -> None:
        pay_in_days = row.whole("pay_in_days") if row.has("pay_in_days") else None
        if not 0 <= (pay_in_days or 0) <= _PAY_IN_DAYS_MAX:
            raise row.fault("pay_in_days", f"is not from 0 to {_PAY_IN_DAYS_MAX}")
        specification = Specification(
            row.code("commodity").upper(),
            _positive(row, "multiplier", MULTIPLIER_MAX),
            _positive(row, "lot_units", LOT_UNITS_MAX),
            expiry_of(row, "first_expiry") if row.has("first_expiry") else date.min,
            expiry_of(row, "last_expiry") if row.has("last_expiry") else date.max,
            pay_in_days,
            row.text("unit"),
        )
        # The later entry wins, and the shipped table is read first.
        gathered.specifications.setdefault(row.code("symbol").upper(), []).insert(0, specification)

    table.each_row(take)


BHAVCOPY = Layout(
    "an MCX bhavcopy",
    {
        **SERIES_HEADINGS,
        "date": "traddt tradedate",
        "market": "sgmt",
        "open": "opnpric openprice",
        "high": "hghpric highprice",
        "low": "lwpric lowprice",
        "close": "clspric closeprice",
        "settlement": "sttlmpric settlementprice",
        "previous_close": "prvsclsgpric prevclose",
        "volume": "ttltradgvol volumelots",
        "turnover": "value",
        "traded_value": "ttltrfval",
        "open_interest": "opnintrst oi",
    },
    ("date", "symbol", "expiry", "close|settlement", "previous_close", "open_interest"),
    _read_bhavcopy,
    has_full_rows=True,
)
MASTER = Layout(
    "a contract master",
    {
        **SERIES_HEADINGS,
        "exchange": "exch",
        "lot_size": "marketlot",
        "gngd": "",
        "pay_in": "payindate deliverypayindate",
    },
    ("symbol", "expiry", "lot_size"),
    _read_master,
    unless="member side buysell",
)
SPECIFICATIONS = Layout(
    "contract specifications",
    dict.fromkeys(("symbol", "commodity", "multiplier", "lot_units", "first_expiry", "last_expiry"), "")
    | dict.fromkeys(("pay_in_days", "unit", "checked"), ""),
    ("symbol", "commodity", "multiplier", "lot_units"),
    _read_specifications,
    is_plain=True,
)
