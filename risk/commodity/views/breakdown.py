"""Every commodity account's margin by component, and the positions behind it. It only reads."""

from functools import cache

import numpy as np

from risk.commodity.day_end.settlement import lot_values
from risk.commodity.kernel.rows import FUTURE, Position
from risk.commodity.kernel.tables import Column, Table
from risk.commodity.margins import COMPONENTS
from risk.commodity.store import Store
from risk.commodity.views.array_books import array_margins
from risk.members.breakdown import Breakdown, Leg
from risk.members.day_figures import AccountName

_NAMES = ("initial", *(component.name for component in COMPONENTS), "premium")


def breakdown(store: Store) -> Breakdown:
    positions = store.positions
    rows = np.flatnonzero(positions["account"])
    held = positions[rows[np.argsort(positions["account"][rows], kind="stable")]]
    components = {
        store.accounts.name_of(row): {name: each for name, each in zip(_NAMES, amounts, strict=True) if each}
        for row, amounts in enumerate(_amounts(store, held).tolist())
        if row
    }
    return Breakdown(components, _Legs(store, held).of)


def _amounts(store: Store, held: Table[Position]) -> Column:
    """A row for each account. As in a statement, initial margin is what the others leave of the whole."""
    count, contracts, scans = len(store.accounts), store.contracts, store.tables.scans
    amounts, lots = np.zeros((count, len(_NAMES)), np.int64), held["lots"].astype(np.int64)
    for place in range(len(COMPONENTS)):
        long, short = (contracts[key][held["contract"], place] for key in ("long_charges", "short_charges"))
        np.add.at(amounts[:, 1 + place], held["account"], lots * np.where(lots > 0, long, -short))
    books, firsts = np.unique(held["scan"], return_index=True)
    np.add.at(amounts[:, -1], held["account"][firsts], np.maximum(scans["premium"][books], 0))
    amounts[:, 0] = store.tables.accounts["margin"][:count] - amounts.sum(axis=1)
    return amounts


class _Legs:
    def __init__(self, store: Store, held: Table[Position]) -> None:
        self._store, contracts = store, store.contracts
        self._starts = held["account"].searchsorted(np.arange(len(store.accounts) + 1)).tolist()
        self._held = np.column_stack([held[key] for key in ("contract", "lots", "spread_credit", "scan")])
        self._values = abs(lot_values(contracts["mark"][contracts["future"]], contracts["multiplier"]))
        self._lot = cache(self._one_lot)

    def of(self, account: AccountName) -> list[Leg]:
        row, legs = self._store.accounts.find(*account), []
        by_arrays = array_margins(self._store, row)
        for contract, lots, credit, scan in self._held[self._starts[row] : self._starts[row + 1]].tolist():
            name, commodity, lot_value, one_lot, on_fallback = self._lot(contract, lots >= 0)
            value, full = abs(lots) * lot_value, abs(lots) * one_lot["initial"]
            if commodity in by_arrays:
                legs.append(Leg(name, commodity, value, 0, lots, {}, 0, True))
            elif scan:
                legs.append(Leg(name, commodity, value, 0, lots, {}, 0, True, on_fallback))
            else:
                charged = value * (full - credit) // full if full else 0
                legs.append(Leg(name, commodity, value, charged, lots, one_lot, credit, False, on_fallback))
        return legs

    def _one_lot(self, row: int, is_long: bool) -> tuple[str, str, int, dict[str, int], bool]:
        store, side = self._store, "long" if is_long else "short"
        contract = store.contracts[row]
        amounts = [int(contract[f"{side}_initial"]), *contract[f"{side}_charges"][: len(COMPONENTS)].tolist()]
        return (
            store.contract_names[row],
            store.commodity_names[contract["commodity"]],
            0 if is_long and contract["kind"] != FUTURE else int(self._values[row]),
            dict(zip(_NAMES, [*amounts, 0], strict=True)),
            bool(store.tables.parameters[int(contract["future"])]["on_fallback"]),
        )
