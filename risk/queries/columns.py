"""Lists with a row for each account, which are filtered and ordered as columns and never as rows."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import TypeVar

import numpy as np

from risk.commodity.views import Accounts, Column
from risk.engine.loop import Engine
from risk.engine.view import View
from risk.queries.paging import Page, Window
from schemas.errors import UserError

_Row = TypeVar("_Row")


def views_of(engines: Sequence[Engine], only: str | None, segment: str) -> list[View]:
    """Every shard's or, for one member, that of the shard which has it in this segment."""
    views = [engine.view for engine in engines]
    if only is None:
        return views
    return [view for view in views if only in view.members and view.members[only].segment == segment]


class JoinedAccounts:
    """Some accounts of each shard, numbered as one list."""

    def __init__(self, parts: Sequence[Accounts]) -> None:
        self._parts, self._starts = parts, [0, *accumulate(map(len, parts))]

    def __len__(self) -> int:
        return self._starts[-1]

    def name(self, place: int) -> tuple[str, str | None, str | None]:
        part = bisect_right(self._starts, place) - 1
        return self._parts[part].name(place - self._starts[part])

    def column(self, of: Callable[[Accounts], Column]) -> Column:
        return joined([of(part) for part in self._parts])


def joined(columns: Sequence[Column]) -> Column:
    return np.concatenate([np.zeros(0, np.int64), *columns])


def member_ranks(engines: Sequence[Engine]) -> dict[str, int]:
    """Each member's place in the alphabet."""
    names = sorted((name for engine in engines for name in engine.view.members), key=str.casefold)
    return {name: rank for rank, name in enumerate(names)}


def page_of(
    window: Window,
    places: Column,
    keys: Mapping[str, Callable[[], Column]],
    row_of: Callable[[int], _Row],
) -> Page[_Row]:
    """`places` are those that the search has left, in their usual order. `keys` give each field's column."""
    if window.sort:
        if (field := window.sort.removeprefix("-")) not in keys:
            raise UserError(f"sort: this list sorts by {', '.join(keys)}, and not by {field}")
        key = keys[field]()[places]
        if field == window.sort:
            places = places[np.argsort(key, kind="stable")]
        else:
            # Turned round twice, so that equals keep their usual order.
            places = places[::-1][np.argsort(key[::-1], kind="stable")][::-1]
    unfiltered = Window(window.offset, window.limit)
    return unfiltered.page(range(len(places)), str, lambda at: row_of(int(places[at])))
