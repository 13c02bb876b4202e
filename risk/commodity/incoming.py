"""Turns trades and prices into the rows that the kernel reads."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from risk.commodity.kernel.rows import (
    FOR_PYTHON,
    NO_BAND,
    NO_EFFECT,
    PRICE_ROW,
    PRICE_SCALE,
    TRADE_ROW,
    Incoming,
)
from risk.commodity.kernel.tables import Column, Table, new_table
from risk.commodity.store import Store
from schemas.batch import Batch
from schemas.derived import Announcement, Refusal, SegmentActive
from schemas.messages import Clock, NdsomTick, Price, SecurityTrade, Trade, TradeCorrection
from schemas.time import DAY, IST_OFFSET, day_number

# Messages that can share a run of the kernel, since none of them changes what a name means or sets a timer.
ROW_KINDS: dict[type, int] = {
    Trade: TRADE_ROW,
    Price: PRICE_ROW,
    NdsomTick: NO_EFFECT,
    Clock: NO_EFFECT,
    SecurityTrade: FOR_PYTHON,
    Refusal: FOR_PYTHON,
    Announcement: FOR_PYTHON,
    SegmentActive: FOR_PYTHON,
}


def rows_of(store: Store, batch: Batch, kinds: Column) -> tuple[Table[Incoming], Column]:
    """The rows and the bytes of their ids, with room made for them."""
    rows = new_table(Incoming, len(batch))
    rows["kind"], rows["stamp"], rows["clock"] = kinds, batch.entries["stamp"], batch.entries["clock"]
    trade_rows, price_rows = (
        np.flatnonzero(kinds == TRADE_ROW),
        np.flatnonzero(kinds == PRICE_ROW),
    )
    ids = np.zeros(0, np.uint8)
    if len(trade_rows):
        ids = _fill_trades(store, rows, trade_rows, batch.messages[trade_rows].tolist())
    if len(price_rows):
        _fill_prices(store, rows, price_rows, batch.messages[price_rows].tolist())
    make_room(store, rows, ids)
    return rows, ids


def make_room(store: Store, rows: Table[Incoming], ids: Column) -> None:
    trades = int(np.count_nonzero(rows["kind"] == TRADE_ROW))
    store.make_room(trades, trades, len(ids), len(rows) - trades)


def trade_row(
    store: Store, message: Trade | TradeCorrection, contract: int, day: date
) -> tuple[Table[Incoming], Column]:
    ids = np.frombuffer(bytearray(message.id.encode()), np.uint8)
    rows = new_table(Incoming, 1)
    rows["account"], rows["contract"] = store.account(message.member, message.tm, message.client), contract
    rows["side"], rows["day"], rows["id_length"] = (
        1 if message.side == "buy" else -1,
        day_number(day),
        len(ids),
    )
    store.make_room(positions=2, trades=1, id_bytes=len(ids))
    return rows, ids


def _fill_trades(store: Store, rows: Table[Incoming], places: Column, trades: Sequence[Trade]) -> Column:
    contract, count = store.contract_index.get, len(trades)
    names, ids = store.accounts.look_up(trades)
    store.link_new_names()
    for field in ("account", "id_start", "id_length"):
        rows[field][places] = names[field]
    rows["contract"][places] = np.fromiter([contract(t.contract, 0) for t in trades], np.int32, count)
    signed = np.fromiter([t.lots if t.side == "buy" else -t.lots for t in trades], np.int32, count)
    rows["side"][places], rows["lots"][places] = np.sign(signed), abs(signed)
    rows["price"][places] = np.rint(np.fromiter([t.price for t in trades], np.float64, count) * PRICE_SCALE)
    rows["day"][places] = (rows["stamp"][places] + IST_OFFSET) // DAY
    return ids


def _fill_prices(store: Store, rows: Table[Incoming], places: Column, prices: Sequence[Price]) -> None:
    rows["contract"][places] = [store.contract_index.get(p.contract, 0) for p in prices]
    rows["price"][places] = np.rint(np.array([p.price for p in prices]) * PRICE_SCALE)
    rows["open_interest"][places] = [-1 if p.open_interest is None else p.open_interest for p in prices]
    rows["volatility"][places] = [(p.volatility_pct or 0) / 100 for p in prices]
    rows["lower_limit"][places] = rows["upper_limit"][places] = NO_BAND
    for place, price in zip(places.tolist(), prices, strict=True):
        # Feeds write a band of zeros for none.
        if price.confirmed or price.lower_limit or price.upper_limit:
            row = rows[place]
            row["confirmed"] = price.confirmed
            for field in ("lower_limit", "upper_limit") if price.lower_limit or price.upper_limit else ():
                row[field] = (
                    NO_BAND if (limit := getattr(price, field)) is None else round(limit * PRICE_SCALE)
                )
