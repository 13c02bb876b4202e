"""What an account pays under risk arrays, taken apart by commodity."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from risk.commodity.arrays.books import BookFigures, SpreadTerms, figures_from, total
from risk.commodity.kernel.array_method import requirement
from risk.commodity.kernel.rows import ArrayBook
from risk.commodity.kernel.tables import Column
from risk.commodity.store import Store


class ArrayMargin(NamedTuple):
    """Of one commodity. The `initial` of an account's commodities add up to its requirement."""

    books: dict[int, BookFigures]  # by the number of their combined commodity in the file
    initial: int
    surplus_used: int  # of the option value that the account's other commodities have to spare


def array_margins(store: Store, account: int) -> dict[str, ArrayMargin]:
    """The floor at zero is on the account, so a surplus is set against the others in order of name."""
    books: dict[str, dict[int, BookFigures]] = {}
    for book in _charged_books(store, account):
        if book.open_positions:
            own = books.setdefault(store.commodity_names[book.commodity], {})
            own[int(book.combined)] = _figures(store, book)
    nets = {name: total(each.net_risk for each in books[name].values()) for name in sorted(books)}
    surplus, unshared = sum(max(-net, 0) for net in nets.values()), _requirement(store, account)
    largest = max(nets, key=nets.__getitem__, default="")
    margins = {}
    for name, net in nets.items():
        used = min(max(net, 0), surplus)
        margins[name] = ArrayMargin(dict(sorted(books[name].items())), max(net, 0) - used, used)
        surplus, unshared = surplus - used, unshared - margins[name].initial
    if unshared:  # The requirement is rounded once, and these one by one.
        largest = max(margins, key=lambda name: (margins[name].initial, name == largest))
        margins[largest] = margins[largest]._replace(initial=margins[largest].initial + unshared)
    return margins


def array_requirements(store: Store, accounts: Column) -> int:
    """Their sum. Every account's chain of books is walked at once."""
    first_book, books = store.tables.first_book, store.tables.books
    rows = first_book[accounts[accounts < len(first_book)]]
    paise, millionths = np.zeros((2, len(rows)), np.int64)
    while rows.any():
        paise += books["is_charged"][rows] * books["net_paise"][rows]
        millionths += books["is_charged"][rows] * books["net_millionths"][rows]
        rows = books["next_book"][rows]
    return sum(map(requirement, paise.tolist(), millionths.tolist()))


def _requirement(store: Store, account: int) -> int:
    return array_requirements(store, np.array([account]))


def _charged_books(store: Store, account: int) -> Iterator[ArrayBook]:
    tables = store.tables
    row = int(tables.first_book[account]) if account < len(tables.first_book) else 0
    while row:
        if tables.books[row].is_charged:
            yield tables.books[row]
        row = int(tables.books[row].next_book)


def _figures(store: Store, book: ArrayBook) -> BookFigures:
    tables = store.tables
    array = tables.arrays[int(np.argmax(tables.arrays["combined"] == book.combined))]
    spreads = tables.spreads[array.first_spread : array.first_spread + array.spreads]
    sums = ("loss_paise", "loss_millionths", "option_value", "short_minimum")
    return figures_from(
        SimpleNamespace(**{name: book[name].tolist() for name in sums}),
        tables.deltas[book.first_delta : book.first_delta + book.periods].tolist(),
        list(map(SpreadTerms, *(spreads[name].tolist() for name in SpreadTerms._fields))),
    )
