"""The UDiFF trade file, plain tables of trades in either segment, and tables of client-code changes."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from typing import Any

from marginwatch.importers.accounts import ACCOUNT_HEADINGS, RowIds
from marginwatch.importers.gathered import Entry, Gathered
from marginwatch.importers.instruments import (
    CONTRACT_HEADINGS,
    contract_of,
    refuse_cell,
    skips_other_exchange,
)
from marginwatch.importers.lots import LOT_HEADINGS, Lots, quantity_headings
from marginwatch.importers.mcx import SERIES_HEADINGS, refuse_other_segments
from marginwatch.importers.positions import NET_HEADINGS
from marginwatch.importers.rows import Row, RowError, squash
from marginwatch.importers.tables import Layout, Table
from marginwatch.importers.trade_history import AnyTrade, TradeRow, entries_of
from marginwatch.importers.trade_status import Status, status_of
from schemas.messages import SecurityTrade, Side, Trade, TradeAmend, TradeCancel

_SIDES: dict[str, Side] = {
    **dict.fromkeys(("buy", "b", "bought", "purchase", "long", "1"), "buy"),
    **dict.fromkeys(("sell", "s", "sold", "sale", "short", "2"), "sell"),
}
_SIDED: tuple[Side, Side] = ("buy", "sell")
_OWN_BOOK = ("p", "pro", "own", "proprietary")
_NO_ID = "-"
_NEW = "new modified revised corrected correct to"


class _Trades:
    def __init__(self, table: Table, gathered: Gathered) -> None:
        refuse_other_segments(table)
        self._table, self._gathered, self._lots = table, gathered, Lots(table, gathered)
        # Counted by day, so that a row has the same id in a week's file as in its day's.
        self._ids: defaultdict[date | None, RowIds] = defaultdict(RowIds)
        self._rows: list[TradeRow] = []
        self._cancels: list[Entry] = []
        self._unnamed: set[tuple[date | None, str]] = set()
        self._sales_are_negative: set[bool] = set()
        table.each_row(self._take)
        has_sides = not table.columns.places.keys().isdisjoint(("side", "buy_quantity", "sell_quantity"))
        if not has_sides and not self._sales_are_negative:
            table.refuse(
                "looks like trades, but has no column for side, and no quantity is negative; "
                "name one with --column side=HEADING"
            )
        gathered.entries += entries_of(table, self._rows) + self._cancels

    def _take(self, row: Row) -> None:
        if skips_other_exchange(self._table, row, _is_security(row)):
            return
        status = status_of(self._table, row)
        if status == "rejected":
            self._table.skip(row, "a rejected trade")
        try:
            day, at = row.when()
            trades = self._trades(row)
        except RowError:
            # A rejected order often has no id or price, and a cancel needs no size.
            if status == "cancelled" and row.has("id") and row.has("side"):
                day, at = row.when()
                cancel = row.message(TradeCancel, trade_date=day, **_naming(row, self._gathered))
                self._cancels.append(Entry(day, at, cancel))
            elif status != "rejected":
                raise
            return
        for trade in trades:
            if not row.has_column("id"):
                if status == "rejected":
                    continue
                status = self._status_without_id(row, day, trade, status)
                trade.id = self._ids[day].make(trade, at)
            self._rows.append(TradeRow(row, day, at, status, trade))

    def _status_without_id(self, row: Row, day: date | None, trade: AnyTrade, status: Status) -> Status:
        content = day, repr(trade)
        if status == "modified" or (status == "cancelled" and content in self._unnamed):
            self._table.refuse(
                f"row {row.line}: is {status}, and no id says which trade it corrects; name one with "
                "--column id=HEADING, or --ignore the status or remarks if each row is a trade's last state"
            )
        if status == "live":
            self._unnamed.add(content)
        return status

    def _trades(self, row: Row) -> list[AnyTrade]:
        fields = _instrument_and_account(row, self._gathered)
        fields["id"] = row.code("id") if row.has_column("id") else _NO_ID
        if _is_security(row):
            side = self._side(row, "face_value", (face_value := row.rupees("face_value")) < 0)
            fields |= {"face_value": abs(face_value), "settlement_date": row.day("settlement_date")}
            return [row.message(SecurityTrade, side=side, price=row.number("price"), **fields)]
        trades: list[AnyTrade] = []
        for side, lots in self._sizes(row, fields["contract"]):
            price = row.number(f"{side}_price" if row.has_column(f"{side}_price") else "price")
            trades.append(row.message(Trade, side=side, lots=lots, price=float(price), **fields))
        return trades

    def _sizes(self, row: Row, contract: str) -> list[tuple[Side, int]]:
        if not self._table.layout.is_plain:
            return [(row.choice("side", _SIDES), _board_lots(row))]
        if row.has_column("buy_quantity") or row.has_column("sell_quantity"):
            given = [side for side in _SIDED if row.optional_number(f"{side}_quantity")]
            if not given:
                raise RowError("has no quantity bought or sold")
            if row.has("side") and given != [row.choice("side", _SIDES)]:
                raise row.fault("side", "is not the side that has the quantity")
            sizes = [(side, self._lots.read(row, f"{side}_quantity", contract)) for side in given]
            return [
                (side, self._sold(row, "sell_quantity", lots) if side == "sell" else lots)
                for side, lots in sizes
            ]
        name = "lots" if row.has_column("lots") else "quantity"
        if not (lots := self._lots.read(row, name, contract)):
            raise row.fault(name, "is not above zero")
        return [(self._side(row, name, lots < 0), abs(lots))]

    def _side(self, row: Row, name: str, is_negative: bool) -> Side:
        by_sign: Side = "sell" if is_negative else "buy"
        side = row.choice("side", _SIDES) if row.has_column("side") else by_sign
        if side == "sell":
            self._sold(row, name, -1 if is_negative else 1)
        elif is_negative:
            raise row.fault(name, "is negative in a purchase")
        return side

    def _sold(self, row: Row, name: str, size: int) -> int:
        self._sales_are_negative.add(size < 0)
        if len(self._sales_are_negative) > 1:
            cause = "has another sign than earlier sales, and may be a reversal; give all sales one sign"
            refuse_cell(self._table, row, name, cause)
        return abs(size)


def _read_trades(table: Table, gathered: Gathered) -> None:
    _Trades(table, gathered)


def _is_security(row: Row) -> bool:
    return bool(row.text("security")) and not (row.text("contract") or row.text("symbol"))


def _instrument_and_account(row: Row, gathered: Gathered) -> dict[str, Any]:
    member, tm, client = row.code("member"), row.optional_code("tm"), row.optional_code("client")
    if row.has_column("client_type"):
        # In the exchange's file an own book has its owner's code as the client, and a member that
        # trades for itself is its own broker.
        if squash(row.text("client_type")) in _OWN_BOOK or client == tm:
            client = None
        if tm == member:
            tm = None
    if _is_security(row):
        return {
            "member": member,
            "client": None if client == member else client,
            "security": row.code("security"),
        }
    return {"member": member, "tm": tm, "client": client, "contract": contract_of(row, gathered)}


def _naming(row: Row, gathered: Gathered) -> dict[str, Any]:
    return _instrument_and_account(row, gathered) | {"id": row.code("id"), "side": row.choice("side", _SIDES)}


def _board_lots(row: Row) -> int:
    lots, board_lot = row.whole("lots"), row.whole("board_lot") if row.has("board_lot") else 1
    if board_lot > 1:
        if lots % board_lot:
            raise row.fault("lots", f"is not a whole number of lots of {board_lot}")
        row.note("the board lot is above 1, so the quantity is taken as units and divided by it")
        lots //= board_lot
    return lots


def _read_code_changes(table: Table, gathered: Gathered) -> None:
    def take(row: Row) -> None:
        if skips_other_exchange(table, row, _is_security(row)):
            return
        if status_of(table, row) in ("rejected", "cancelled"):
            table.skip(row, "a change that was not made")
            return
        day, at = row.when()
        old = "old_client" if row.has_column("old_client") else "client"
        fields = _naming(row, gathered) | {"client": row.optional_code(old)}
        new = {"client": row.code("new_client")}
        if new["client"] == fields["client"]:
            table.skip(row, "a change to the same code")
        else:
            gathered.entries.append(
                Entry(day, at, row.message(TradeAmend, trade_date=day, new=new, **fields))
            )

    table.each_row(take)


def _code_headings(ages: str) -> str:
    names = ("client", "clientcode", "clientid", "ucc", "code", "account", "accountcode")
    return " ".join(f"{age}{name} {name}{age}" for age in ages.split() for name in names)


def _sided(stems: str, nouns: str) -> str:
    return " ".join(f"{stem}{noun} {noun}{stem}" for stem in stems.split() for noun in nouns.split())


_HEADINGS = {
    **ACCOUNT_HEADINGS,
    **SERIES_HEADINGS,
    "id": "unqtradidr fillid exchangetradeid tradeid tradeno tradenumber dealid dealno id ref reference",
    "side": "buysellind side buysell bs",
    "price": "pric price tradeprice cleanprice rate",
    "status": "rptdtxsts status tradestatus type",
}
UDIFF_TRADES = Layout(
    "a UDiFF trade file",
    _HEADINGS
    | {"lots": "tradqty lots noflots nooflots quantity qty tradeqty"}
    | {"market": "sgmt", "client_type": "clnttp", "board_lot": "newbrdlotqty"},
    ("client_type", "member", "id", "symbol", "expiry", "side", "lots", "price", "date|time"),
    _read_trades,
    has_full_rows=True,
)
_PLAIN_HEADINGS = {
    **_HEADINGS,
    **CONTRACT_HEADINGS,
    "side": "buysellind side buysell bs direction action transactiontype txntype",
    "security": "isin",
    "old_client": _code_headings("old original orig previous prev from existing wrong"),
    "remarks": "remark comments comment notes note narration",
}
# Charges and sums that follow from a trade, and move no margin.
_HARMLESS = (
    "brokerage commission charges fees gst ctt stt stampduty amount netamount grossamount netvalue turnover "
    "consideration accruedinterest yield ytm counterparty buyvalue sellvalue buyamount sellamount currency"
)
TRADES = Layout(
    "trades",
    {
        **_PLAIN_HEADINGS,
        **LOT_HEADINGS,
        "client_type": "procli proclient",
        "lots": "lots noflots nooflots signedlots",
        "quantity": f"tradqty {quantity_headings('quantity qty tradeqty tradedqty signedqty')} units volume",
        "buy_quantity": quantity_headings(_sided("buy bought purchase", "lots qty quantity")),
        "sell_quantity": quantity_headings(_sided("sell sold sale", "lots qty quantity")),
        "buy_price": _sided("buy purchase", "price rate"),
        "sell_price": _sided("sell sale", "price rate"),
        "value": "tradevalue tradedvalue contractvalue",
        "face_value": "fv",
        "settlement_date": "settledate valuedate",
    },
    (
        "member",
        "contract|symbol|security",
        "side|buy_quantity|sell_quantity",
        "lots|quantity|face_value|buy_quantity|sell_quantity",
        "price|buy_price|sell_price",
    ),
    _read_trades,
    unless=f"{NET_HEADINGS} {_code_headings(_NEW)}",
    is_plain=True,
    kind="trades",
    harmless=_HARMLESS,
)
# With no side, only an id or a time tells trades from positions.
SIGNED_TRADES = replace(
    TRADES,
    needs=("member", "contract|symbol|security", "id|time", "lots|quantity|face_value", "price"),
)
CODE_CHANGES = Layout(
    "client-code changes",
    _PLAIN_HEADINGS | {"new_client": _code_headings(_NEW), "lots": "", "quantity": "qty", "face_value": "fv"},
    ("member", "id", "contract|symbol|security", "side", "old_client|client", "new_client"),
    _read_code_changes,
    is_plain=True,
    kind="code-changes",
    harmless=f"{_HARMLESS} value tradevalue settlementdate",
)
