"""A file as sheets of text cells, whether it is delimited text, a workbook, a zip or a saved web page."""

import csv
import io
import re
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from html.parser import HTMLParser
from itertools import chain, groupby, islice
from pathlib import Path

import orjson

from marginwatch.files.blocks import (
    BLOCK_BYTES,
    check_expansion,
    is_workbook,
    joined,
    name_of,
    read_blocks,
    split_lines,
    unwrapped,
)
from marginwatch.importers import values, workbook
from marginwatch.importers.findings import Findings
from schemas.errors import UserError

ROW_BYTES_MAX = 64 * 1024
ROWS_MAX = 5_000_000
WORKBOOK_BYTES_MAX = 256 * 1024 * 1024
HEADER_ROWS_MAX = 50
# Text is read as a stream, so a footnote further down than this is met only as a row.
_CAPTIONED_ROWS_MAX = 2_000
_DELIMITERS = ",;\t|"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_WEB_PAGE = re.compile(rb"\s*<.*?<t[dh][\s>]", re.IGNORECASE | re.DOTALL)
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+\d+)"[^<>]{0,60} t="e"')
_NOT_ASCII = re.compile(r"[^\0-\x7f]+")
_ACCENTS_TOGETHER_MAX = 2
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)

Rows = Iterator[tuple[int, list[str]]]  # numbered from 1


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Rows
    delimiter: str | None = None  # None in a workbook or web page
    units: frozenset[int] = frozenset()  # those that its name, titles and footnotes state

    @property
    def unit(self) -> Decimal | None:
        """What its amounts are multiplied by. Ask only where it matters, since two units are refused."""
        if len(self.units) > 1:
            stated = " and of ".join(f"{each:,}" for each in sorted(self.units))
            raise UserError(f"{self.name}: speaks of units of {stated}; say which holds with --unit")
        return next(map(Decimal, self.units), None)


def _caption_units(rows: Iterable[list[str]]) -> frozenset[int]:
    """A caption has a row to itself."""
    filled = ([cell for cell in cells if cell.strip()] for cells in rows)
    return frozenset(unit for cells in filled if len(cells) == 1 for unit in values.units_stated(cells[0]))


def read_sheets(path: Path, fit: Callable[[list[str]], int], findings: Findings) -> Iterator[Sheet]:
    """`fit` says how much a row looks like a header, which is how the delimiter is chosen."""
    name, blocks = name_of(path), read_blocks(path)
    head = next(blocks, b"")
    if not is_workbook(head):
        yield _text_sheet(name, chain([head], blocks), fit, findings)
        return
    content = joined(chain([head], blocks), WORKBOOK_BYTES_MAX, name)
    if not head.startswith(b"PK"):
        yield from _workbook_sheets(name, content, findings)
        return
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _ZIP_FAULTS:
        raise UserError(f"{name}: the workbook or zip file is damaged or cut short") from None
    check_expansion(len(content), sum(each.file_size for each in archive.infolist()), name)
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        _refuse_error_cells(name, archive)
        yield from _workbook_sheets(name, content, findings)
        return
    for member in archive.namelist():
        if not member.endswith("/") and not member.startswith("__MACOSX"):
            inner = f"{name}, {member}"
            yield _text_sheet(inner, unwrapped(_member_blocks(inner, archive, member), inner), fit, findings)


