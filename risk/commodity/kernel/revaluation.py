"""Works out a contract's figures for one lot afresh, and passes the change to everyone who holds it."""

from risk.commodity.kernel.arithmetic import lot_value
from risk.commodity.kernel.blocking import charge, touch
from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.futures import calculate_future, charges
from risk.commodity.kernel.prefetch import fetch_for_holders
from risk.commodity.kernel.spreads import recredit
from risk.commodity.kernel.tables import FUTURE, PAGE_POSITIONS, SCENARIOS, Row, Table, Tables
from risk.commodity.options.scan import calculate_option, rescan, set_volatility


@compiled
def revalue(t: Tables, contract: Row, is_new_price: bool) -> None:
    """A future takes its options with it."""
    if contract.kind != FUTURE:
        if is_new_price:
            set_volatility(contract, t.contracts[contract.underlying], t.shared[0])
        _revalue_option(t, contract)
    elif _revalue_future(t, contract) or not is_new_price:
        option = contract.first_option
        while option:
            _revalue_option(t, t.contracts[option])
            option = t.contracts[option].next_option


@entry_point
def revalue_contracts(t: Tables, contracts: Table, is_new_price: bool) -> None:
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
def _revalue_future(t: Tables, future: Row) -> bool:
    """False if its mark is as it was."""
    shared, terms = t.shared[0], t.commodities[future.commodity]
    old_value, old_initial, old_charges = future.lot_value, future.initial, charges(future)
    calculate_future(future, terms)
    value_change, initial_change = future.lot_value - old_value, future.initial - old_initial
    charges_change = charges(future) - old_charges

    page = future.first_page if value_change or initial_change or charges_change else 0
    while page:
        for row in range(page * PAGE_POSITIONS, (page + 1) * PAGE_POSITIONS):
            fetch_for_holders(t.positions, t.accounts, t.scans, t.next_page, row)
            position = t.positions[row]
            lots = position.lots
            if lots == 0:
                continue
            initial = abs(lots) * initial_change
            if position.spread_quantity:
                initial -= recredit(position, future, terms.spread_benefit_rate)
            if position.scan:
                scan = t.scans[position.scan]
                scan.futures_initial += initial
                scan.futures_net += lots * initial_change
                initial = rescan(scan, shared.extreme_cover_rate)
            account = t.accounts[position.account]
            charge(t.watches, account, initial + abs(lots) * charges_change, lots * value_change)
            touch(shared, t.watches, t.touched, account.watch)
        page = t.next_page[page]
    moved: bool = future.calculated_mark != future.mark
    future.calculated_mark = future.mark
    return moved


@compiled
def _revalue_option(t: Tables, option: Row) -> None:
    if option.first_page == 0:
        return
    shared = t.shared[0]
    risk_change = shared.risk_change
    old_value, old_minimum, old_charges = option.lot_value, option.short_minimum, charges(option)
    for scenario in range(SCENARIOS):
        risk_change[scenario] = -option.risk[scenario]
    calculate_option(option, t.contracts[option.underlying], t.commodities[option.commodity], shared)
    for scenario in range(SCENARIOS):
        risk_change[scenario] += option.risk[scenario]
    value_change, minimum_change = option.lot_value - old_value, option.short_minimum - old_minimum
    charges_change = charges(option) - old_charges

    page = option.first_page
    while page:
        for row in range(page * PAGE_POSITIONS, (page + 1) * PAGE_POSITIONS):
            fetch_for_holders(t.positions, t.accounts, t.scans, t.next_page, row)
            position = t.positions[row]
            lots = position.lots
            if lots == 0:
                continue
            scan, account, short = t.scans[position.scan], t.accounts[position.account], max(-lots, 0)
            scan.short_minimum += short * minimum_change
            scan.option_value += lots * value_change
            for scenario in range(SCENARIOS):
                scan.option_losses[scenario] += lots * risk_change[scenario]
            margin = rescan(scan, shared.extreme_cover_rate) + short * charges_change
            charge(t.watches, account, margin, lots * value_change)
            touch(shared, t.watches, t.touched, account.watch)
        page = t.next_page[page]
