"""A sheet's table, with every column and row accounted for. Hands over the rows that hold data."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NoReturn

from marginwatch.files.progress import Progress
from marginwatch.importers import values
from marginwatch.importers.blanks import Blanks
from marginwatch.importers.control_totals import Reading
from marginwatch.importers.findings import Findings
from marginwatch.importers.layouts import Layout as Layout
from marginwatch.importers.layouts import recognise
from marginwatch.importers.other_columns import OtherColumns
from marginwatch.importers.rows import Columns, Numbered, Row, RowError, squash, tidy
from marginwatch.importers.sheets import Sheet
from marginwatch.importers.told import Told
from marginwatch.importers.total_rows import TotalRows
from marginwatch.importers.values import DecimalMark
from schemas.errors import UserError

_SAMPLE_ROWS = 300
_RULE = re.compile(r"[-=_*+: ]*")
_FOOTER = re.compile(
    r"\W*(end of (the )?report|page \d|(report )?(generated|printed) (on|at|by)|notes? ?:)", re.I
)
_SPLIT_NUMBER = re.compile(r"(^|,)-?\d{1,3}(,\d\d)*,\d{3}(\.\d+)?(,|$)")


class Table:
    def __init__(self, sheet: Sheet, layouts: Sequence[Layout], findings: Findings, told: Told) -> None:
        rows = ((line, [tidy(cell) for cell in cells]) for line, cells in sheet.rows if any(cells))
        rows = (row for row in rows if any(row[1]))
        sample = list(islice(rows, _SAMPLE_ROWS))
        self._fit = fit = recognise(sheet.name, sample, layouts, told)
        self.told, self.layout = told, fit.layout
        start, labels, places = fit.position, fit.header.labels, fit.places
        has_header = sample[start][1] == labels
        # With no header to mark where the data begins, a full row is data, however odd it looks.
        while not has_header and start and 2 * sum(map(bool, sample[start - 1][1])) > len(labels):
            start -= 1
        title = " ".join(cell for _, cells in sample[:start] for cell in cells)
        sample = sample[start + has_header :]
        mark = _decimal_mark(sheet, sample, places)
        self.columns = Columns(
            sheet.name,
            title,
            labels,
            places,
            mark,
            sheet.delimiter,
            self.layout.is_plain,
            findings,
            told,
            sheet.units,
        )
        # Some programs end every row but the header with a delimiter.
        self._width = len(labels) + all(len(cells) > len(labels) and not cells[-1] for _, cells in sample)
        self._least_width = max(places.values()) + 1 if self.layout.has_full_rows else 0
        self.extra_columns = [each for each in fit.header.others(places) if self.layout.takes(each[0])]
        self._check_header()
        self._others = OtherColumns(fit, sheet.name)
        readings = [(label, self._others.readings[at]) for at, label in enumerate(labels)]
        self.reading = Reading(sheet.name, self.layout.name, readings)
        data = self._without_totals(sample, rows)
        self.sample = list(islice(data, _SAMPLE_ROWS))
        self._rows: Iterator[Row] = chain(self.sample, data)
        if self.layout.is_own:
            self._blanks = Blanks(self.columns, self.sample)
            self.sample = list(self._filled(iter(self.sample)))
            self._rows = chain(self.sample, self._filled(data))

    @property
    def mapped_fields(self) -> set[str]:
        return set(self._fit.header.mapped)

    def refuse(self, text: str) -> NoReturn:
        raise UserError(f"{self.columns.source}: {text}")

    def skip(self, row: Row, reason: str) -> None:
        """Accounts for a row that is rightly left out."""
        self.reading.left_out[reason] += 1
        row.note(f"not imported: {reason}")

    def each_row(self, take: Callable[[Row], None]) -> None:
        """A row for which `take` raises RowError is reported, and the next is read."""
        columns, is_empty = self.columns, True
        with Progress(columns.source, None, "rows") as progress:
            for row in self._rows:
                is_empty = False
                progress.advance(1)
                try:
                    self._check_width(row.cells)
                    if self.layout.is_own:
                        self._others.check(row)
                    take(row)
                except RowError as error:
                    self.reading.left_out["a fault"] += 1
                    columns.findings.problem(row.where, str(error))
        self.reading.kind = self.layout.name
        self.reading.units = {
            columns.labels[at]: columns.units[name]
            for name, at in columns.places.items()
            if name in columns.units
        }
        if is_empty:
            columns.findings.note(columns.source, "has a header and no rows")
        if columns.doubtful_date and not columns.is_day_first:
            where, text = columns.doubtful_date
            columns.findings.note(where, f"{text} is read day first, and nothing in the file confirms it")

    def _without_totals(self, sample: list[Numbered], rest: Iterator[Numbered]) -> Iterator[Row]:
        first = [Row(self.columns, *row) for row in sample if not self._is_furniture(row[1])]
        totals = TotalRows(self.columns, first, [at for _, at in self.extra_columns], self.layout.is_own)
        rows = chain(
            first, (Row(self.columns, *row) for row in rest if not self._is_furniture(row[1])), [None]
        )
        for row, following in pairwise(rows):
            assert row
            self.reading.rows += 1
            if totals.is_total(row, is_last=following is None):
                self.reading.left_out["a total"] += 1
                row.note("taken for a total, and not imported")
            else:
                yield row

    def _is_furniture(self, cells: list[str]) -> bool:
        """The header again, a ruled line, a comment or a footnote."""
        labels, first = self.columns.labels, next(filter(None, cells))
        if cells[: len(labels)] == labels or first.startswith("# ") or _RULE.fullmatch("".join(cells)):
            return True
        if len(labels) == 1 or cells.count("") < len(cells) - 1:
            return False
        units = values.units_stated(first)
        if self.layout.is_own and not self.told.unit and units - self.columns.stated_units:
            self.refuse(f"a footnote gives a unit, {first[:60]!r}; confirm it with --unit")
        return bool(units or _FOOTER.match(first))

    def _filled(self, rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows:
            is_heading = self._blanks.is_heading(row)
            self._blanks.fill(row)
            if is_heading:
                self.reading.left_out["an account's heading"] += 1
                continue
            if "tm" in self.layout.headings and not row.text("security"):
                self._blanks.note_missing_tm(row)
            yield row

    def _check_header(self) -> None:
        columns = self.columns
        for label in (columns.labels[place] for place in columns.places.values()):
            if [squash(other) for other in columns.labels].count(squash(label)) > 1:
                raise UserError(f"{columns.source}: two columns are headed {label!r}; keep one")
        if (
            self.layout.is_plain
            and not self.layout.is_own
            and (unread := self.layout.strangers(self._fit.header, columns.places))
        ):
            text = f"read as {self.layout.name}, without the columns {', '.join(unread)}"
            columns.findings.note(columns.source, text)

    def _check_width(self, cells: list[str]) -> None:
        if len(cells) > self._width and not self.columns.is_workbook:
            if self.columns.delimiter == "," and _SPLIT_NUMBER.search(",".join(cells)):
                raise RowError("has more cells than the header; put a number with commas in quotes")
            if any(cells[self._width :]):
                raise RowError("has more cells than the header")
        # Cut short, as the last row of an interrupted download is, its last cell may have lost digits.
        if len(cells) < self._least_width:
            raise RowError("has fewer cells than the header")


def _decimal_mark(sheet: Sheet, sample: list[Numbered], places: dict[str, int]) -> DecimalMark | None:
    """Semicolons are what Excel writes where the comma is decimal, so they presume nothing."""
    if sheet.delimiter is None:
        return "."
    cells = {cell for _, row in sample for at, cell in enumerate(row) if at in places.values()}
    marks = values.decimal_marks(cell for cell in cells if "," in cell or "." in cell)
    if len(marks) == 1:
        return marks.pop()
    return None if sheet.delimiter == ";" else "."
