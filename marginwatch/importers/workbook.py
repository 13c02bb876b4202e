"""Run as a program: a workbook on standard input, its rows as they are shown on standard output.

The reader lays a sheet out as one rectangle and aborts if it cannot, so one stray cell in the far corner
would take the machine's memory. Hence a process of its own, with a limit. It imports nothing of the package.

Each line is JSON: a row as a list, or an object that starts a sheet or says something of it.
"""

import io
import posixpath
import re
import sys
import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

import orjson
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

MEMORY_BYTES_MAX = 2 * 1024**3
UNREADABLE = 3
_SPARSE_CELLS_MAX = 1_000_000
_SPARSENESS_MAX = 100
_HEADER_ROWS_MAX = 50
# ECMA-376's built-in formats that show another number than the one stored.
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')
_PADDED = re.compile(r'(?:"(?!Rs|RS|INR)([A-Za-z]+-?)"|\\([A-Za-z]))?(0+)')
_UNIT = re.compile(r"\b(thousand|lakh|lac|million|crore)s?\b")
_SCALES = {1: "thousand", 2: "million"}
_ADDED_UP = re.compile(
    r"am(oun)?t|lots|qty|quantity|value|balance|deposit|withdraw|debit|credit|cash|collateral|fdr|\bbg\b"
    r"|\b(rs|inr|dr|cr|long|short|net|buy|sell)\b|₹",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"\W*(rs|inr)?\W*\d", re.IGNORECASE)
_INCOMPLETE_HEADING = re.compile(r"(code|name|id|no|number)\.?", re.IGNORECASE)

Place = tuple[int, int]  # row and column, from 0
Rows = list[list[Any]]


class _Style(NamedTuple):
    number_format: str
    is_struck: bool


@dataclass
class _Look:
    """What calamine does not tell of a sheet. Only styles that change a cell's meaning are kept."""

    styles: dict[Place, _Style] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)
    filled: int = 0
    lowest: Place = (0, 0)
    rightmost: Place = (0, 0)

    @property
    def stray(self) -> str | None:
        """The cell that stretches a sheet which is nearly all empty."""
        area = (self.lowest[0] + 1) * (self.rightmost[1] + 1)
        if area <= max(_SPARSE_CELLS_MAX, _SPARSENESS_MAX * self.filled):
            return None
        row, column = self.lowest if self.lowest[0] > self.rightmost[1] else self.rightmost
        letters = ""
        while column >= 0:
            letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
        return f"{letters}{row + 1}"


def _say(line: object) -> None:
    sys.stdout.buffer.write(orjson.dumps(line) + b"\n")


def _text(cell: object) -> str:
    match cell:
        case float():
            # Excel's own precision. Longer numbers come out with an exponent, which no id may have.
            return f"{cell:.15g}"
        case datetime():
            return cell.isoformat()
        case timedelta():
            return str(cell)
    return str(cell)


def _is_number(cell: object) -> bool:
    return type(cell) in (int, float)


def _shown(number: float, number_format: str) -> str | float:
    """Never rounded, as a format would. A scaled number carries its unit, so no title scales it again."""
    sections = number_format.split(";")
    section = sections[number < 0 and len(sections) > 1]
    marks, words = _LITERAL.sub("", section), re.sub(r'["\\]', "", section).lower()
    if "%" in marks:
        return f"{number * 100:.15g}%"
    if scaled := re.search(r"[0#?](,+)(?![0#?,])", marks):
        power = min(len(scaled[1]), max(_SCALES))
        return f"{number / 1000**power:.15g} {_SCALES[power]}"
    if unit := _UNIT.search(words):
        return f"{number:.15g} {unit[1]}"
    # Ledgers export a debit as a positive number whose format ends in "Dr".
    if number > 0 and re.search(r"\bdr\b", words):
        return f"{number:.15g} Dr"
    padded = _PADDED.fullmatch(section)
    if padded and section != "0" and number >= 0 and number == int(number):
        return f"{padded[1] or padded[2] or ''}{int(number):0{len(padded[3])}}"
    return number


