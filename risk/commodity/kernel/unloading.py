"""Takes a commodity's positions out of every total, so that they can be loaded again under other terms.

It goes by the figures that were charged, and so may follow a change of terms but not a revaluation.
"""

from risk.commodity.kernel.array_method import requirement
from risk.commodity.kernel.blocking import charge, touch
from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.index import slot_of
from risk.commodity.kernel.lots import charges, initial_of
from risk.commodity.kernel.positions import position_hash
from risk.commodity.kernel.rows import Account
from risk.commodity.kernel.tables import Column, Tables


@entry_point
def unload_positions(t: Tables, rows: Column) -> None:
    """`rows` must be every position in a commodity. They are left blank, and are not used again."""
    for place in range(len(rows)):
        position = t.positions[rows[place]]
        account, contract = t.accounts[position.account], t.contracts[position.contract]
        margin = charges(contract, position.lots) + _drop_scans(t, account, contract.commodity)
        if position.scan == 0:
            margin += initial_of(contract, position.lots) - position.spread_credit
        if t.shared[0].has_arrays:
            margin += _drop_array_books(t, position.account + 0, contract.commodity)
        charge(t.watches, account, -margin, position.cost - position.lots * contract.lot_value)
        touch(t.shared[0], t.watches, t.touched, account.watch)
        t.watches[account.member].open_lots -= abs(position.lots)
        _drop_legs(t, account, contract.commodity)
        _unindex(t.position_index, position_hash(position.account, position.contract), rows[place])
        contract.first_page = contract.page_filled = 0
        t.positions[rows[place]] = t.positions[0]
    t.shared[0].positions -= len(rows)


@compiled
def _drop_scans(t: Tables, account: Account, commodity: int) -> int:
    """Gives what they were charged."""
    charged, previous, row = 0, 0, account.first_scan + 0
    while row:
        scan = t.scans[row]
        if scan.commodity != commodity:
            previous = row
        else:
            charged += scan.initial + max(scan.premium, 0)
            if previous:
                t.scans[previous].next_scan = scan.next_scan
            else:
                account.first_scan = scan.next_scan
        row = scan.next_scan + 0
    return charged


@compiled
def _drop_array_books(t: Tables, account: int, commodity: int) -> int:
    """Gives the fall in the account's requirement, which is on the sum of all its books."""
    paise = millionths = own_paise = own_millionths = 0
    previous, row = 0, t.first_book[account] + 0
    while row:
        book = t.books[row]
        if book.is_charged and book.commodity == commodity:
            own_paise, own_millionths = own_paise + book.net_paise, own_millionths + book.net_millionths
        elif book.is_charged:
            paise, millionths = paise + book.net_paise, millionths + book.net_millionths
        if book.commodity != commodity:
            previous = row
        elif previous:
            t.books[previous].next_book = book.next_book
        else:
            t.first_book[account] = book.next_book
        row = book.next_book + 0
    return requirement(paise + own_paise, millionths + own_millionths) - requirement(paise, millionths)


@compiled
def _drop_legs(t: Tables, account: Account, commodity: int) -> None:
    previous, row = 0, account.first_future + 0
    while row:
        leg = t.positions[row]
        if t.contracts[leg.contract].commodity != commodity:
            previous = row
        elif previous:
            t.positions[previous].next_future = leg.next_future
        else:
            account.first_future = leg.next_future
        row = leg.next_future + 0


@compiled
def _unindex(index: Column, hashed: int, row: int) -> None:
    """Each later entry that would no longer be found moves back into the gap."""
    gap = slot_of(index, hashed)
    while index[gap] != hashed << 32 | row:
        gap = slot_of(index, gap + 1)
    slot = slot_of(index, gap + 1)
    while index[slot]:
        if slot_of(index, slot - (index[slot] >> 32)) >= slot_of(index, slot - gap):
            index[gap], gap = index[slot], slot
        slot = slot_of(index, slot + 1)
    index[gap] = 0
