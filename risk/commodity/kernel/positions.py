"""Positions, which net within an account and never across accounts, and what a change in one costs."""

from risk.commodity.kernel.arithmetic import lot_value, month_of
from risk.commodity.kernel.array_books import add_to_array_book, is_by_arrays, switch_own_scan
from risk.commodity.kernel.blocking import charge, touch
from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.index import insert, mix, row_if_hashed, short_hash, slot_of
from risk.commodity.kernel.lots import calculate_lot, charges, initial_of
from risk.commodity.kernel.rows import FUTURE, Account, Contract, Holding, Position
from risk.commodity.kernel.spreads import first_leg, next_leg, rematch
from risk.commodity.kernel.tables import PAGE_POSITIONS, Table, Tables
from risk.commodity.options.scan import add_to_scan, rescan


@compiled
def position_hash(account: int, contract: int) -> int:
    return short_hash(mix(account, contract << 32))


@compiled
def find_position(t: Tables, account: int, contract: int) -> int:
    """Its row, or 0."""
    hashed = position_hash(account, contract)
    slot = slot_of(t.position_index, hashed)
    while t.position_index[slot]:
        row = row_if_hashed(t.position_index[slot], hashed)
        if row and t.positions[row].account == account and t.positions[row].contract == contract:
            return row
        slot = slot_of(t.position_index, slot + 1)
    return 0


@compiled
def position_of(t: Tables, account: int, contract: int) -> Position:
    """Opens an empty one if there is none."""
    row = find_position(t, account, contract)
    if row == 0:
        row = _open_position(t, account, contract)
        insert(t.position_index, position_hash(account, contract), row)
    return t.positions[row]


@compiled
def add_lots(t: Tables, position: Position, lots: int, cost: int, carried: int) -> None:
    """`carried` is how many of the lots count as having come into the day, at the previous close."""
    shared, account, contract = t.shared[0], t.accounts[position.account], t.contracts[position.contract]
    before, after = position.lots, position.lots + lots
    position.lots = after
    position.cost += cost
    position.carried += carried
    t.watches[account.member].open_lots += abs(after) - abs(before)

    initial = initial_of(contract, after) - initial_of(contract, before)
    if contract.kind == FUTURE:
        initial -= rematch(t, position.nearest_leg + 0, contract)
    if position.scan:
        add_to_scan(t.scans[position.scan], contract, lots, max(-after, 0) - max(-before, 0), initial)
        initial = rescan(t.scans[position.scan], shared.extreme_cover_rate)
    if shared.has_arrays:
        initial += add_to_array_book(t, position, before + 0)
    margin = initial + charges(contract, after) - charges(contract, before)
    if contract.kind != FUTURE and shared.premium_margin:
        book = t.scans[t.scans[position.scan].premium_scan]
        paid = cost - carried * lot_value(contract.previous_close, contract.multiplier) if carried else cost
        margin += max(book.premium + paid, 0) - max(book.premium, 0)
        book.premium += paid
    charge(t.watches, account, margin, lots * contract.lot_value - cost)
    touch(shared, t.watches, t.touched, account.watch)


@entry_point
def load_positions(t: Tables, holdings: Table[Holding], as_opening: bool) -> tuple[int, int]:
    """Adds them. An opening instead sets only what was carried into the day, and keeps today's trades.

    Gives how many positions now carry other lots, and how many carried some before.
    """
    changed = replaced = 0
    for row in range(len(holdings)):
        holding = holdings[row]
        position = position_of(t, holding.account, holding.contract)
        lots, cost, carried = holding.lots + 0, holding.cost, holding.carried + 0
        if as_opening:
            contract = t.contracts[holding.contract]
            lots = carried = holding.carried - position.carried
            cost = lots * lot_value(contract.previous_close, contract.multiplier)
        changed += position.carried != holding.carried
        replaced += position.carried != 0
        add_lots(t, position, lots, cost, carried)
    return changed, replaced


