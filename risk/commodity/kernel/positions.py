"""Positions, which net within an account and never across accounts, and what a change in one costs."""

from risk.commodity.kernel.arithmetic import lot_value
from risk.commodity.kernel.blocking import charge, touch
from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.futures import charges
from risk.commodity.kernel.index import insert, mix, row_if_hashed, short_hash, slot_of
from risk.commodity.kernel.spreads import first_leg, next_leg, rematch
from risk.commodity.kernel.tables import FUTURE, PAGE_POSITIONS, SCENARIOS, Row, Table, Tables
from risk.commodity.options.scan import calculate_option, rescan


@compiled
def position_hash(account: int, contract: int) -> int:
    return short_hash(mix(account, contract << 32))


@compiled
def position_of(t: Tables, account: int, contract: int) -> Row:
    """Opens an empty one if there is none."""
    hashed = position_hash(account, contract)
    slot = slot_of(t.position_index, hashed)
    while t.position_index[slot]:
        row = row_if_hashed(t.position_index[slot], hashed)
        if row and t.positions[row].account == account and t.positions[row].contract == contract:
            return t.positions[row]
        slot = slot_of(t.position_index, slot + 1)
    row = _open_position(t, account, contract)
    insert(t.position_index, hashed, row)
    return t.positions[row]


@compiled
def add_lots(t: Tables, position: Row, lots: int, cost: int) -> None:
    shared, account, contract = t.shared[0], t.accounts[position.account], t.contracts[position.contract]
    before, after = position.lots, position.lots + lots
    position.lots = after
    position.cost += cost
    t.watches[account.member].open_lots += abs(after) - abs(before)

    scan = t.scans[position.scan]
    if contract.kind == FUTURE:
        charged = abs(after) - abs(before)
        initial = charged * contract.initial - rematch(t, account, contract.commodity)
        if position.scan:
            scan.futures_initial += initial
            scan.futures_net += lots * contract.initial
    else:
        charged, initial = max(-after, 0) - max(-before, 0), 0
        scan.short_minimum += charged * contract.short_minimum
        scan.option_value += lots * contract.lot_value
        for scenario in range(SCENARIOS):
            scan.option_losses[scenario] += lots * contract.risk[scenario]
    if position.scan:
        initial = rescan(scan, shared.extreme_cover_rate)
    charge(t.watches, account, initial + charged * charges(contract), lots * contract.lot_value - cost)
    touch(shared, t.watches, t.touched, account.watch)


@entry_point
def load_positions(t: Tables, holdings: Table, as_opening: bool) -> None:
    """An opening sets only what was carried into the day, at the previous close, and keeps today's trades."""
    for row in range(len(holdings)):
        holding = holdings[row]
        position = position_of(t, holding.account, holding.contract)
        lots, cost = holding.lots + 0, holding.cost
        if as_opening:
            contract = t.contracts[holding.contract]
            lots = holding.carried - position.carried
            cost = lots * lot_value(contract.previous_close, contract.multiplier)
        position.carried = holding.carried
        add_lots(t, position, lots, cost)


@compiled
def _open_position(t: Tables, account_index: int, contract_index: int) -> int:
    shared, account, contract = t.shared[0], t.accounts[account_index], t.contracts[contract_index]
    if contract.first_page == 0 and contract.kind != FUTURE:
        # A series that nobody holds is not kept up to date.
        calculate_option(
            contract, t.contracts[contract.underlying], t.commodities[contract.commodity], shared
        )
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
    while position.scan and t.scans[position.scan].commodity != contract.commodity:
        position.scan = t.scans[position.scan].next_scan
    if contract.kind == FUTURE:
        _chain_future(t, account, row)
    elif position.scan == 0:
        position.scan = _open_scan(t, account, contract.commodity)
    return row


@compiled
def _chain_future(t: Tables, account: Row, row: int) -> None:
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


@compiled
def _comes_before(contracts: Table, one: int, other: int) -> bool:
    """By commodity, then expiry, then order of listing."""
    difference = contracts[one].commodity - contracts[other].commodity
    if difference == 0:
        difference = contracts[one].expiry - contracts[other].expiry
    earlier: bool = difference < 0 or (difference == 0 and one < other)
    return earlier


@compiled
def _open_scan(t: Tables, account: Row, commodity: int) -> int:
    """From here on the account's futures in this commodity are margined with its options."""
    row: int = t.shared[0].scans
    t.shared[0].scans += 1
    scan = t.scans[row]
    scan.commodity, scan.next_scan = commodity, account.first_scan
    account.first_scan = row
    leg = first_leg(t, account, commodity)
    while leg:
        position = t.positions[leg]
        initial = t.contracts[position.contract].initial
        position.scan = row
        scan.futures_initial += abs(position.lots) * initial - position.spread_credit
        scan.futures_net += position.lots * initial
        leg = next_leg(t, leg, commodity)
    scan.initial = scan.futures_initial
    return row
