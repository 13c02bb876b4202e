"""A table of contracts' prices: last traded, closing or settlement."""

from datetime import date, time
from typing import Any

from marginwatch.importers.accounts import ACCOUNT_HEADINGS
from marginwatch.importers.gathered import Entry, Gathered
from marginwatch.importers.instruments import CONTRACT_HEADINGS, contract_of, label_of, skips_other_exchange
from marginwatch.importers.rows import Row
from marginwatch.importers.tables import Layout, Table
from schemas.messages import Price

# After the longest session, as a bhavcopy's prices are.
_SETTLED_AT = time(23, 58)
_UNTIMED = (
    "a price with no time is stamped at the start of its day, so any later one stands; --time gives one"
)


def _read(table: Table, gathered: Gathered) -> None:
    places = table.columns.places
    if "settlement" in places and "price" in places:
        both = f"{label_of(table, 'price')} and {label_of(table, 'settlement')}"
        table.refuse(f"has two prices, {both}; --ignore the one that is not meant")
    if "contract" not in places and "expiry" not in places:
        table.refuse("holds prices, but names no contract; add a column for contract or for expiry")
    name = next(name for name in ("settlement", "price", "close") if name in places)
    seen: dict[tuple[str, date | None, time | None], tuple[float, int]] = {}

    def take(row: Row) -> None:
        if skips_other_exchange(table, row):
            return
        row.refuse_missing(name)
        if not (price := row.optional_number(name)):
            table.skip(row, "a price that is blank or zero, as for a contract that has not traded")
            return
        contract, (day, at) = contract_of(row, gathered), row.when()
        at = at or table.told.time or (_SETTLED_AT if day and name != "price" else None)
        message = row.message(
            Price, contract=contract, price=float(price), confirmed=name == "settlement", **_others(row)
        )
        known, line = seen.setdefault((contract, day, at), (message.price, row.line))
        if known != message.price and not row.has_column("time"):
            table.refuse(
                f"row {row.line}: {contract} has another price on row {line}, and no time says which is later"
            )
        if at is None:
            row.note(_UNTIMED)
        gathered.entries.append(Entry(day, at, message))

    table.each_row(take)


def _others(row: Row) -> dict[str, Any]:
    names = ("lower_limit", "upper_limit", "volatility_pct")
    figures: dict[str, Any] = {name: float(number) for name in names if (number := row.optional_number(name))}
    if figures.get("volatility_pct", 1) < 1:
        raise row.fault("volatility_pct", "looks like a fraction; write 25 for 25% a year")
    if row.has("open_interest"):
        figures["open_interest"] = row.whole("open_interest")
    return figures


PRICES = Layout(
    "prices",
    {
        **CONTRACT_HEADINGS,
        **{name: ACCOUNT_HEADINGS[name] for name in ("date", "time")},
        "settlement": "settlementprice settleprice settlementrate settlprice settprice "
        "settle dailysettlementprice dsp",
        "price": "ltp lastprice lasttradedprice lasttradeprice lastrate last "
        "currentprice cmp markprice mtmprice",
        "close": "closeprice closingprice closingrate closerate closing",
        "open_interest": "oi oilots openinterestlots",
        "lower_limit": "lowercircuit lowerband lowerpricelimit",
        "upper_limit": "uppercircuit upperband upperpricelimit",
        "volatility_pct": "iv impliedvolatility",
    },
    ("contract|symbol", "price|settlement|close"),
    _read,
    # Trades, and a bhavcopy that has lost a column, have prices too.
    unless="member membercode cm cmcode clrmmbid client clientcode side buysell "
    "qty quantity lots tckrsymb volumelots",
    is_plain=True,
    kind="prices",
    harmless="open high low openprice highprice lowprice previousclose prevclose change chg netchange volume "
    "bid ask bidprice askprice value turnover unit source currency",
)