def _member_blocks(name: str, archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    try:
        # zipfile bounds what one read expands to for these two methods only.
        if archive.getinfo(member).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UserError(f"{name}: packed by an unusual method; unpack it first")
        with archive.open(member) as stream:
            yield from iter(partial(stream.read, BLOCK_BYTES), b"")
    except _ZIP_FAULTS:
        raise UserError(f"{name}: damaged, or protected by a password") from None


def _text_sheet(
    name: str, blocks: Iterator[bytes], fit: Callable[[list[str]], int], findings: Findings
) -> Sheet:
    head = next(blocks, b"")
    blocks = chain([head], blocks)
    if _WEB_PAGE.match(head):
        page = joined(blocks, WORKBOOK_BYTES_MAX // 4, name)
        rows = list(_web_rows(_decoded(page, name, findings)))
        return Sheet(name, iter(rows), units=_caption_units(cells for _, cells in rows))
    if head.lstrip()[:1] in (b"{", b"[") and b'":' in head[:200]:
        raise UserError(f"{name}: JSON, not a table; `replay` and `send` take messages as they are")
    if b"\0" in head[:16] or head.startswith(b"%PDF") or is_workbook(head):
        raise UserError(f"{name}: not a table; save it as CSV or as an Excel workbook")
    lines = _text_lines(name, blocks, findings)
    top = list(islice(lines, HEADER_ROWS_MAX))
    delimiter = max(
        _DELIMITERS, key=lambda mark: max((fit(line.rstrip("\n").split(mark)) for line in top), default=0)
    )
    top += islice(lines, _CAPTIONED_ROWS_MAX)
    units = _caption_units(line.split(delimiter) for line in top)
    return Sheet(name, _delimited(name, chain(top, lines), delimiter), delimiter, units)


def _bounded_lines(name: str, blocks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    for number, line in enumerate(chain.from_iterable(split_lines(blocks, ROW_BYTES_MAX)), 1):
        if len(line) > ROW_BYTES_MAX:
            raise UserError(
                f"{name}, row {number}: longer than {ROW_BYTES_MAX // 1024} KiB, the most for a row"
            )
        if number > ROWS_MAX:
            raise UserError(f"{name}: more than {ROWS_MAX:,} rows; split it")
        yield number, line


def _text_lines(name: str, blocks: Iterable[bytes], findings: Findings) -> Iterator[str]:
    for number, line in _bounded_lines(name, blocks):
        yield _decoded(line, f"{name}, row {number}", findings) + "\n"


def _decoded(raw: bytes, where: str, findings: Findings) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        findings.note(where, "not UTF-8, so read as Windows-1252; save it as UTF-8 if names look wrong")
        return _NOT_ASCII.sub(_as_windows, raw.decode(errors="surrogateescape"))


def _as_windows(run: re.Match[str]) -> str:
    """What is UTF-8 stays so. Western words have accents here and there; a long run is another code page."""
    raw = run[0].encode(errors="surrogateescape")
    with suppress(UnicodeDecodeError):
        return raw.decode()
    is_western = len(raw.replace(b"\xa0", b"")) <= _ACCENTS_TOGETHER_MAX
    return raw.decode("cp1252", errors="replace") if is_western else "\N{REPLACEMENT CHARACTER}"


def _delimited(name: str, lines: Iterable[str], delimiter: str) -> Rows:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # An open quote swallows whole rows, with their delimiters, into one cell.
            if reader.line_num > number or (cells and cells[-1].endswith("\n")):
                swallowed = max(cell.partition("\n")[2].count(delimiter) for cell in cells)
                if swallowed and (swallowed >= len(cells) - 1 or cells[-1].endswith("\n")):
                    raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise UserError(f"{name}, row {number}: a quote is opened and not closed") from None


def _refuse_error_cells(name: str, archive: zipfile.ZipFile) -> None:
    """The workbook reader gives #N/A as an empty cell, which would pass for "no client" or "no limit"."""
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            tail = b""
            for block in _member_blocks(name, archive, member):
                if found := _ERROR_CELL.search(tail + block):
                    cell = f"cell {found[1].decode()} of {Path(member).stem}"
                    raise UserError(f"{name}: {cell} holds an error such as #N/A; correct or clear it")
                tail = block[-100:]


def _workbook_sheets(name: str, content: bytes, findings: Findings) -> Iterator[Sheet]:
    with tempfile.TemporaryFile() as stored:
        stored.write(content)
        stored.seek(0)
        command = [sys.executable, "-P", workbook.__file__]
        child = subprocess.Popen(command, stdin=stored, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with child:
        try:
            read = _workbook_rows(name, child, findings)
            for (sheet, units), entries in groupby(read, lambda entry: entry[0]):
                yield Sheet(sheet, enumerate((cells for _, cells in entries), 1), units=units)
        finally:
            child.kill()


def _workbook_rows(
    name: str, child: subprocess.Popen[bytes], findings: Findings
) -> Iterator[tuple[tuple[str, frozenset[int]], list[str]]]:
    assert child.stdout
    sheet, units, expanded = name, frozenset[int](), 0
    for _, line in _bounded_lines(name, iter(partial(child.stdout.read, BLOCK_BYTES), b"")):
        # One long string can stand in every cell.
        expanded += len(line)
        check_expansion(WORKBOOK_BYTES_MAX // 100, expanded, name)
        try:
            entry = orjson.loads(line)
        except orjson.JSONDecodeError:
            break
        if isinstance(entry, list):
            yield (sheet, units), entry
            continue
        if "caption" in entry:
            units |= values.units_stated(entry["caption"])
        elif "name" in entry:
            sheet, units = f"{name}, sheet {entry['name']}", frozenset(values.units_named(entry["name"]))
        _tell(name, sheet, entry, findings)
    if child.wait() == workbook.UNREADABLE:
        raise UserError(f"{name}: not a workbook that can be read; it may be damaged or have a password")
    if child.returncode:
        raise UserError(
            f"{name}: cannot be opened in {workbook.MEMORY_BYTES_MAX // 2**30} GiB of memory; "
            "clear stray cells far from the table, or save it as CSV"
        )


def _tell(name: str, sheet: str, entry: dict[str, object], findings: Findings) -> None:
    match entry:
        case {"is_hidden": True}:
            findings.note(sheet, "hidden, so not read")
        case {"has_formats": False}:
            findings.note(name, "read as stored; only in .xlsx are formats and hidden or struck rows seen")
        case {"stray": cell}:
            raise UserError(f"{sheet}: stray cell {cell} lies far from the table; clear it and save again")
        case {"row": row, "is": "hidden"}:
            findings.note(f"{sheet}, row {row}", "hidden or filtered out, but read like any other")
        case {"row": row, "is": "partly struck"}:
            findings.note(f"{sheet}, row {row}", "has a cell struck through, but is read like any other")
        case {"row": row, "is": "struck"}:
            findings.problem(f"{sheet}, row {row}", "is struck through; delete it, or clear the line")


class _TableCells(HTMLParser):
    """Many a site's "Excel" download is an HTML table named .xls."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[list[str]]] = []
        self._in_cell = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "tr":
            self.rows.append([])
            self._in_cell = False
        elif tag in ("td", "th") and self.rows:
            self.rows[-1].append([])
            self._in_cell = True
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "table"):
            self._in_cell = False

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.rows[-1][-1].append(data)


def _web_rows(page: str) -> Rows:
    parser = _TableCells()
    parser.feed(page)
    return enumerate((["".join(cell) for cell in row] for row in parser.rows), 1)
