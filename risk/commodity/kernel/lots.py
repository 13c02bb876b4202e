"""The figures for one lot of a contract, and which lots pay them."""

from collections.abc import Callable
from functools import reduce
from typing import Any, cast

from risk.commodity.kernel.arithmetic import lot_value
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import COMPONENTS_MAX, FUTURE, LONG, SHORT, Contract, Lot
from risk.commodity.kernel.tables import Tables
from risk.commodity.margins import COMPONENTS
from risk.commodity.margins.component import Component
from risk.commodity.margins.initial import amount as initial_margin
from risk.commodity.options.scan import calculate_option, fill_future_risk

assert len(COMPONENTS) <= COMPONENTS_MAX

_Charging = Callable[[Contract, Contract, Any], None]


@compiled
def _charge_nothing(contract: Contract, future: Contract, figures: Any) -> None:
    contract.long_total = contract.short_total = 0


def _and_then(charge_earlier: _Charging, component: Component) -> _Charging:
    """Compiled code cannot loop over functions, so each component's step calls the one before it."""
    place, amount, in_delivery = COMPONENTS.index(component), component.amount, component.in_delivery

    def charge(contract: Contract, future: Contract, figures: Any) -> None:
        charge_earlier(contract, future, figures)
        long = short = 0
        if contract.in_delivery == in_delivery:
            # A bought option pays none of them.
            long = amount(contract, future, figures, LONG) if contract.kind == FUTURE else 0
            short = amount(contract, future, figures, SHORT)
        contract.long_charges[place], contract.short_charges[place] = long, short
        contract.long_total += long
        contract.short_total += short

    # Cached machine code is linked by name.
    charge.__qualname__ = f"charge_{component.name}"
    return compiled(charge)


_charge_components = reduce(_and_then, COMPONENTS, cast(_Charging, _charge_nothing))


@compiled
def calculate_lot(t: Tables, contract: Contract) -> None:
    figures = t.parameters[contract.future]
    contract.lot_value = lot_value(contract.mark, contract.multiplier)
    if contract.kind == FUTURE:
        future = contract
        contract.is_near_month = figures.near_futures[0] <= contract.expiry <= figures.near_futures[1]
        contract.long_initial = 0 if contract.in_delivery else initial_margin(contract, future, figures, LONG)
        contract.short_initial = (
            0 if contract.in_delivery else initial_margin(contract, future, figures, SHORT)
        )
        contract.scan_range = max(contract.long_initial, contract.short_initial)
        fill_future_risk(contract)
    else:
        future = t.contracts[contract.underlying]
        contract.is_near_month = figures.near_options[0] <= contract.expiry <= figures.near_options[1]
        calculate_option(contract, future, figures, t.shared[0])
    _charge_components(contract, future, figures)


@compiled
def charges(lot: Lot, lots: int) -> int:
    """What a position of so many lots pays beside initial margin."""
    return lots * lot.long_total if lots > 0 else -lots * lot.short_total


@compiled
def initial_of(lot: Lot, lots: int) -> int:
    """Before any spread benefit."""
    return lots * lot.long_initial if lots > 0 else -lots * lot.short_initial
