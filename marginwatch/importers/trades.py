"""The UDiFF trade file, and plain tables of trades in either segment."""

from typing import Any

from marginwatch.importers.accounts import ACCOUNT_HEADINGS, RowIds
from marginwatch.importers.gathered import Entry, Gathered
from marginwatch.importers.mcx import SERIES_HEADINGS, refuse_other_segments, series_of
from marginwatch.importers.rows import Row, squash
from marginwatch.importers.tables import Layout, Table
from schemas.messages import SecurityTrade, Side, Trade, TradeCancel

_SIDES: dict[str, Side] = {
    **dict.fromkeys(("buy", "b", "bought", "1"), "buy"),
    **dict.fromkeys(("sell", "s", "sold", "2"), "sell"),
}
# A modified trade is in neither list: the row does not say what it was before.
_IS_CANCELLED = {
    **dict.fromkeys(("", "or", "o", "original", "n", "new", "newt", "trade", "securitytrade"), False),
    **dict.fromkeys(("traded", "executed", "filled", "confirmed"), False),
    **dict.fromkeys(("cn", "cx", "cxl", "canc", "cancel", "cancelled", "canceled", "tradecancel"), True),
}
_OWN_BOOK = ("p", "pro", "own", "proprietary")


def _read_trades(table: Table, gathered: Gathered) -> None:
    refuse_other_segments(table)
    ids = RowIds()

    def take(row: Row) -> None:
        day, at = row.when()
        is_security = bool(row.text("security")) and not (row.text("contract") or row.text("symbol"))
        fields = _security_fields(row) if is_security else _contract_fields(row, gathered)
        fields |= {"member": row.code("member"), "side": row.choice("side", _SIDES)}
        message: Trade | SecurityTrade | TradeCancel
        if row.choice("status", _IS_CANCELLED):
            message = row.message(TradeCancel, id=row.code("id"), trade_date=day, **fields)
        else:
            fields["id"] = row.code("id") if row.has_column("id") else "-"
            message = _security_trade(row, fields) if is_security else _trade(row, fields)
            if not row.has_column("id"):
                message.id = ids.make(message, at)
        gathered.entries.append(Entry(day, at, message))

    table.each_row(take)


def _security_fields(row: Row) -> dict[str, Any]:
    return {"security": row.code("security")}


def _contract_fields(row: Row, gathered: Gathered) -> dict[str, Any]:
    if row.text("contract") or not row.has_column("symbol"):
        contract = row.code("contract")
    else:
        series = series_of(row)
        contract = series.name
        if series.symbol not in gathered.traded_symbols:
            gathered.traded_symbols[series.symbol] = row.where
    tm, client = row.optional_code("tm"), row.optional_code("client")
    if row.has_column("client_type"):
        # In the exchange's file an own book has its owner's code as the client, and a member that
        # trades for itself is its own broker.
        if squash(row.text("client_type")) in _OWN_BOOK or client == tm:
            client = None
        if tm == row.code("member"):
            tm = None
    return {"contract": contract, "tm": tm, "client": client}


def _trade(row: Row, fields: dict[str, Any]) -> Trade:
    lots, board_lot = row.whole("lots"), row.whole("board_lot") if row.has("board_lot") else 1
    if board_lot > 1:
        if lots % board_lot:
            raise row.fault("lots", f"is not a whole number of lots of {board_lot}")
        row.note("the board lot is above 1, so the quantity is taken as units and divided by it")
        lots //= board_lot
    return row.message(Trade, lots=lots, price=float(row.number("price")), **fields)


def _security_trade(row: Row, fields: dict[str, Any]) -> SecurityTrade:
    terms = {"face_value": row.rupees("face_value"), "settlement_date": row.day("settlement_date")}
    return row.message(SecurityTrade, price=row.number("price"), **terms, **fields)


_HEADINGS = {
    **ACCOUNT_HEADINGS,
    **SERIES_HEADINGS,
    "id": "unqtradidr tradeid tradeno tradenumber dealid dealno id ref reference",
    "side": "buysellind side buysell bs",
    "lots": "tradqty lots noflots nooflots quantity qty tradeqty",
    "price": "pric price tradeprice cleanprice rate",
    "status": "rptdtxsts status tradestatus type",
}
UDIFF_TRADES = Layout(
    "a UDiFF trade file",
    _HEADINGS | {"market": "sgmt", "client_type": "clnttp", "board_lot": "newbrdlotqty"},
    ("client_type", "member", "id", "symbol", "expiry", "side", "lots", "price", "date|time"),
    _read_trades,
    has_full_rows=True,
)
TRADES = Layout(
    "trades",
    _HEADINGS
    | {
        "contract": "contractname",
        "security": "isin",
        "face_value": "fv",
        "settlement_date": "settledate valuedate",
    },
    ("member", "contract|symbol|security", "side", "lots|face_value", "price"),
    _read_trades,
    is_plain=True,
)
