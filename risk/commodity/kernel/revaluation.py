"""Works out a contract's figures for one lot afresh, and passes the change to everyone who holds it."""

from risk.commodity.kernel.arithmetic import lot_value
from risk.commodity.kernel.blocking import charge, touch
from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.lots import calculate_lot, charges, initial_of
from risk.commodity.kernel.prefetch import fetch_for_holders
from risk.commodity.kernel.rows import FUTURE, SCENARIOS, Contract, Lot
from risk.commodity.kernel.spreads import recredit
from risk.commodity.kernel.tables import PAGE_POSITIONS, Column, Tables
from risk.commodity.options.scan import add_to_scan, rescan, set_volatility


@compiled
def revalue(t: Tables, contract: Contract, is_new_price: bool) -> None:
    """A future takes its options with it."""
    if contract.kind != FUTURE and is_new_price:
        set_volatility(contract, t.contracts[contract.underlying], t.shared[0])
    _recalculate(t, contract)
    has_moved, contract.calculated_mark = contract.calculated_mark != contract.mark, contract.mark
    option = contract.first_option if has_moved or not is_new_price else 0
    while option:
        _recalculate(t, t.contracts[option])
        option = t.contracts[option].next_option


@entry_point
def revalue_contracts(t: Tables, contracts: Column, is_new_price: bool) -> None:
    for place in range(len(contracts)):
        revalue(t, t.contracts[contracts[place]], is_new_price)


@entry_point
def move_previous_close(t: Tables, contract_index: int, previous_close: int) -> None:
    """A corrected close changes what carried positions have lost since it."""
    contract = t.contracts[contract_index]
    change = lot_value(previous_close, contract.multiplier)
    change -= lot_value(contract.previous_close, contract.multiplier)
    contract.previous_close = previous_close
    page = contract.first_page
    while page:
        for row in range(page * PAGE_POSITIONS, (page + 1) * PAGE_POSITIONS):
            position = t.positions[row]
            if position.carried:
                account = t.accounts[position.account]
                position.cost += position.carried * change
                charge(t.watches, account, 0, -position.carried * change)
                touch(t.shared[0], t.watches, t.touched, account.watch)
        page = t.next_page[page]


@compiled
def _recalculate(t: Tables, contract: Contract) -> None:
    if contract.kind != FUTURE and contract.first_page == 0:
        return
    change = shared = t.shared[0]
    _set_difference(change, contract, 0)
    calculate_lot(t, contract)
    page = contract.first_page if _set_difference(change, contract, 1) else 0
    benefit_rate = t.parameters[contract.future].spread_benefit_rate
    while page:
        for row in range(page * PAGE_POSITIONS, (page + 1) * PAGE_POSITIONS):
            fetch_for_holders(t.positions, t.accounts, t.scans, t.next_page, row)
            position = t.positions[row]
            lots = position.lots
            if lots == 0:
                continue
            initial = initial_of(change, lots)
            if position.spread_quantity:
                initial -= recredit(position, contract, benefit_rate)
            if position.scan:
                add_to_scan(t.scans[position.scan], change, lots, max(-lots, 0), initial)
                initial = rescan(t.scans[position.scan], shared.extreme_cover_rate)
            account = t.accounts[position.account]
            charge(t.watches, account, initial + charges(change, lots), lots * change.lot_value)
            touch(shared, t.watches, t.touched, account.watch)
        page = t.next_page[page]


@compiled
def _set_difference(change: Lot, lot: Lot, times: int) -> bool:
    """`change` becomes `lot` less so many `times` itself. Gives False if it is then all zeros."""
    change.lot_value = lot.lot_value - times * change.lot_value
    change.scan_range = lot.scan_range - times * change.scan_range
    change.long_initial = lot.long_initial - times * change.long_initial
    change.short_initial = lot.short_initial - times * change.short_initial
    change.option_value = lot.option_value - times * change.option_value
    change.short_minimum = lot.short_minimum - times * change.short_minimum
    change.long_total = lot.long_total - times * change.long_total
    change.short_total = lot.short_total - times * change.short_total
    bits = change.lot_value | change.long_initial | change.short_initial | change.short_minimum
    bits |= change.long_total | change.short_total
    for scenario in range(SCENARIOS):
        change.risk[scenario] = lot.risk[scenario] - times * change.risk[scenario]
        bits |= change.risk[scenario]
    return bits != 0
