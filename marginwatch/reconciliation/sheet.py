"""A reconciliation as a table: every difference, with each component beside it."""

from decimal import Decimal

from marginwatch.reconciliation.comparison import Amounts, Difference, Reconciliation
from marginwatch.reports.evening.tables import time_text
from marginwatch.reports.spreadsheet import Cell, FileFormat, table_file
from risk.commodity.units import counted
from schemas.money import indian_rupees

_SIDES = ("ours", "theirs", "difference")


def grouped(count: int) -> str:
    return indian_rupees(str(count)).removeprefix("₹")


def verdict(found: Reconciliation) -> str:
    noun = {"client": "account", "tm": "trading member", "member": "member"}[found.level]
    ours, theirs = map(indian_rupees, (found.total.ours, found.total.theirs))
    verb = "agrees" if found.agreeing == 1 else "agree"
    text = f"{counted(found.agreeing, noun)} of {grouped(found.accounts)} {verb} at {time_text(found.as_of)}."
    text += f" Ours {ours}, theirs {theirs}."
    if found.differences and Decimal(found.cancelled):
        text += f" Differences of {indian_rupees(found.cancelled)} each way cancel in the total."
    return text


def reasons(difference: Difference) -> str:
    return "; ".join(
        cause.text
        if cause.component in ("total", *cause.text.split())
        else f"{cause.component}: {cause.text}"
        for cause in difference.causes
    )


def sheet(found: Reconciliation, file_format: FileFormat) -> bytes:
    headings = [
        "Member",
        "Trading member",
        "Client",
        "Status",
        "Ours",
        "Theirs",
        "Difference",
        "Cause",
        "Detail",
    ]
    headings += [f"{name}: {side}" for name in found.components for side in _SIDES]
    rows: list[list[Cell]] = [
        [
            *(each.member, each.tm, each.client, each.status),
            *_cells(each.total),
            ", ".join(dict.fromkeys(cause.kind for cause in each.causes)),
            reasons(each),
            *(cell for name in found.components for cell in _cells(each.components.get(name))),
        ]
        for each in found.differences
    ]
    # In CSV these are repeated on every row, so it has only what puts the figures in doubt.
    above = [verdict(found), *found.incomplete, *found.notes] if file_format == "xlsx" else found.incomplete
    return table_file(file_format, "Reconciliation", headings, rows, above)


def _cells(amounts: Amounts | None) -> list[Cell]:
    return [Decimal(getattr(amounts, side)) if amounts else None for side in _SIDES]