@compiled
def _open_position(t: Tables, account_index: int, contract_index: int) -> int:
    shared, account, contract = t.shared[0], t.accounts[account_index], t.contracts[contract_index]
    if contract.first_page == 0 and contract.kind != FUTURE:
        # A series that nobody holds is not kept up to date.
        calculate_lot(t, contract)
    if contract.first_page == 0 or contract.page_filled == PAGE_POSITIONS:
        t.next_page[shared.pages] = contract.first_page
        contract.first_page, contract.page_filled = shared.pages, 0
        shared.pages += 1
    row: int = contract.first_page * PAGE_POSITIONS + contract.page_filled
    contract.page_filled += 1
    shared.positions += 1

    position = t.positions[row]
    position.account, position.contract = account_index, contract_index
    position.scan = account.first_scan
    month = _book_month(t, contract)
    while position.scan and (t.scans[position.scan].commodity, t.scans[position.scan].month) != (
        contract.commodity,
        month,
    ):
        position.scan = t.scans[position.scan].next_scan
    if contract.kind == FUTURE:
        _chain_future(t, account, row)
    elif position.scan == 0:
        position.scan = _open_scan(t, account, contract.commodity, month)
    if shared.has_arrays and is_by_arrays(t, account_index, contract.commodity):
        # The new position and scan join the rest, and none of them was being charged.
        switch_own_scan(t, account_index, contract.commodity, True)
    return row


@compiled
def _book_month(t: Tables, contract: Contract) -> int:
    """Without a spread benefit, each month's futures and the options on them are margined alone."""
    if not t.parameters[contract.future].months_apart:
        return 0
    return month_of(contract.expiry if contract.kind == FUTURE else t.contracts[contract.underlying].expiry)


@compiled
def _chain_future(t: Tables, account: Account, row: int) -> None:
    previous, following = 0, account.first_future
    while following and _comes_before(
        t.contracts, t.positions[following].contract, t.positions[row].contract
    ):
        previous, following = following, t.positions[following].next_future
    t.positions[row].next_future = following
    if previous:
        t.positions[previous].next_future = row
    else:
        account.first_future = row

    # A busy account has a hundred futures, too many to walk past on each trade.
    commodity = t.contracts[t.positions[row].contract].commodity
    if previous and t.contracts[t.positions[previous].contract].commodity == commodity:
        t.positions[row].nearest_leg = t.positions[previous].nearest_leg
        return
    leg = row
    while leg:
        t.positions[leg].nearest_leg = row
        leg = next_leg(t, leg, commodity)


@compiled
def _comes_before(contracts: Table[Contract], one: int, other: int) -> bool:
    """By commodity, then expiry, then order of listing."""
    difference = contracts[one].commodity - contracts[other].commodity
    if difference == 0:
        difference = contracts[one].expiry - contracts[other].expiry
    return difference < 0 or (difference == 0 and one < other)


@compiled
def _open_scan(t: Tables, account: Account, commodity: int, month: int) -> int:
    """From here on the account's futures in this book are margined with its options."""
    row: int = t.shared[0].scans
    t.shared[0].scans += 1
    scan = t.scans[row]
    scan.commodity, scan.month, scan.next_scan = commodity, month, account.first_scan
    account.first_scan = scan.premium_scan = row
    other = scan.next_scan
    while other and t.scans[other].commodity != commodity:
        other = t.scans[other].next_scan
    if other:
        scan.premium_scan = t.scans[other].premium_scan
    leg = first_leg(t, account, commodity)
    while leg:
        position = t.positions[leg]
        future = t.contracts[position.contract]
        if _book_month(t, future) == month:
            position.scan = row
            add_to_scan(
                scan, future, position.lots, 0, initial_of(future, position.lots) - position.spread_credit
            )
        leg = next_leg(t, leg, commodity)
    scan.initial = scan.futures_initial
    return row
