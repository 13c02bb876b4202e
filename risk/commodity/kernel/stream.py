"""The loop over trades and prices. Levels are checked after each one, so the one that crosses is known."""

from risk.commodity.kernel.arithmetic import lot_value
from risk.commodity.kernel.blocking import pass_up
from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.marks import offer_price, release_prices
from risk.commodity.kernel.positions import add_lots, position_of
from risk.commodity.kernel.prefetch import fetch_for_trades
from risk.commodity.kernel.tables import (
    CANCELLED,
    CANCELLED_AHEAD,
    FOR_PYTHON,
    FUTURE,
    PRICE_ROW,
    SETTLED,
    TRADE_ROW,
    Row,
    Table,
    Tables,
)
from risk.commodity.kernel.trade_index import find_trade, identity_hash, remember_trade
from schemas.limits import MEMBER_DAY_LOTS_MAX, MEMBER_OPEN_LOTS_MAX

# Why the loop stopped at a row. With these two it has yet to be applied:
WAITING_PRICE_CROSSED, ANNOUNCE = 1, 2
# With these it has been:
APPLIED, CROSSED, MET_ITS_CANCEL, AWAITS_ITS_TRADE = 0, 3, 4, 5
# With these the kernel will not apply it:
NOT_FOR_KERNEL, UNKNOWN_NAME, TOO_OLD, EXPIRED, BAD_PRICE, CONFLICT, TOO_MANY_LOTS = 6, 7, 8, 9, 10, 11, 12


@entry_point
def run(t: Tables, rows: Table, ids: Table, start: int, oldest_day: int) -> tuple[int, int]:
    """Gives the row at which Python is needed, and why; or the number of rows."""
    shared = t.shared[0]
    for place in range(start, len(rows)):
        fetch_for_trades(t, rows, ids, place)
        row = rows[place]
        due = shared.waiting > 0 and t.waiting[0].until <= row.clock
        if due and release_prices(t, row.clock, False):
            return place, WAITING_PRICE_CROSSED
        if row.announce:
            row.announce = False
            return place, ANNOUNCE
        outcome = APPLIED
        if row.kind == TRADE_ROW:
            outcome = TOO_OLD if row.day < oldest_day else _book(t, row, ids)
        elif row.kind == PRICE_ROW:
            outcome = _price(t, row)
        elif row.kind == FOR_PYTHON:
            outcome = NOT_FOR_KERNEL
        if outcome != APPLIED:
            return place, outcome
        if shared.touched and pass_up(t):
            return place, CROSSED
    return len(rows), APPLIED


@entry_point
def cancel(t: Tables, rows: Table, ids: Table) -> int:
    """A cancel ahead of its trade is remembered, so that the trade never counts, even for a moment."""
    row = rows[0]
    hashed = identity_hash(row, ids)
    found = find_trade(t, row, ids, hashed)
    if found == 0:
        remember_trade(t, row, ids, hashed).state = CANCELLED_AHEAD
        return AWAITS_ITS_TRADE
    trade, contract = t.trades[found], t.contracts[row.contract]
    if trade.state == CANCELLED_AHEAD:
        return AWAITS_ITS_TRADE
    if trade.state != CANCELLED and not contract.expired:
        position, lots = position_of(t, row.account, row.contract), -trade.side * trade.lots
        if _would_exceed(t, position, lots):
            return TOO_MANY_LOTS
        # What a settled trade gained or lost up to the close has been paid.
        price = contract.previous_close if trade.state == SETTLED else trade.price
        if trade.state == SETTLED:
            position.carried += lots
        add_lots(t, position, lots, lots * lot_value(price, contract.multiplier))
    trade.state = CANCELLED
    return APPLIED


@compiled
def _book(t: Tables, row: Row, ids: Table) -> int:
    if row.account == 0 or row.contract == 0:
        return UNKNOWN_NAME
    hashed = identity_hash(row, ids)
    found = find_trade(t, row, ids, hashed)
    if found:
        known = t.trades[found]
        if known.state == CANCELLED_AHEAD:
            known.lots, known.price, known.state = row.lots, row.price, CANCELLED
            return MET_ITS_CANCEL
        return APPLIED if known.lots == row.lots and known.price == row.price else CONFLICT

    contract, member = t.contracts[row.contract], t.watches[t.accounts[row.account].member]
    if contract.expired:
        return EXPIRED
    if not _is_possible(contract, row.price):
        return BAD_PRICE
    position, lots = position_of(t, row.account, row.contract), row.side * row.lots
    if member.day_lots + row.lots > MEMBER_DAY_LOTS_MAX or _would_exceed(t, position, lots):
        return TOO_MANY_LOTS
    remember_trade(t, row, ids, hashed)
    member.day_lots += row.lots
    add_lots(t, position, lots, lots * lot_value(row.price, contract.multiplier))
    return APPLIED


@compiled
def _price(t: Tables, row: Row) -> int:
    if row.contract == 0:
        return UNKNOWN_NAME
    if not _is_possible(t.contracts[row.contract], row.price):
        return BAD_PRICE
    offer_price(t, row)
    return APPLIED


@compiled
def _is_possible(contract: Row, price: int) -> bool:
    possible: bool = abs(price) <= contract.price_limit and (price >= 0 or contract.kind == FUTURE)
    return possible


@compiled
def _would_exceed(t: Tables, position: Row, lots: int) -> bool:
    open_lots = t.watches[t.accounts[position.account].member].open_lots
    exceeds: bool = open_lots + abs(position.lots + lots) - abs(position.lots) > MEMBER_OPEN_LOTS_MAX
    return exceeds
