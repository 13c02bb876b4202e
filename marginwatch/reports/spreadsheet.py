"""One table as an Excel workbook or as CSV. Text is never read as a formula."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache
from typing import Any, Literal

import xlsxwriter

from schemas.errors import UserError

Cell = str | Decimal | date | None
FileFormat = Literal["csv", "xlsx"]
_A4 = 9
_EXCEL_ROWS_MAX, _EXCEL_CHARACTERS_MAX, _EXCEL_DIGITS = 1_048_576, 32_767, 15
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_MEASURED_ROWS = 1_000
_WIDTH_MIN, _WIDTH_MAX = 13, 50
_HEADER = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#DDE5F0", "bottom": 1}


@dataclass(frozen=True)
class Column:
    title: str
    kind: Literal["text", "figure", "summed"] = "text"


def workbook(title: str, day: date, columns: Sequence[Column], rows: Sequence[Sequence[Cell]]) -> bytes:
    """The same table gives the same bytes."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": datetime.combine(day, time.min)})
        sheet = book.add_worksheet(title)
        style = cache(lambda **properties: book.add_format(properties))
        for place, column in enumerate(columns):
            cells = [row[place] for row in rows]
            total = _total(cells) if column.kind == "summed" else "Total" if place == 0 else None
            align = "left" if column.kind == "text" else "right"
            sheet.write_string(0, place, column.title, style(**_HEADER, align=align))
            for number, cell in enumerate(cells, 1):
                _write(sheet, number, place, cell, style(**_style_of(cell), align=align))
            _write(sheet, len(rows) + 1, place, total, style(**_style_of(total), bold=True, top=1))
            sheet.set_column(place, place, min(max(_WIDTH_MIN, *map(_width, [*cells, total])), _WIDTH_MAX))
        sheet.set_row(0, 46)
        sheet.freeze_panes(1, 0)
        sheet.set_paper(_A4)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
    return content.getvalue()


def table_file(
    file_format: FileFormat,
    title: str,
    headings: Sequence[str],
    rows: Sequence[Sequence[Cell | int]],
    warnings: Sequence[str] = (),
) -> bytes:
    """A plain table, with no total. A `str` is text, however much it looks like a number.

    `warnings` stand above a workbook's header. In CSV they are a last column, so that it still parses.
    """
    if file_format == "csv":
        return _csv(headings, rows, warnings)
    return _plain_workbook(title, headings, rows, warnings)


def _csv(headings: Sequence[str], rows: Sequence[Sequence[Cell | int]], warnings: Sequence[str]) -> bytes:
    if warnings:
        warning = " ".join(warnings)
        rows = [[*row, warning] for row in rows or [[None] * len(headings)]]
        headings = [*headings, "warning"]
    content = io.StringIO()
    csv.writer(content).writerows(map(_csv_cell, row) for row in [headings, *rows])
    # Without the byte order mark, Excel misreads a rupee sign and any name that is not ASCII.
    return content.getvalue().encode("utf-8-sig", "backslashreplace")


def _csv_cell(cell: Cell | int) -> Cell | int:
    if isinstance(cell, str) and _FORMULA.match(cell):
        return f"'{cell}"
    return f"{cell:f}" if isinstance(cell, Decimal) else cell


def _plain_workbook(
    title: str, headings: Sequence[str], rows: Sequence[Sequence[Cell | int]], warnings: Sequence[str]
) -> bytes:
    top, content = len(warnings), io.BytesIO()
    if top + len(rows) >= _EXCEL_ROWS_MAX:
        raise UserError(f"{title}: {len(rows):,} rows are more than an Excel sheet holds; use CSV")
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        # A fixed date, so that the same table gives the same bytes.
        book.set_properties({"title": title, "created": datetime.combine(date(2000, 1, 1), time.min)})
        sheet = book.add_worksheet(re.sub(r"[^\w .-]", " ", title)[:31])
        style = cache(lambda **properties: book.add_format(properties))
        for number, warning in enumerate(warnings):
            _write(sheet, number, 0, warning, style(bold=True, font_color="#B72A20"))
        for place, heading in enumerate(headings):
            _write(sheet, top, place, heading, style(**_HEADER))
            widths = (_width(row[place]) for row in rows[:_MEASURED_ROWS])
            sheet.set_column(place, place, min(max(_WIDTH_MIN, _width(heading), *widths), _WIDTH_MAX))
        for number, row in enumerate(rows, top + 1):
            for place, cell in enumerate(map(_as_excel_holds_it, row)):
                _write(sheet, number, place, cell, style(**_style_of(cell, own_decimals=True)))
        sheet.freeze_panes(top + 1, 0)
        if headings:
            sheet.autofilter(top, 0, top + len(rows), len(headings) - 1)
    return content.getvalue()


def _as_excel_holds_it(cell: Cell | int) -> Cell:
    """Excel would round a long number in silence, so that is written as text. Text that is cut shows it."""
    if isinstance(cell, int | Decimal):
        number = Decimal(cell)
        return number if len(number.as_tuple().digits) <= _EXCEL_DIGITS else f"{number:f}"
    if isinstance(cell, str) and len(cell) > _EXCEL_CHARACTERS_MAX:
        return f"{cell[: _EXCEL_CHARACTERS_MAX - 1]}…"
    return cell


def _total(cells: list[Cell]) -> Decimal:
    return sum((cell for cell in cells if isinstance(cell, Decimal)), Decimal(0))


def _write(sheet: Any, row: int, column: int, cell: Cell, style: Any) -> None:
    if cell is None:
        sheet.write_blank(row, column, None, style)
    elif isinstance(cell, Decimal):
        sheet.write_number(row, column, cell, style)
    elif isinstance(cell, date):
        sheet.write_datetime(row, column, cell, style)
    elif cell.startswith("<r>"):
        # XlsxWriter would copy such a string into the file as markup.
        sheet.write_rich_string(row, column, cell[0], cell[1], cell[2:], style)
    else:
        sheet.write_string(row, column, cell, style)


def _style_of(cell: Cell, own_decimals: bool = False) -> dict[str, Any]:
    if isinstance(cell, Decimal):
        # Excel groups by thousands, so each comma of lakhs and crores is spelt out.
        commas = max(cell.adjusted() - 1, 0) // 2
        decimals = max(-int(cell.as_tuple().exponent), 0) if own_decimals else 2
        return {"num_format": r"##\," * commas + f"##0.{'0' * decimals}".removesuffix(".")}
    if isinstance(cell, date):
        return {"num_format": "dd-mmm-yyyy"}
    return {"num_format": "@", "indent": 1}


def _width(cell: Cell | int) -> float:
    return 3 + len(str(cell or "")) * (1.4 if isinstance(cell, Decimal) else 1.25)
