"""Long lists, in any order and a page at a time."""

import heapq
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Generic, Self, TypeVar

from msgspec import Struct

from schemas.errors import UserError

_Item = TypeVar("_Item")
_Row = TypeVar("_Row")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


class Page(Struct, Generic[_Row]):
    rows: list[_Row]
    offset: int
    total: int


@dataclass(frozen=True)
class Window:
    """`sort` is a field of the rows, dotted if it is nested. A minus before it puts the largest first."""

    offset: int = 0
    limit: int = 50
    search: str = ""
    sort: str = ""
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    only: str | None = None

    def of(self, table: str) -> Self:
        """Where an answer has several long lists, each may be given an offset and an order of its own.

        A window that is `only` for one table spares the work of making all the rows of the others.
        """
        if self.only not in (None, table):
            return replace(self, limit=Window.limit)
        return replace(self, **self.tables.get(table, {}))

    def page(
        self,
        items: Sequence[_Item],
        name_of: Callable[[_Item], str],
        row_of: Callable[[_Item], _Row],
        keys: Mapping[str, Callable[[_Item], Any]] | None = None,
    ) -> Page[_Row]:
        """Only the items on the page are made into rows, unless it is sorted by a field that `keys` lacks."""
        if wanted := self.search.casefold():
            items = [item for item in items if wanted in name_of(item).casefold()]
        total, end = len(items), self.offset + self.limit
        if key := (keys or {}).get(self.sort.removeprefix("-")):
            items = (heapq.nlargest if self.sort.startswith("-") else heapq.nsmallest)(end, items, key)
        elif self.sort:
            rows = sorted_by([row_of(item) for item in items], self.sort)
            return Page(rows[self.offset : end], self.offset, total)
        return Page([row_of(item) for item in items[self.offset : end]], self.offset, total)


def sorted_by(rows: Sequence[_Row], sort: str) -> list[_Row]:
    """Amounts are compared exactly. Ties keep their order, and blanks come last either way."""
    name = sort.removeprefix("-")
    values = [_field_of(row, name) for row in rows]
    if rows and all(value is _ABSENT for value in values):
        raise UserError(f"sort: the table has no column {name!r}")
    # Margin against no collateral has no percentage, and is the worst there is.
    blank = (0, Decimal("Infinity")) if name.endswith("utilisation_pct") else None
    keys = [blank if value is None else None if value is _ABSENT else _key_of(value) for value in values]
    filled = [(key, row) for key, row in zip(keys, rows, strict=True) if key]
    filled.sort(key=lambda pair: pair[0], reverse=name != sort)
    return [row for _, row in filled] + [row for key, row in zip(keys, rows, strict=True) if not key]


_ABSENT, _BELOW_A_BLANK = object(), object()


def _field_of(row: Any, name: str) -> Any:
    for step in name.split("."):
        if row is None:
            return _BELOW_A_BLANK
        if isinstance(row, Struct) and step in row.__struct_fields__:
            row = getattr(row, step)
        elif isinstance(row, dict) and step in row:
            row = row[step]
        elif isinstance(row, list | tuple) and step in map(str, range(len(row))):
            row = row[int(step)]
        else:
            return _ABSENT
    return row


def _key_of(value: Any) -> tuple[int, Any] | None:
    if value is _BELOW_A_BLANK:
        return None
    if isinstance(value, int | float | Decimal) or (isinstance(value, str) and _NUMBER.fullmatch(value)):
        return 0, Decimal(value)
    return 1, (", ".join(map(str, value)) if isinstance(value, list) else str(value)).casefold()