def _styles(archive: zipfile.ZipFile) -> dict[str, _Style]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = {each.get("numFmtId"): each.get("formatCode", "") for each in root.iterfind("{*}numFmts/*")}
    struck = {
        str(at)
        for at, font in enumerate(root.iterfind("{*}fonts/*"))
        if any(each.get("val") not in ("0", "false") for each in font.iterfind("{*}strike"))
    }
    styles = {}
    for at, each in enumerate(root.iterfind("{*}cellXfs/*")):
        key = each.get("numFmtId", "0")
        style = _Style(own.get(key) or _BUILT_IN_FORMATS.get(key, ""), each.get("fontId") in struck)
        if style.is_struck or any(isinstance(_shown(n, style.number_format), str) for n in (1, -1)):
            styles[str(at)] = style
    return styles


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file in the archive, by the sheet's name."""
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {each.get("Id"): each.get("Target", "") for each in relations}
    spellings = {name.lower(): name for name in archive.namelist()}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/*"):
        target = targets[next((value for key, value in sheet.items() if key.endswith("}id")), None)]
        part = posixpath.join("/xl", target).lstrip("/")
        parts[sheet.get("name", "")] = spellings.get(part.lower(), target)
    return parts


@lru_cache(maxsize=16_384)
def _column(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(letters[::-1].upper())) - 1


def _look(archive: zipfile.ZipFile, part: str, styles: dict[str, _Style]) -> _Look:
    look, row, column, style = _Look(), -1, -1, None

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, style
        tag = tag.rpartition(":")[2]
        if tag == "c":
            column = _column(attributes["r"].rstrip("0123456789")) if "r" in attributes else column + 1
            style = styles.get(attributes.get("s", "0"))
        elif tag in ("v", "is"):
            look.filled += 1
            look.lowest = max(look.lowest, (row, column))
            if column > look.rightmost[1]:
                look.rightmost = row, column
            if style:
                look.styles[row, column] = style
        elif tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
            if attributes.get("hidden") in ("1", "true"):
                look.hidden_rows.append(row)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open(part) as stream:
        parser.ParseFile(stream)
    return look


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _fill_merged(rows: Rows, merges: list[tuple[Place, Place]]) -> None:
    """A merged cell holds for all that it covers, unless that would count a figure or a row twice."""
    own = [_filled(row) for row in rows]
    head = [[cell if isinstance(cell, str) else "" for cell in row] for row in rows[:_HEADER_ROWS_MAX]]
    worded = [at for at, row in enumerate(head) if 1 < own[at] == _filled(row)]
    spans = Counter[int]()
    for (top, left), (_, right) in merges:
        spans[top] += right - left
    # A title may have two cells, but it seldom reaches across the table.
    header_top = next((at for at in worded if 3 * (own[at] + spans[at]) > 2 * max(own)), -1)
    added_up = {at for row in worded for at, cell in enumerate(head[row]) if _ADDED_UP.search(cell)}
    headed = {at for row in worded for at, cell in enumerate(head[row]) if cell}
    for (top, left), (bottom, right) in sorted(merges):
        if top >= len(rows) or left >= len(rows[top]) or (value := rows[top][left]) == "":
            continue
        below = [at for at in range(top + 1, min(bottom + 1, len(rows))) if own[at]]
        across = range(left + 1, min(right + 1, len(rows[top])))
        if top == header_top and top + 1 in worded:
            _lower_heading(rows, head[top + 1], (top, left), (bottom, right))
            continue
        if (
            top == header_top
            or (left in added_up and _FIGURE.match(_text(value)))
            or (own[top] == 1 and across)
        ):
            continue
        is_repeated = isinstance(value, str) and left not in added_up
        for column in (left, *(at for at in across if is_repeated and at in headed - added_up)):
            for at in (top, *below):
                rows[at][column] = value


def _lower_heading(rows: Rows, second: list[str], first: Place, last: Place) -> None:
    """Of a header in two tiers the lower is made whole: "Client" over "Code" is "Client Code"."""
    (top, left), (bottom, right) = first, last
    label = rows[top][left]
    if bottom > top and any(second):
        rows[top][left], rows[top + 1][left] = "", label
    elif bottom == top and all(second[left : right + 1]):
        rows[top][left] = ""
        for at, cell in enumerate(second[left : right + 1], left):
            if _INCOMPLETE_HEADING.fullmatch(cell.strip()) or second.count(cell) > 1:
                rows[top + 1][at] = f"{label} {cell}"


def _write_sheet(sheet: CalamineSheet, look: _Look) -> None:
    rows: Rows = sheet.to_python(skip_empty_area=False)
    styles = {
        (row, column): style
        for (row, column), style in look.styles.items()
        if row < len(rows) and column < len(rows[row]) and rows[row][column] != ""
    }
    for row in rows:
        if _filled(row) == 1:
            _say({"caption": "".join(map(_text, row))})
    for at in look.hidden_rows:
        if at < len(rows) and _filled(rows[at]):
            _say({"row": at + 1, "is": "hidden"})
    struck = Counter(row for (row, _), style in styles.items() if style.is_struck)
    wholly = {at for at, count in struck.items() if 2 * count > _filled(rows[at])}
    for at in struck:
        _say({"row": at + 1, "is": "struck" if at in wholly else "partly struck"})
    merges = sheet.merged_cell_ranges or []
    _fill_merged(rows, merges)
    for (top, left), (bottom, _) in merges:
        if style := styles.get((top, left)):
            styles |= {(at, left): style for at in range(top, min(bottom + 1, len(rows)))}
    for (at, column), style in styles.items():
        if _is_number(rows[at][column]):
            rows[at][column] = _shown(rows[at][column], style.number_format)
    for at, row in enumerate(rows):
        _say([] if at in wholly else [_text(cell) for cell in row])


def _write_workbook(content: bytes) -> None:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    if archive and "xl/workbook.xml" not in archive.namelist():
        archive = None
    parts, styles = (_sheet_parts(archive), _styles(archive)) if archive else ({}, {})
    for each in workbook.sheets_metadata:
        if each.typ == SheetTypeEnum.WorkSheet:
            is_hidden = each.visible != SheetVisibleEnum.Visible
            _say({"name": each.name, "is_hidden": is_hidden, "has_formats": archive is not None})
            if not is_hidden:
                look = _look(archive, parts[each.name], styles) if archive else _Look()
                if look.stray:
                    _say({"stray": look.stray})
                    return
                _write_sheet(workbook.get_sheet_by_name(each.name), look)


def _main() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES_MAX, MEMORY_BYTES_MAX))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        _write_workbook(sys.stdin.buffer.read())
    except (
        CalamineError,
        zipfile.BadZipFile,
        ElementTree.ParseError,
        expat.ExpatError,
        KeyError,
        ValueError,
    ):
        sys.exit(UNREADABLE)


if __name__ == "__main__":
    _main()
