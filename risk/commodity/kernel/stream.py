"""The loop over trades and prices. Levels are checked after each one, so the one that crosses is known."""

from risk.commodity.kernel.arithmetic import lot_value
from risk.commodity.kernel.blocking import pass_up
from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.marks import offer_price, release_prices
from risk.commodity.kernel.positions import add_lots, position_of
from risk.commodity.kernel.prefetch import fetch_for_trades
from risk.commodity.kernel.rows import (
    AMENDED,
    BOOKED,
    CANCELLED,
    CANCELLED_AHEAD,
    FOR_PYTHON,
    FUTURE,
    PRICE_ROW,
    SETTLED,
    TRADE_ROW,
    Contract,
    Incoming,
    Outcome,
    Position,
    Trade,
)
from risk.commodity.kernel.tables import Column, Table, Tables
from risk.commodity.kernel.trade_index import find_trade, identity_hash, remember_trade
from schemas.limits import MEMBER_DAY_LOTS_MAX, MEMBER_OPEN_LOTS_MAX


@entry_point
def run(t: Tables, rows: Table[Incoming], ids: Column, start: int, oldest_day: int) -> tuple[int, Outcome]:
    """Gives the row at which Python is needed, and why; or the number of rows."""
    shared = t.shared[0]
    for place in range(start, len(rows)):
        fetch_for_trades(t, rows, ids, place)
        row = rows[place]
        due = shared.waiting > 0 and t.waiting[0].until <= row.clock
        if due and release_prices(t, row.clock, False):
            return place, Outcome.WAITING_PRICE_CROSSED
        if row.announce:
            row.announce = False
            return place, Outcome.ANNOUNCE
        outcome = Outcome.APPLIED
        if row.kind == TRADE_ROW:
            outcome = Outcome.TOO_OLD if row.day < oldest_day else _book(t, row, ids)
        elif row.kind == PRICE_ROW:
            outcome = _price(t, row)
        elif row.kind == FOR_PYTHON:
            outcome = Outcome.NOT_FOR_KERNEL
        if outcome != Outcome.APPLIED:
            return place, outcome
        if shared.touched and pass_up(t):
            return place, Outcome.CROSSED
    return len(rows), Outcome.APPLIED


@entry_point
def cancel(t: Tables, rows: Table[Incoming], ids: Column) -> Outcome:
    """A cancel ahead of its trade is remembered, so that the trade never counts, even for a moment."""
    row = rows[0]
    hashed = identity_hash(row, ids)
    found = find_trade(t, row, ids, hashed, False)
    if found == 0:
        remember_trade(t, row, ids, hashed).state = CANCELLED_AHEAD
        return Outcome.AWAITS_ITS_TRADE
    trade, contract = t.trades[found], t.contracts[row.contract]
    if trade.state == CANCELLED_AHEAD:
        return Outcome.AWAITS_ITS_TRADE
    if trade.state != CANCELLED and (contract.in_delivery or not contract.expired):
        if _would_exceed(t, position_of(t, row.account, row.contract), -trade.side * trade.lots):
            return Outcome.TOO_MANY_LOTS
        _count(t, trade, -1)
    trade.state = CANCELLED
    return Outcome.APPLIED


@entry_point
def locate(t: Tables, rows: Table[Incoming], ids: Column) -> int:
    """The trade that the first row names, or 0."""
    return find_trade(t, rows[0], ids, identity_hash(rows[0], ids), False)


@entry_point
def rebook(t: Tables, old_row: int, rows: Table[Incoming], ids: Column) -> None:
    """Puts the first row in an earlier trade's place. The caller has checked it, and reviews the levels."""
    old, hashed = t.trades[old_row], identity_hash(rows[0], ids)
    state, member = SETTLED if old.state == SETTLED else BOOKED, t.watches[t.accounts[old.account].member]
    if old.state != CANCELLED:
        _count(t, old, -1)
    member.day_lots += (rows[0].lots if state == BOOKED else 0) - (old.lots if old.state == BOOKED else 0)
    old.state = CANCELLED
    displaced = find_trade(t, rows[0], ids, hashed, False)
    if displaced:
        t.trades[displaced].state = AMENDED
    new = remember_trade(t, rows[0], ids, hashed)
    new.state = state
    _count(t, new, 1)


@compiled
def _count(t: Tables, trade: Trade, times: int) -> None:
    position, contract = position_of(t, trade.account, trade.contract), t.contracts[trade.contract]
    # What a settled trade gained or lost up to the close has been paid.
    lots, is_settled = times * trade.side * trade.lots, trade.state == SETTLED
    price = contract.previous_close if is_settled else trade.price
    add_lots(t, position, lots, lots * lot_value(price, contract.multiplier), lots * is_settled)


@compiled
def _book(t: Tables, row: Incoming, ids: Column) -> Outcome:
    if row.account == 0 or row.contract == 0:
        return Outcome.UNKNOWN_NAME
    hashed = identity_hash(row, ids)
    found = find_trade(t, row, ids, hashed, False)
    if found:
        known = t.trades[found]
        if known.state == CANCELLED_AHEAD:
            known.lots, known.price, known.state = row.lots, row.price, CANCELLED
            return Outcome.MET_ITS_CANCEL
        return Outcome.APPLIED if find_trade(t, row, ids, hashed, True) else Outcome.CONFLICT

    contract, member = t.contracts[row.contract], t.watches[t.accounts[row.account].member]
    if contract.expired:
        return Outcome.EXPIRED
    if not _is_possible(contract, row.price):
        return Outcome.BAD_PRICE
    position, lots = position_of(t, row.account, row.contract), row.side * row.lots
    if member.day_lots + row.lots > MEMBER_DAY_LOTS_MAX or _would_exceed(t, position, lots):
        return Outcome.TOO_MANY_LOTS
    remember_trade(t, row, ids, hashed)
    member.day_lots += row.lots
    add_lots(t, position, lots, lots * lot_value(row.price, contract.multiplier), 0)
    return Outcome.APPLIED


@compiled
def _price(t: Tables, row: Incoming) -> Outcome:
    if row.contract == 0:
        return Outcome.UNKNOWN_NAME
    if not _is_possible(t.contracts[row.contract], row.price):
        return Outcome.BAD_PRICE
    return offer_price(t, row)


@compiled
def _is_possible(contract: Contract, price: int) -> bool:
    return abs(price) <= contract.price_limit and (price >= 0 or contract.kind == FUTURE)


@compiled
def _would_exceed(t: Tables, position: Position, lots: int) -> bool:
    open_lots = t.watches[t.accounts[position.account].member].open_lots
    return open_lots + abs(position.lots + lots) - abs(position.lots) > MEMBER_OPEN_LOTS_MAX
