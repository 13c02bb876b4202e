"""Hands the kernel each listed contract's array from the file in force."""

import numpy as np

from risk.commodity.arrays.files import ABSENT, ArrayFile, ArrayState, Assembled, assemble
from risk.commodity.kernel.rows import FUTURE, LotArray, Spread
from risk.commodity.kernel.tables import Column, new_table
from risk.commodity.store import Store
from risk.commodity.units import units_text
from risk.members.house import House


class ArrayBinding:
    def __init__(self, house: House, store: Store, state: ArrayState) -> None:
        self._house, self._store, self._state = house, store, state
        self._assembled: Assembled | None = None

    @property
    def file(self) -> ArrayFile | None:
        return self._state.in_force

    def replace_file(self, assembled: Assembled | None) -> None:
        """`write_all` must follow."""
        self._assembled, self._state.in_force = assembled, assembled.file if assembled else None
        self._state.multipliers = {}

    def note_multiplier(self, row: int) -> None:
        """Before it is corrected. An array that states none was meant for this one."""
        if self.file and (name := self._store.contract_names[row]) in self._whole(self.file).places:
            self._state.multipliers.setdefault(name, int(self._store.contracts["multiplier"][row]))

    def write_all(self) -> bool:
        """Gives True if every position must be loaded again."""
        store, count = self._store, len(self._store.contract_names)
        before = self._written()
        if self.file is None:
            store.replace_arrays(new_table(LotArray, 0), new_table(Spread, 0))
        else:
            whole = self._whole(self.file)
            store.replace_arrays(whole.arrays[self._places(whole, np.arange(count))], whole.spreads)
        return before != self._written()

    def write(self, rows: Column) -> bool:
        """Gives True if any of these contracts now has another array, and so must be loaded again."""
        if self.file is None:
            return False
        whole, arrays = self._whole(self.file), self._store.tables.arrays
        before = arrays[rows].tobytes()
        arrays[rows] = whole.arrays[self._places(whole, rows)]
        return bool(before != arrays[rows].tobytes())

    def why_none(self, file: ArrayFile, row: int) -> str:
        """For a contract that has been given no array from the file in force."""
        store, whole = self._store, self._whole(file)
        name, contract = store.contract_names[row], store.contracts[row]
        if self._has_own_minimum(commodity := store.commodity_names[contract["commodity"]]):
            return f"the rulebook sets a minimum of its own for {commodity}, which {file.name} cannot lower"
        if not (place := whole.places.get(name, 0)):
            return f"{name} has no array in {file.name}"
        if whole.is_option[place] == (contract["kind"] == FUTURE):
            kind = "an option" if whole.is_option[place] else "a future"
            return f"the array of {name} in {file.name} is that of {kind}"
        stated = int(whole.multipliers[place])
        meant = units_text(self._state.multipliers[name] if stated == ABSENT else stated)
        listed = units_text(int(contract["multiplier"]))
        return f"the array of {name} in {file.name} is for a multiplier of {meant}, not {listed}"

    def _written(self) -> tuple[bytes, bytes]:
        tables = self._store.tables
        if not self._store.shared["has_arrays"]:
            return b"", b""
        return tables.arrays[: len(self._store.contract_names)].tobytes(), tables.spreads.tobytes()

    def _whole(self, file: ArrayFile) -> Assembled:
        if self._assembled is None:
            self._assembled = assemble(file)
        return self._assembled

    def _places(self, whole: Assembled, rows: Column) -> list[int]:
        """Where each of these contracts is in the file, or 0 if it has no array that can be used."""
        store = self._store
        names, contracts = [store.contract_names[row] for row in rows.tolist()], store.contracts[rows]
        places = np.array([whole.places.get(name, 0) for name in names], np.int64)
        noted = np.array([self._state.multipliers.get(name, ABSENT) for name in names])
        meant = np.where(whole.multipliers[places] == ABSENT, noted, whole.multipliers[places])
        fits = (meant == ABSENT) | (meant == contracts["multiplier"])
        fits &= whole.is_option[places] == (contracts["kind"] != FUTURE)
        for commodity in set(contracts["commodity"].tolist()):
            if self._has_own_minimum(store.commodity_names[commodity]):
                fits &= contracts["commodity"] != commodity
        return list((places * fits).tolist())

    def _has_own_minimum(self, commodity: str) -> bool:
        """No message lowers one, and an array might."""
        rules = self._house.rules.of_commodity(commodity)
        return bool(rules.initial_pct or rules.initial_minimum or rules.short_option_minimum)
