"""Warns where the margin charged is not what the file in force would give."""

import numpy as np

from risk.commodity.arrays.binding import ArrayBinding
from risk.commodity.kernel.tables import Column
from risk.commodity.state import CommodityState
from risk.commodity.store import Store
from risk.members.house import House


class ArrayGaps:
    def __init__(self, house: House, store: Store, state: CommodityState, binding: ArrayBinding) -> None:
        self._house, self._store, self._state, self._binding = house, store, state, binding

    @property
    def key_prefix(self) -> str:
        """A member is told once a day for each file and commodity."""
        file = self._binding.file
        return f"arrays {file.created} {file.name} " if file else ""

    def lacking(self, rows: Column) -> Column:
        """Which of these contracts put a book back on the own scan. A file must be in force."""
        tables = self._store.tables
        found: Column = (
            (rows != 0) & (tables.arrays["combined"][rows] == 0) & ~tables.contracts["expired"][rows]
        )
        return found

    def warn_holders(self) -> None:
        if self._binding.file and (lacks := self.lacking(np.arange(len(self._store.contracts)))).any():
            for member, row in self._store.holders_of(lacks):
                self._warn(member, row)

    def warn_if_lacking(self, member: str, name: str) -> None:
        row = self._store.contract_index.get(name, 0)
        if self._binding.file and self.lacking(np.array([row]))[0]:
            self._warn(member, row)

    def warn_of_splits(self, listed: int | None = None) -> None:
        """A book is in one commodity. With `listed`, only of a split that this new contract makes."""
        store, file = self._store, self._binding.file
        if file is None:
            return
        combined, commodities = (
            store.tables.arrays["combined"][: len(store.contracts)],
            store.contracts["commodity"],
        )
        is_concerned = (combined != 0) & ~store.contracts["expired"]
        if listed is not None:
            is_concerned &= combined == combined[listed]
            if np.count_nonzero(commodities[is_concerned] == commodities[listed]) > 1:
                return
        names: dict[int, list[str]] = {}
        for pair in np.unique(combined[is_concerned] << 32 | commodities[is_concerned]).tolist():
            names.setdefault(pair >> 32, []).append(store.commodity_names[pair & 0xFFFF_FFFF])
        for number, own in names.items():
            if len(own) > 1:
                whole = file.combined_commodities[number - 1].name
                detail = (
                    f"{file.name} combines {' and '.join(own)} as {whole}; "
                    "they are listed as different commodities, so neither offsets the other"
                )
                self._house.warn(None, "arrays_split", detail)

    def _warn(self, member: str, row: int) -> None:
        store, file = self._store, self._binding.file
        commodity = store.commodity_names[store.contracts["commodity"][row]]
        if file and self._state.is_news(member, self.key_prefix + commodity):
            effect = (
                f"an account that holds {store.contract_names[row]} pays our own scan on all its {commodity}"
            )
            self._house.warn(member, "no_risk_array", f"{self._binding.why_none(file, row)}, so {effect}")
