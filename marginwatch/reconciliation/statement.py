"""Reads a margin statement: a column for each component, or a row for each. Amounts are paise."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, time
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path
from shlex import quote

from marginwatch.files.blocks import name_of
from marginwatch.importers.findings import Findings
from marginwatch.importers.headings import words
from marginwatch.importers.layouts import Fit, Layout, Unrecognised, header_fit, recognise
from marginwatch.importers.rows import ACCOUNT_FIELDS, Numbered, Row, RowError, squash, tidy
from marginwatch.importers.sheets import Sheet, read_sheets
from marginwatch.importers.tables import Table
from marginwatch.importers.told import Told
from marginwatch.reconciliation import headings
from marginwatch.reconciliation.headings import AMOUNT_FIELDS, FIELD_OF, TOTAL, component_of
from schemas.errors import UserError
from schemas.money import paise

Codes = tuple[str | None, ...]  # an account as it is written, in the order of `Statement.fields`

_ACCOUNT = "|".join(reversed(ACCOUNT_FIELDS))
_KIND = "a margin statement"
_LONG = Layout(_KIND, headings.LONG, (_ACCOUNT, "component", "amount"), lambda *_: None, is_plain=True)
_WIDE = replace(_LONG, headings=headings.WIDE, needs=(_ACCOUNT, "|".join(reversed(AMOUNT_FIELDS))))
_LAYOUTS = [replace(each, harmless=headings.NOT_COMPARED) for each in (_LONG, _WIDE)]
_PEEKED_ROWS = 300
# The importers know a heading without its brackets, which here may be all that matters.
_NOT_A_CHARGE = re.compile(r"%|\b(pct|percent|rate|collected|available|paid|peak|prev\w*|shortfall)\b", re.I)
_RUPEE = 100


@dataclass
class Statement:
    fields: tuple[str, ...] = ()  # those of ACCOUNT_FIELDS that it has
    accounts: dict[Codes, dict[str, int]] = field(default_factory=dict)  # by component, and TOTAL if given
    components: set[str] = field(default_factory=set)
    step: int = 1  # the least amount that its figures can show
    day: date | None = None
    findings: Findings = field(default_factory=Findings)


def read_statement(path: Path, told: Told) -> Statement:
    """Every sheet that holds such a table is part of it."""
    reader, unread = _Reader(told), []
    statement = reader.statement
    for sheet in read_sheets(path, partial(header_fit, _LAYOUTS, told), statement.findings):
        own_name = sheet.name.removeprefix(name_of(path)).removeprefix(", ").removeprefix("sheet ")
        if own_name and own_name.lower() in map(str.lower, told.ignored):
            unread.append(f"{sheet.name}: ignored, as told")
            continue
        try:
            reader.read(sheet)
        except Unrecognised:
            unread.append(
                f"{sheet.name}: no header with both an account and a margin; "
                "name them, as in --column client=HEADING --column total=HEADING"
            )
        except UserError as error:
            raise UserError(str(error).replace(", or another kind with --as", "")) from None
    if not statement.fields:
        raise UserError(unread[0] if unread else f"{name_of(path)}: is empty")
    for name in told.columns.keys() - reader.mapped:
        raise UserError(f"{name_of(path)}: --column {name}: nothing is headed {told.columns[name]!r}")
    if not statement.accounts:
        faults = [line for line in statement.findings.lines() if not line.startswith("note: ")]
        raise UserError(faults[0] if faults else f"{name_of(path)}: has no account")
    for text in unread:
        statement.findings.note("", f"{text}; not read")
    statement.components.discard(TOTAL)
    statement.step = reader.step()
    return statement


class _Reader:
    def __init__(self, told: Told) -> None:
        self.statement, self.mapped = Statement(), set[str]()
        self._told = told
        self._when: tuple[date | None, time | None] | None = None
        self._decimals, self._unit, self._has_paise = 0, 1, False
        # In a long table the flags may name a component, as they would its column.
        self._named = FIELD_OF | {squash(v): k for k, v in told.columns.items() if k in AMOUNT_FIELDS}
        self._ignored = set(map(squash, told.ignored))

    def read(self, sheet: Sheet) -> None:
        filled = (row for row in sheet.rows if any(row[1]))
        head = [(line, list(map(tidy, cells))) for line, cells in islice(filled, _PEEKED_ROWS)]
        if not head:
            return
        fit = recognise(sheet.name, head, _LAYOUTS, self._told)
        is_long = "component" in fit.places
        rows = _with_totals_kept(chain(head, filled), fit) if is_long else chain(head, filled)
        # With no column for it, a client may be under any trading member, and not only a direct one.
        known = {k: v for k, v in fit.layout.headings.items() if k != "tm" or k in fit.places}
        layout = replace(fit.layout, headings=known)
        table = Table(replace(sheet, rows=rows), [layout], self.statement.findings, self._said(fit, head))
        places = table.columns.places
        self._check_columns(table)
        self.mapped |= table.mapped_fields
        if is_long:
            table.each_row(partial(self._take_long, table))
        else:
            names = [name for name in AMOUNT_FIELDS if name in places]
            table.each_row(lambda row: self._add(row, [(name, self._amount(row, name)) for name in names]))
        self._unit = max(self._unit, *table.columns.units.values(), 1)
        passed = [
            label or f"column {at + 1}"
            for at, (label, reading) in enumerate(table.reading.columns)
            if not reading.startswith("read as") and any(any(row.cells[at : at + 1]) for row in table.sample)
        ]
        if passed:
            self.statement.findings.note(sheet.name, f"not compared: {', '.join(passed)}")

    def step(self) -> int:
        written = self._unit * _RUPEE // int(10**self._decimals)
        return max(written, 1 if self._has_paise else _RUPEE)

    def _said(self, fit: Fit, head: list[Numbered]) -> Told:
        """Settles what is doubtful in a table of collateral, but not in one of margins."""
        told, places = self._told, fit.places
        if "client" in places and words(label := fit.header.labels[places["client"]]).startswith("account"):
            told = replace(told, columns={"client": label} | told.columns)
        if told.blanks is None and "member" in places:
            members = ["".join(cells[places["member"] :][:1]) for _, cells in head[fit.position + 1 :]]
            if any(one and one == other for one, other in pairwise(members)):
                told = replace(told, blanks="own")
        return told

    def _check_columns(self, table: Table) -> None:
        columns, statement = table.columns, self.statement
        fields = tuple(name for name in ACCOUNT_FIELDS if name in columns.places)
        if statement.fields not in ((), fields):
            table.refuse(
                f"is by {', '.join(fields)}, and an earlier sheet by {', '.join(statement.fields)}; "
                "pass over one with --ignore SHEET"
            )
        statement.fields = fields
        for name in columns.places.keys() & {*AMOUNT_FIELDS, "amount"} - table.mapped_fields:
            if _NOT_A_CHARGE.search((label := columns.labels[columns.places[name]]).replace("_", " ")):
                table.refuse(
                    f"{label!r} may not be an amount charged; give --ignore {quote(label)} "
                    f"or --column {quote(f'{name}={label}')}"
                )

    def _take_long(self, table: Table, row: Row) -> None:
        text = row.code("component")
        if squash(text) in self._ignored:
            table.skip(row, f"{text} is ignored, as told")
            return
        if (name := self._named.get(squash(text))) is None:
            raise UserError(
                f"{row.where}: the component {text!r} is not understood; give --ignore {quote(text)} "
                f"or --column {quote(f'FIELD={text}')}. The fields are {', '.join(AMOUNT_FIELDS)}"
            )
        self.mapped.add(name)
        self._add(row, [(name, self._amount(row, "amount"))])

    def _amount(self, row: Row, name: str) -> int:
        if not row.has(name):
            row.refuse_missing(name)
            return 0
        amount, text = paise(row.rupees(name)), row.text(name)
        self._has_paise = self._has_paise or amount % _RUPEE != 0
        if row.columns.units[name] > 1:
            self._decimals = max(
                self._decimals, sum(map(str.isdigit, text.partition(row.columns.mark or ".")[2]))
            )
        return amount

    def _add(self, row: Row, amounts: list[tuple[str, int]]) -> None:
        statement = self.statement
        codes = tuple(map(row.optional_code, statement.fields))
        if not any(codes):
            raise RowError("names no account")
        self._check_moment(row)
        own = statement.accounts.setdefault(codes, {})
        if own and component_of(amounts[0][0]) in own:
            row.note("an account that has several rows is their sum")
        for name, amount in amounts:
            statement.components.add(component := component_of(name))
            own[component] = own.get(component, 0) + amount

    def _check_moment(self, row: Row) -> None:
        """Two snapshots of an account must not be added."""
        if row.text("date") or row.text("time"):
            when = row.when()
            if self._when not in (None, when):
                raise UserError(
                    f"{row.where}: is of another date or time than the rows above; keep the rows of one, "
                    "or --ignore that column"
                )
            self._when, self.statement.day = when, when[0]


def _with_totals_kept(rows: Iterator[Numbered], fit: Fit) -> Iterator[Numbered]:
    """An account's own total is a figure to compare, so it is given a name that marks no row of totals."""
    at, accounts = (
        fit.places["component"],
        [fit.places[name] for name in ACCOUNT_FIELDS if name in fit.places],
    )
    for line, cells in rows:
        is_total = at < len(cells) and FIELD_OF.get(squash(cells[at])) == TOTAL
        if is_total and accounts[-1] < len(cells) and cells[accounts[-1]].strip():
            yield line, [*cells[:at], "requirement", *cells[at + 1 :]]
        else:
            yield line, cells
