"""Finds a sheet's header, knows the kind of table by it, and hands over the rows that hold data."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, islice
from typing import NamedTuple, NoReturn

from marginwatch.files.progress import Progress
from marginwatch.importers import values
from marginwatch.importers.findings import Findings
from marginwatch.importers.gathered import Gathered
from marginwatch.importers.headings import meaning
from marginwatch.importers.rows import Columns, Row, RowError, squash, tidy
from marginwatch.importers.sheets import HEADER_ROWS_MAX, Sheet
from marginwatch.importers.told import Told
from marginwatch.importers.values import DecimalMark
from schemas.errors import UserError

_SAMPLE_ROWS = 300
_CONVINCING_COLUMNS = 3
_UNIT_WORDS = re.compile(r"\(.*?\)|\[.*?\]|\b(in|rs|inr|pct|percent|cr|crores?|lakhs?|lacs?|millions?)\b")
# Columns that people add, and that change nothing.
_COMMENTARY = re.compile(r"(sr|s|sl|serial)?no|.*name|remarks?|notes?|comments?|day|unnamed\d+|")
_TOTAL = re.compile(r"(grand ?|sub-?)?totals?:?", re.IGNORECASE)
_RULE = re.compile(r"[-=_*+: ]*")
_SPLIT_NUMBER = re.compile(r"(^|,)-?\d{1,3}(,\d\d)*,\d{3}(\.\d+)?(,|$)")

Numbered = tuple[int, list[str]]
Keys = dict[str, list[int]]  # the columns of a row, by squashed heading


class Unrecognised(UserError):
    """A sheet with no header that a layout needs. `is_near` if it looks meant to have one."""

    def __init__(self, text: str, is_near: bool = False) -> None:
        super().__init__(text)
        self.is_near = is_near


@dataclass(frozen=True)
class Layout:
    """A kind of table."""

    name: str
    # By field: its other headings, squashed, with spaces between them and the likeliest first.
    headings: dict[str, str]
    needs: tuple[str, ...]  # each a field, or fields joined by "|" of which one will do
    read: Callable[["Table", Gathered], None]
    unless: str = ""  # headings that rule this kind out
    is_plain: bool = False  # written by the user, who should hear of a column that is not read
    has_full_rows: bool = False  # written by a program, which never drops a row's last cells
    is_closed: bool = False  # so few columns that any other rules it out
    implied_header: Callable[[list[str]], list[str] | None] | None = None
    kind: str = ""  # its name for --as
    harmless: str = ""  # further headings, squashed, that change no figure in this kind
    takes: Callable[[str], bool] = lambda _label: False  # claims a further column, by its heading

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        return {name: [*others.split(), squash(name)] for name, others in self.headings.items()}

    def places(self, labels: list[str], keys: Keys) -> dict[str, int]:
        places: dict[str, int] = {}
        for name, spellings in self._spellings.items():
            matches = (at for word in spellings for at in keys.get(word, ()))
            if (place := next((at for at in matches if at not in places.values()), None)) is not None:
                places[name] = place
        if self.is_plain and not self.has_full_rows:
            for at, label in enumerate(labels):
                known = meaning(label)
                if known and known.field in self.headings and at not in places.values():
                    rival = meaning(labels[places[known.field]]) if known.field in places else None
                    if known.field not in places or (rival and rival.field == known.field and known < rival):
                        places[known.field] = at
        return places

    def lacks(self, places: dict[str, int]) -> list[str]:
        return [need for need in self.needs if places.keys().isdisjoint(need.split("|"))]

    def is_ruled_out(self, labels: list[str], keys: Keys, places: dict[str, int]) -> bool:
        if not keys.keys().isdisjoint(self.unless.split()):
            return True
        return self.is_closed and bool(_unread(labels, places))


class _NearMiss(NamedTuple):
    columns: int
    layout: Layout
    line: int
    lacking: list[str]


def _keys(labels: list[str]) -> Keys:
    keys: Keys = {}
    for at, label in enumerate(labels):
        for key in _spellings_of(label):
            keys.setdefault(key, []).append(at)
    return keys


@lru_cache(maxsize=4096)
def _spellings_of(label: str) -> set[str]:
    """A heading is known with its unit or without."""
    return {squash(label), squash(_UNIT_WORDS.sub("", label.lower().replace("_", " ")))}


def _unread(labels: list[str], places: dict[str, int]) -> list[str]:
    others = (label for at, label in enumerate(labels) if at not in places.values())
    return [label for label in others if not _COMMENTARY.fullmatch(squash(label))]


def header_fit(layouts: Sequence[Layout], cells: list[str]) -> int:
    """The most columns that any layout knows."""
    labels = [tidy(cell).strip('"') for cell in cells[:200]]
    return max(len(layout.places(heads, keys)) for layout, heads, keys in _as_header(labels, layouts))


def _as_header(cells: list[str], layouts: Sequence[Layout]) -> Iterator[tuple[Layout, list[str], Keys]]:
    """The headings that each layout would take from this row."""
    keys = _keys(cells)
    for layout in layouts:
        implied = layout.implied_header and layout.implied_header(cells)
        yield (layout, implied, _keys(implied)) if implied else (layout, cells, keys)


class Table:
    def __init__(
        self, sheet: Sheet, layouts: Sequence[Layout], findings: Findings, told: Told | None = None
    ) -> None:
        self.told = told or Told()
        self.skipped: Counter[str] = Counter()
        rows = ((line, [tidy(cell) for cell in cells]) for line, cells in sheet.rows if any(cells))
        rows = (row for row in rows if any(row[1]))
        sample = list(islice(rows, _SAMPLE_ROWS))
        self.layout, start, labels = _recognise(sheet.name, sample, layouts)
        has_header = sample[start][1] == labels
        # With no header to mark where the data begins, a full row is data, however odd it looks.
        while not has_header and start and 2 * sum(map(bool, sample[start - 1][1])) > len(labels):
            start -= 1
        title = " ".join(cell for _, cells in sample[:start] for cell in cells)
        sample = sample[start + has_header :]
        places = self.layout.places(labels, _keys(labels))
        mark = _decimal_mark(sheet, sample, places)
        self.columns = Columns(
            sheet.name, title, labels, places, mark, sheet.delimiter, self.layout.is_plain, findings
        )
        self.sample = [Row(self.columns, *row) for row in sample]
        self._rows: Iterator[Numbered] = chain(sample, rows)
        # Some programs end every row but the header with a delimiter.
        self._width = len(labels) + all(len(cells) > len(labels) and not cells[-1] for _, cells in sample)
        self._least_width = max(places.values()) + 1 if self.layout.has_full_rows else 0
        self.extra_columns = [
            (label, at)
            for at, label in enumerate(labels)
            if at not in places.values() and self.layout.takes(label)
        ]
        self._check_header()

    def refuse(self, text: str) -> NoReturn:
        raise UserError(f"{self.columns.source}: {text}")

    def skip(self, row: Row, reason: str) -> None:
        """Accounts for a row that is rightly left out."""
        self.skipped[reason] += 1
        row.note(f"not imported: {reason}")

    def each_row(self, take: Callable[[Row], None]) -> None:
        """A row for which `take` raises RowError is reported, and the next is read."""
        columns, is_empty = self.columns, True
        with Progress(columns.source, None, "rows") as progress:
            for row in self._data_rows():
                is_empty = False
                progress.advance(1)
                try:
                    self._check_width(row.cells)
                    take(row)
                except RowError as error:
                    columns.findings.problem(row.where, str(error))
        if is_empty:
            columns.findings.note(columns.source, "has a header and no rows")
        if columns.doubtful_date and not columns.is_day_first:
            where, text = columns.doubtful_date
            columns.findings.note(where, f"{text} is read day first, and nothing in the file confirms it")

    def _data_rows(self) -> Iterator[Row]:
        labels, total = self.columns.labels, None
        for line, cells in self._rows:
            first = next(filter(None, cells))
            if cells[: len(labels)] == labels or first.startswith("# ") or _RULE.fullmatch("".join(cells)):
                continue
            # Only at the very end is "Total" not somebody's name.
            if total:
                yield total
            row = Row(self.columns, line, cells)
            total = row if _TOTAL.fullmatch(first) else None
            if not total:
                yield row
        if total:
            total.note("taken for a total, and not imported")

    def _check_header(self) -> None:
        columns = self.columns
        for label in (columns.labels[place] for place in columns.places.values()):
            if [squash(other) for other in columns.labels].count(squash(label)) > 1:
                raise UserError(f"{columns.source}: two columns are headed {label!r}; keep one")
        if self.layout.is_plain and (unread := _unread(columns.labels, columns.places)):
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


def _recognise(name: str, rows: list[Numbered], layouts: Sequence[Layout]) -> tuple[Layout, int, list[str]]:
    """The layout, the index of its header or else of its first row, and the headings."""
    found: list[tuple[int, Layout, int, list[str]]] = []
    near: list[_NearMiss] = []
    for index, (line, cells) in enumerate(rows[:HEADER_ROWS_MAX]):
        for layout, labels, keys in _as_header(cells, layouts):
            places = layout.places(labels, keys)
            if not places or layout.is_ruled_out(labels, keys, places):
                continue
            if not (lacking := layout.lacks(places)):
                found.append((len(places), layout, index, labels))
                break
            if 2 * len(lacking) <= len(layout.needs) and len(places) > 1:
                near.append(_NearMiss(len(places), layout, line, lacking))
    nearest = max(near, key=lambda each: (each.columns, -len(each.lacking)), default=None)
    # A title such as "Holidays" can pass for a header of one column, so the fullest wins.
    best = max(found, key=lambda each: each[0], default=None)
    if best and best[0] >= min(nearest.columns if nearest else 0, _CONVINCING_COLUMNS):
        return best[1:]
    if nearest:
        wanted = ", ".join(need.replace("|", " or ") for need in nearest.lacking)
        raise Unrecognised(
            f"{name}, row {nearest.line}: looks like {nearest.layout.name}, but has no column for {wanted}",
            is_near=len(nearest.layout.needs) - len(nearest.lacking) > 1,
        )
    cause = "no header of a kind that `marginwatch import --help` lists" if rows else "is empty"
    raise Unrecognised(f"{name}: {cause}")


def _decimal_mark(sheet: Sheet, sample: list[Numbered], places: dict[str, int]) -> DecimalMark | None:
    """Semicolons are what Excel writes where the comma is decimal, so they presume nothing."""
    if sheet.delimiter is None:
        return "."
    cells = {cell for _, row in sample for at, cell in enumerate(row) if at in places.values()}
    marks = values.decimal_marks(cell for cell in cells if "," in cell or "." in cell)
    if len(marks) == 1:
        return marks.pop()
    return None if sheet.delimiter == ";" else "."
