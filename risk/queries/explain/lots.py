"""One lot's margin in words. The amounts are the kernel's own."""

from typing import Any

from risk.commodity import margins
from risk.commodity.kernel.rows import FUTURE, SHORT
from risk.commodity.margins.initial import INITIAL
from risk.commodity.store import Store

BY_NAME = {each.name: each for each in (INITIAL, *margins.COMPONENTS)}
COMPONENTS = {name: each.title for name, each in BY_NAME.items()}


def lot_amount(contracts: Any, component: str) -> Any:
    if component == "initial":
        return contracts["initial"]
    return contracts["short_charges"][..., margins.COMPONENTS.index(BY_NAME[component])]


def lot_working(store: Store, contract: Any, component: str) -> str:
    figures = store.tables.commodities[contract["commodity"]]
    return BY_NAME[component].working(contract, future_of(store, contract), figures, SHORT)


def future_of(store: Store, contract: Any) -> Any:
    return contract if contract["kind"] == FUTURE else store.contracts[contract["underlying"]]
