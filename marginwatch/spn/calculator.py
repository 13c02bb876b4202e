"""Each account's margin from a SPAN file, by the engine's own arithmetic."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Any

from marginwatch.files.progress import Progress
from marginwatch.importers.findings import Findings
from marginwatch.spn.model import Commodity, Holding, RiskFile
from marginwatch.spn.positions import Margined, Position, books_of
from risk.commodity.arrays.books import BookFigures, account_requirement, book_figures, total
from schemas.money import rupees

PARTS = ("scan_risk", "spread_charge", "short_option_minimum", "net_option_value")


def calculate(risk_file: RiskFile, positions: list[Position], findings: Findings) -> dict[str, Any]:
    books = books_of(positions, risk_file)
    accounts = {}
    held: dict[str, set[Holding]] = {}
    with Progress("margined", len(books), "accounts") as progress:
        for account, book in books.items():
            progress.advance(1)
            figures = _figures_by_commodity(book)
            accounts[account] = _account(figures)
            held[account] = {*figures, *(contract.portfolio for contract, lots in book.items() if lots)}
    return {
        "file": risk_file.name,
        "created": risk_file.created,
        "date": risk_file.date,
        "accounts": accounts,
        "not_computed": [
            {
                "code": each.code,
                "detail": each.detail,
                "accounts": [account for account in held if held[account] and each.touches(held[account])],
            }
            for each in risk_file.omissions
        ],
        "notes": [line.removeprefix("note: ") for line in findings.lines()],
    }


def _figures_by_commodity(book: Counter[Margined]) -> dict[Commodity, BookFigures]:
    positions = defaultdict(list)
    for contract, lots in book.items():
        if lots:
            positions[contract.commodity].append((contract.array, lots))
    return {commodity: book_figures(commodity.terms, held) for commodity, held in positions.items()}


def _account(figures: dict[Commodity, BookFigures]) -> dict[str, Any]:
    codes = Counter(each.code for each in figures)
    commodities = {}
    for each, book in figures.items():
        name = each.code if codes[each.code] == 1 else f"{each.organisation}/{each.code}"
        commodities[name] = _sums([book]) | {
            "worst_scenario": book.losses.index(book.scan_risk) + 1 if any(book.scan_risk) else None,
            "currency": each.currency or None,
        }
    return _sums(figures.values()) | {"commodities": commodities}


def _sums(books: Collection[BookFigures]) -> dict[str, Any]:
    sums = {part: total(getattr(book, part) for book in books) for part in PARTS}
    sums["risk"] = total(amount for book in books for amount in (book.net_risk, book.net_option_value))
    sums["requirement"] = account_requirement(books)
    return {name: rupees(paise) for name, paise in sums.items()}
