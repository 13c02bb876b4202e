"""The books that an exchange's risk arrays margin, and the switch between those and the kernel's own scan.

The own scan is kept up to date beneath them and only not charged, so a switch need not visit every option.
"""

from risk.commodity.kernel.array_method import add_position, net_risk, requirement, spread_charge
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.lots import initial_of
from risk.commodity.kernel.rows import BY_ARRAYS, ArrayBook, LotArray, Position
from risk.commodity.kernel.spreads import first_leg, next_leg
from risk.commodity.kernel.tables import Tables
from risk.commodity.options.scan import rescan


@compiled
def add_to_array_book(t: Tables, position: Position, before: int) -> int:
    """For a position that had `before` lots. Gives the further change in its account's initial margin."""
    account, contract = position.account, t.contracts[position.contract]
    if contract.in_delivery:
        return 0
    array, commodity = t.arrays[position.contract], contract.commodity
    charged, was_by_arrays = _requirement(t, account), is_by_arrays(t, account, commodity)
    book = _book_of(t, account, commodity, array)
    book.open_positions += (position.lots != 0) - (before != 0)
    if array.combined:
        _remargin(t, book, array, before, position.lots + 0)
    by_arrays = _choose_method(t, account, commodity)
    change = _requirement(t, account) - charged
    return (
        change if by_arrays == was_by_arrays else change + switch_own_scan(t, account, commodity, by_arrays)
    )


@compiled
def is_by_arrays(t: Tables, account: int, commodity: int) -> bool:
    row = t.first_book[account]
    while row and not (t.books[row].commodity == commodity and t.books[row].is_charged):
        row = t.books[row].next_book
    return bool(row)


@compiled
def switch_own_scan(t: Tables, account: int, commodity: int, by_arrays: bool) -> int:
    """Stops or resumes charging the account's own initial margin in a commodity, and gives the change."""
    change, row = 0, t.accounts[account].first_scan
    while row:
        scan = t.scans[row]
        if scan.commodity == commodity:
            scan.by_arrays = by_arrays
            change += rescan(scan, t.shared[0].extreme_cover_rate)
        row = scan.next_scan
    leg = first_leg(t, t.accounts[account], commodity)
    while leg:
        position = t.positions[leg]
        if position.scan == (0 if by_arrays else BY_ARRAYS):
            position.scan = BY_ARRAYS if by_arrays else 0
            own = initial_of(t.contracts[position.contract], position.lots) - position.spread_credit
            change += -own if by_arrays else own
        leg = next_leg(t, leg, commodity)
    return change


@compiled
def _book_of(t: Tables, account: int, commodity: int, array: LotArray) -> ArrayBook:
    """Opens an empty one if there is none."""
    row: int = t.first_book[account]
    while row and not (t.books[row].commodity == commodity and t.books[row].combined == array.combined):
        row = t.books[row].next_book
    if row == 0:
        shared = t.shared[0]
        row, shared.books = shared.books, shared.books + 1
        t.books[row] = t.books[0]
        book = t.books[row]
        book.commodity, book.combined, book.next_book = commodity, array.combined, t.first_book[account]
        book.first_delta, book.periods = shared.deltas, array.periods
        t.first_book[account] = row
        shared.deltas += array.periods
        for place in range(book.first_delta, shared.deltas):
            t.deltas[place] = 0
    return t.books[row]


@compiled
def _remargin(t: Tables, book: ArrayBook, array: LotArray, before: int, after: int) -> None:
    add_position(book, t.deltas[book.first_delta :], array, before, after)
    # Spreads use deltas up, so they are given a copy.
    for period in range(book.periods):
        t.deltas[period] = t.deltas[book.first_delta + period]
    charge = spread_charge(t.deltas, t.spreads[array.first_spread : array.first_spread + array.spreads])
    book.net_paise, book.net_millionths = net_risk(book, charge)


@compiled
def _choose_method(t: Tables, account: int, commodity: int) -> bool:
    """Arrays apply if something is held, and all of it has them."""
    with_arrays = without = 0
    row = t.first_book[account]
    while row:
        book = t.books[row]
        if book.commodity == commodity:
            with_arrays += book.open_positions if book.combined else 0
            without += 0 if book.combined else book.open_positions
        row = book.next_book
    by_arrays = with_arrays > 0 and without == 0
    row = t.first_book[account]
    while row:
        if t.books[row].commodity == commodity:
            t.books[row].is_charged = by_arrays
        row = t.books[row].next_book
    return by_arrays


@compiled
def _requirement(t: Tables, account: int) -> int:
    paise = millionths = 0
    row = t.first_book[account]
    while row:
        book = t.books[row]
        if book.is_charged:
            paise, millionths = paise + book.net_paise, millionths + book.net_millionths
        row = book.next_book
    return requirement(paise, millionths)
