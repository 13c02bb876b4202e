"""Any table of any answer, as a file. Made from the answer, it holds only what the viewer may see."""

import asyncio
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, ClassVar, Self

import msgspec
from aiohttp import web

from marginwatch.reports.spreadsheet import Cell, FileFormat, table_file
from risk.queries.paging import sorted_by
from schemas.errors import UserError

ROWS_MAX: dict[FileFormat, int] = {"csv": 500_000, "xlsx": 100_000}
_MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
# JSON gives an amount as a string, so only the field's name tells a client called 1.10 from a sum of money.
_USERS_TEXT = re.compile(
    r"(.*[._])?(member|tm|client|contract|commodity|security|instrument|underlying|scenario|name|id"
    r"|user|by|who|why|reason|detail|original)"
)
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_WARNINGS = {"stale": "Stale data.", "incomplete": "Incomplete."}
# One file at a time, which bounds the memory that they take.
_WRITER = ThreadPoolExecutor(1, "desk-downloads")


@dataclass(frozen=True)
class Download:
    PARAMETERS: ClassVar = ("format", "table", "sort")

    format: FileFormat
    table: str
    sort: str

    @classmethod
    def asked_in(cls, query: Mapping[str, str]) -> Self | None:
        if "format" not in query:
            return None
        for file_format in ROWS_MAX:
            if query["format"] == file_format:
                return cls(file_format, query.get("table", ""), query.get("sort", ""))
        raise UserError("format: must be csv or xlsx")

    @property
    def rows_max(self) -> int:
        return ROWS_MAX[self.format]

    async def of(self, result: msgspec.Struct, more: dict[str, Any]) -> web.Response:
        def respond() -> web.Response:
            return self._response(msgspec.to_builtins(result) | msgspec.to_builtins(more))

        return await asyncio.get_running_loop().run_in_executor(_WRITER, respond)

    def _response(self, answer: dict[str, Any]) -> web.Response:
        rows = self._rows(answer)
        flat = [dict(_cells(row)) for row in (sorted_by(rows, self.sort) if self.sort else rows)]
        headings = list(dict.fromkeys(name for row in flat for name in row))
        columns = [_typed(name, [row.get(name) for row in flat]) for name in headings]
        warnings = [" ".join([title, *answer[key]]) for key, title in _WARNINGS.items() if answer[key]]
        content = table_file(self.format, self.table, headings, list(zip(*columns, strict=True)), warnings)
        disposition = f'attachment; filename="{self._file_name(answer)}"'
        headers = {"Content-Type": _MEDIA_TYPES[self.format], "Content-Disposition": disposition}
        return web.Response(body=content, headers=headers)

    def _rows(self, answer: dict[str, Any]) -> list[Any]:
        found: Any = answer
        for step in self.table.split("."):
            steps = {str(place): each for place, each in enumerate(found)} if _is_list(found) else found
            found = steps.get(step) if isinstance(steps, dict) else None
        if not _is_table(found):
            names = [name for name, each in answer.items() if _is_table(each) and name not in _WARNINGS]
            raise UserError(f"table: must be one of {', '.join(names)}" if names else "table: there is none")
        # A route whose whole answer is a page has the total beside the rows.
        page = found if isinstance(found, dict) else answer if self.table == "rows" else {"rows": found}
        rows, total = page["rows"], page.get("total", len(page["rows"]))
        if total > self.rows_max:
            other = ", or take it as CSV" if total <= ROWS_MAX["csv"] else ""
            raise UserError(
                f"table: it has {total:,} rows, and a download as {self.format} may have {self.rows_max:,};"
                f" narrow it with a search{other}"
            )
        if len(rows) < total:
            raise UserError(f"table: this route gives only {len(rows):,} of its {total:,} rows")
        return list(rows)

    def _file_name(self, answer: dict[str, Any]) -> str:
        """Whose it is and as of when, in characters that are safe in a header and on any disk."""
        subject = answer.get("subject")
        whose = [each for each in subject.values() if each] if isinstance(subject, dict) else []
        when = (answer.get("clock") or "")[:19].replace(":", "")
        parts = [re.sub(r"[^A-Za-z0-9_-]+", "-", str(each))[:40] for each in (self.table, *whose, when)]
        return f"{'_'.join(filter(None, parts))}.{self.format}"


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _is_table(value: object) -> bool:
    return _is_list(value) or (isinstance(value, dict) and _is_list(value.get("rows")))


def _cells(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """What is nested becomes columns with dotted names. A list of words stays in one cell."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _cells(each, f"{name}.{key}" if name else key)
    elif not _is_list(value):
        yield name or "name", value
    elif all(isinstance(each, str) and not _NUMBER.fullmatch(each) for each in value):
        yield name, ", ".join(value) or None
    else:
        yield from _cells({str(place): each for place, each in enumerate(value)}, name)


def _typed(name: str, values: list[Any]) -> list[Cell]:
    texts = [value for value in values if isinstance(value, str)]
    if not _USERS_TEXT.fullmatch(name):
        if all(map(_NUMBER.fullmatch, texts)):
            values = [Decimal(value) if isinstance(value, str) else value for value in values]
        elif name.endswith("date") and all(map(_DATE.fullmatch, texts)):
            values = [value and date.fromisoformat(value) for value in values]
    return list(map(_cell, values))


def _cell(value: Cell | float) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    # A float's last digits are noise, and would keep it from being a number in Excel.
    if isinstance(value, float):
        return Decimal(f"{value:.15g}")
    return Decimal(value) if isinstance(value, int) else value
