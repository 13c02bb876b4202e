"""The segment's state, as numpy tables."""

from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from risk.commodity.kernel.rows import (
    Account,
    ArrayBook,
    Contract,
    LotArray,
    Note,
    Position,
    Row,
    Scan,
    Shared,
    Spread,
    Trade,
    WaitingPrice,
    Watch,
)

# A contract's positions lie together in pages, so that a tick reads memory in order.
PAGE_POSITIONS = 32

Column = NDArray[Any]
_Row = TypeVar("_Row", bound=Row)


class Table(Generic[_Row]):
    """A numpy array of one kind of row, as mypy is to see it."""

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, row: int) -> _Row: ...
        @overload
        def __getitem__(self, field: str) -> Column: ...
        @overload
        def __getitem__(self, rows: slice | Column | list[int]) -> Self: ...
        def __getitem__(self, key: Any) -> Any: ...
        def __setitem__(self, key: Any, value: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...
        def __len__(self) -> int: ...


def new_table(kind: type[_Row], rows: int) -> Table[_Row]:
    return cast(Table[_Row], np.zeros(rows, kind.dtype))


class Tables(NamedTuple):
    shared: Table[Shared]
    parameters: Table[Any]  # at each future's row, with the fields of every margin component
    contracts: Table[Contract]
    watches: Table[Watch]
    accounts: Table[Account]
    notes: Table[Note]
    positions: Table[Position]
    next_page: Column
    position_index: Column
    scans: Table[Scan]
    trades: Table[Trade]
    ids: Column
    trade_index: Column
    waiting: Table[WaitingPrice]
    touched: Column
    crossed: Column
    # These are used only while a file of risk arrays is in force.
    arrays: Table[LotArray]
    spreads: Table[Spread]
    first_book: Column  # at each account's row
    books: Table[ArrayBook]
    deltas: Column  # each book's by period, after scratch space for one
