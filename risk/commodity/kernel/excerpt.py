"""Copies the few rows that one trade would touch, so that the kernel can book it there to no effect."""

from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.index import insert
from risk.commodity.kernel.positions import find_position, position_hash
from risk.commodity.kernel.rows import BY_ARRAYS, FUTURE, Account
from risk.commodity.kernel.spreads import first_leg, next_leg
from risk.commodity.kernel.tables import PAGE_POSITIONS, Tables
from schemas.limits import ARRAY_PERIODS_MAX

# Their rows in the excerpt. Contracts keep their own, since the order of listing breaks ties in a spread.
ACCOUNT = MEMBER = 1
TRADING_MEMBER = 2


@entry_point
def copy_excerpt(t: Tables, e: Tables, account: int, member: int, watch: int, contract: int) -> int:
    """Gives the lots held. `account` and `watch` are 0 for a client or a trading member that is new."""
    e.shared[0] = t.shared[0]
    shared = e.shared[0]
    shared.waiting = shared.touched = shared.id_bytes = 0
    shared.trades = 1
    for slot in range(len(e.position_index)):
        e.position_index[slot] = e.trade_index[slot] = 0

    e.watches[MEMBER], e.watches[TRADING_MEMBER] = t.watches[member], t.watches[watch]
    e.watches[MEMBER].member = e.watches[TRADING_MEMBER].member = MEMBER
    e.accounts[ACCOUNT] = t.accounts[account]
    own = e.accounts[ACCOUNT]
    own.member, own.watch = MEMBER, MEMBER if watch == member else TRADING_MEMBER

    traded, held = t.contracts[contract], find_position(t, account, contract)
    e.contracts[contract], e.contracts[traded.future] = traded, t.contracts[traded.future]
    _copy_scans(t, e, t.accounts[account], traded.commodity)
    if shared.has_arrays:
        _copy_books(t, e, account)
    rows, leg = 0, first_leg(t, t.accounts[account], traded.commodity)
    own.first_future = 1 if leg else 0
    while leg:
        rows += 1
        _copy_position(t, e, leg, rows, leg == held)
        leg = next_leg(t, leg, traded.commodity)
        e.positions[rows].next_future = rows + 1 if leg else 0
        e.positions[rows].nearest_leg = 1
    if held and traded.kind != FUTURE:
        rows += 1
        _copy_position(t, e, held, rows, True)

    # A new position is to open a page of its own, whose first row may hold an earlier excerpt's.
    shared.pages = rows // PAGE_POSITIONS + 1
    e.contracts[contract].page_filled = PAGE_POSITIONS
    e.positions[shared.pages * PAGE_POSITIONS] = e.positions[0]
    return t.positions[held].lots if held else 0


@compiled
def _copy_scans(t: Tables, e: Tables, account: Account, commodity: int) -> None:
    rows, scan = BY_ARRAYS, account.first_scan
    e.scans[BY_ARRAYS] = t.scans[BY_ARRAYS]
    while scan:
        if t.scans[scan].commodity == commodity:
            rows += 1
            e.scans[rows] = t.scans[scan]
        scan = t.scans[scan].next_scan
    e.accounts[ACCOUNT].first_scan, e.shared[0].scans = BY_ARRAYS + 1 if rows > BY_ARRAYS else 0, rows + 1
    e.scans[rows + 1] = e.scans[0]
    for row in range(BY_ARRAYS + 1, rows + 1):
        e.scans[row].next_scan = row + 1 if row < rows else 0
        e.scans[row].premium_scan = _copied_scan(t, e, e.scans[row].premium_scan)


@compiled
def _copied_scan(t: Tables, e: Tables, scan: int) -> int:
    """An account has one book for each month of a commodity."""
    for row in range(BY_ARRAYS + 1, e.shared[0].scans):
        if scan > BY_ARRAYS and e.scans[row].month == t.scans[scan].month:
            return row
    return scan


@compiled
def _copy_books(t: Tables, e: Tables, account: int) -> None:
    """Of every commodity, since the floor at zero is on their sum."""
    shared = e.shared[0]
    shared.books, shared.deltas, e.first_book[ACCOUNT] = 1, ARRAY_PERIODS_MAX, 0
    source = t.first_book[account] if account < len(t.first_book) else 0
    while source:
        e.books[shared.books] = t.books[source]
        book = e.books[shared.books]
        for period in range(book.periods):
            e.deltas[shared.deltas + period] = t.deltas[book.first_delta + period]
        source, book.next_book, book.first_delta = book.next_book, e.first_book[ACCOUNT], shared.deltas
        e.first_book[ACCOUNT] = shared.books
        shared.books += 1
        shared.deltas += book.periods


@compiled
def _copy_position(t: Tables, e: Tables, source: int, row: int, is_traded: bool) -> None:
    e.positions[row] = t.positions[source]
    position = e.positions[row]
    position.account, position.scan = ACCOUNT, _copied_scan(t, e, position.scan)
    e.contracts[position.contract] = t.contracts[position.contract]
    if is_traded:
        insert(e.position_index, position_hash(ACCOUNT, position.contract), row)
