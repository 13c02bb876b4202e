"""The initial margin of an account's book in a commodity, where an exchange's risk arrays give it."""

from msgspec.structs import replace

from risk.commodity.arrays.books import BookFigures, total
from risk.commodity.units import money
from risk.commodity.views.array_books import ArrayMargin
from risk.queries.explain import clauses
from risk.queries.explain.model import Asked, Figure, Input, Line, if_any, line
from schemas.time import format_instant


def margin_of(asked: Asked) -> ArrayMargin | None:
    return asked.account.array_margins().get((asked.subject.commodity or "").upper())


def file_name(asked: Asked) -> str:
    return asked.view.commodity.array_file().name


def _margin(asked: Asked) -> ArrayMargin:
    return asked.account.array_margins()[(asked.subject.commodity or "").upper()]


def _books(asked: Asked) -> list[tuple[str, BookFigures]]:
    """Each with what tells its lines from the others', which is nothing if it is alone."""
    combined, books = asked.view.commodity.array_file().combined_commodities, _margin(asked).books
    return [(f" ({combined[at - 1].name})" if len(books) > 1 else "", book) for at, book in books.items()]


def _book_lines(book: BookFigures, file: str) -> list[tuple[str, int, str]]:
    scan, spread = total([book.scan_risk]), total([book.spread_charge])
    minimum, worst = total([book.short_option_minimum]), book.losses.index(max(book.losses)) + 1
    return [
        ("Scan risk", scan, f"scenario {worst} of {file}" if scan else f"no scenario of {file} loses"),
        ("Calendar spread charge", spread, "long periods against short ones, by their deltas"),
        ("Up to the short option minimum", max(minimum - scan - spread, 0), f"which is {money(minimum)}"),
        ("Less net option value", -total([book.net_option_value]), "long less short, at the file's prices"),
    ]


def _lines(asked: Asked) -> list[Line]:
    margin, books = _margin(asked), _books(asked)
    parts = [(suffix, part) for suffix, book in books for part in _book_lines(book, file_name(asked))]
    surplus = max(-total(book.net_risk for _, book in books), 0)
    rounding = margin.initial + margin.surplus_used - surplus - sum(amount for _, (_, amount, _) in parts)
    return [
        *(replace(line(*part), label=part[0] + suffix) for suffix, part in parts),
        *if_any("Margin is never negative", surplus, "this surplus counts against the account's other books"),
        *if_any("Less other books' surplus", -margin.surplus_used, "their option value above their risk"),
        *if_any("Rounding", rounding, "the account's requirement is rounded once"),
    ]


def _inputs(asked: Asked) -> list[Input]:
    file = asked.view.commodity.array_file()
    return [
        Input("Risk parameter file", file.name),
        Input("Created", format_instant(file.created)),
        *(
            Input(f"Loss: scenario {number}{suffix}", money(total([loss])))
            for suffix, book in _books(asked)
            for number, loss in enumerate(book.losses, 1)
        ),
    ]


BOOK = {
    "initial": Figure(
        "Initial margin by risk arrays",
        lambda asked: _margin(asked).initial,
        _lines,
        [clauses.ARRAYS],
        _inputs,
    )
}
