"""One table as an Excel workbook: a header, rows, and a total. Text is never read as a formula."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache
from typing import Any, Literal

import xlsxwriter

Cell = str | Decimal | date | None
_A4 = 9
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


def _style_of(cell: Cell) -> dict[str, Any]:
    if isinstance(cell, Decimal):
        # Excel groups by thousands, so each comma of lakhs and crores is spelt out.
        commas = max(cell.adjusted() - 1, 0) // 2
        return {"num_format": r"##\," * commas + "##0.00"}
    if isinstance(cell, date):
        return {"num_format": "dd-mmm-yyyy"}
    return {"num_format": "@", "indent": 1}


def _width(cell: Cell) -> float:
    return 3 + len(str(cell or "")) * (1.4 if isinstance(cell, Decimal) else 1.25)
