"""One row of a table, read by field. A fault names the column, the value and the cause."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal
from typing import Any, TypeVar

import msgspec

from marginwatch.importers import values
from marginwatch.importers.findings import Findings
from marginwatch.importers.told import Told
from marginwatch.importers.values import BadValue, DecimalMark, MonthFirst
from schemas.errors import UserError
from schemas.messages import Message

ACCOUNT_FIELDS = ("member", "tm", "client")  # from the widest to the narrowest
_EMPTY = {"", "-", "--", "n/a", "null", "nan", "none"}
# Elsewhere these mean "nothing", but either could be somebody's code.
_EMPTY_FIGURES = {"na", "nil"}
# Unlike a dash, these say that there should have been a figure.
_MISSING_FIGURES = {"n/a", "na", "nan", "null"}
_MANGLED = re.compile(r"#(n/a|ref!|value!|name\?|div/0!|num!|#+)|\d(\.\d+)?e\+\d+", re.IGNORECASE)
# Invisible marks, typographers' spaces and full-width letters, which come with pasted text.
_LOOK_ALIKES = (
    dict.fromkeys((0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF), "")
    | dict.fromkeys((0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000), " ")
    | {ord(letter) + 0xFEE0: letter for letter in map(chr, range(ord("!"), ord("~") + 1))}
)
_SPLIT_AMOUNT = re.compile(r"-?\d{1,3}(,\d\d)*(,\d{3})+(\.\d+)?(?=,|$)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. ]\d\d)*([,. ]\d{3})+")
_RUPEES = re.compile(r"\b(rs|inr|rupees)\b|₹", re.IGNORECASE)
_SHOWN_LENGTH_MAX = 40
_Message = TypeVar("_Message", bound=Message)
_Choice = TypeVar("_Choice")

Numbered = tuple[int, list[str]]


class RowError(Exception):
    """The row is left out, and the rest of its file is read."""


@dataclass
class Columns:
    """What the rows of one table share."""

    source: str
    title: str
    labels: list[str]
    places: dict[str, int]  # by field
    mark: DecimalMark | None
    delimiter: str | None  # None in a workbook or web page
    is_plain: bool
    findings: Findings
    told: Told = field(default_factory=Told)
    stated_units: frozenset[int] = frozenset()  # by the sheet's name, titles and footnotes
    # The first date that reads either way round, until another settles the order.
    doubtful_date: tuple[str, str] | None = None
    is_day_first: bool = False
    units: dict[str, int] = field(default_factory=dict)

    @property
    def is_workbook(self) -> bool:
        return self.delimiter is None


def squash(text: str) -> str:
    """Letters and digits only, in lower case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).lower())


def is_blank(cell: str) -> bool:
    return cell.lower() in _EMPTY


def tidy(cell: str) -> str:
    """Trimmed, and out of the ="007" that keeps Excel from reading a code as a number."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_LOOK_ALIKES)
    cell = cell.strip()
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell


@dataclass(slots=True)
class Row:
    columns: Columns
    line: int
    cells: list[str]

    @property
    def where(self) -> str:
        return f"{self.columns.source}, row {self.line}"

    def note(self, text: str) -> None:
        self.columns.findings.note(self.where, text)

    def fault(self, name: str, cause: str) -> RowError:
        if name not in self.columns.places:
            return RowError(f"needs a column for {name}")
        label, text = self.columns.labels[self.columns.places[name]] or name, self.text(name)
        return RowError(f"{label}: {text[:_SHOWN_LENGTH_MAX]!r} {cause}" if text else f"{label}: is empty")

    def has_column(self, name: str) -> bool:
        return name in self.columns.places

    def text(self, name: str) -> str:
        """Empty where the table has no such column."""
        place = self.columns.places.get(name)
        text = self.cells[place] if place is not None and place < len(self.cells) else ""
        return "" if text.lower() in _EMPTY else text

    def has(self, name: str) -> bool:
        return (text := self.text(name)) != "" and text.lower() not in _EMPTY_FIGURES

    def is_missing(self, name: str) -> bool:
        place = self.columns.places.get(name, len(self.cells))
        return place < len(self.cells) and self.cells[place].lower() in _MISSING_FIGURES

    def refuse_missing(self, *names: str) -> None:
        """For figures that count as nothing where the cell is empty."""
        for name in filter(self.is_missing, names):
            place = self.columns.places[name]
            raise RowError(
                f"{self.columns.labels[place] or name}: {self.cells[place]!r} is not a value; "
                "give the figure, or a dash if there is none"
            )

    def code(self, name: str) -> str:
        text = self.text(name)
        if _MANGLED.fullmatch(text):
            raise self.fault(
                name, "was spoilt by a spreadsheet; format the column as text and enter it again"
            )
        if "\N{REPLACEMENT CHARACTER}" in text:
            raise self.fault(name, "is in an unknown code page; save the file as UTF-8")
        if not text or not text.isprintable():
            raise self.fault(name, "holds a character that cannot be printed")
        if _GROUPED.fullmatch(text) and ("." not in text or self.columns.mark == ","):
            self.note(
                "a code with its digits grouped, as a spreadsheet shows numbers, is read without the marks"
            )
            return re.sub(r"\D", "", text)
        # A column of numbers with a gap in it comes out of pandas as floats.
        return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text

    def optional_code(self, name: str) -> str | None:
        return self.code(name) if self.text(name) else None

    def choice(self, name: str, choices: dict[str, _Choice]) -> _Choice:
        text = self.text(name)
        word = text.lower() if text.lower() in choices else squash(text)
        if word not in choices:
            raise self.fault(name, f"is none of {', '.join(filter(None, choices))}")
        return choices[word]

    def number(self, name: str) -> Decimal:
        try:
            return values.parse_number(self.text(name), self.columns.mark)
        except BadValue as error:
            raise self.fault(name, str(error)) from None

    def optional_number(self, name: str) -> Decimal | None:
        return self.number(name) if self.has(name) else None

    def whole(self, name: str) -> int:
        number = self.number(name)
        if number != number.to_integral_value():
            raise self.fault(name, "is not a whole number")
        return int(number)

    def rupees(self, name: str, usual_unit: int = 1) -> Decimal:
        """In the unit of the cell, else of its heading, else of its sheet or --unit."""
        number, columns = self.number(name), self.columns
        self._check_unsplit(name)
        if name not in columns.units:
            columns.units[name] = self._unit(columns.labels[columns.places[name]], usual_unit)
        return number if values.unit_in(self.text(name)) > 1 else number * columns.units[name]

    def day(self, name: str) -> date:
        day, _ = self._moment(name)
        if day is None:
            raise self.fault(name, "is not a date")
        return self._in_range(name, day)

    def maturity(self, name: str) -> date:
        day, _ = self._moment(name)
        if day and date(1930, 1, 1) <= day < date(1990, 1, 1):
            self.note("a maturity in the 1900s is taken a century later: Excel reads '35 as 1935")
            return day.replace(year=day.year + 100)
        return self.day(name)

    def when(self) -> tuple[date | None, time | None]:
        """From the fields `date` and `time`, either of which may hold both."""
        day = at = None
        for name in ("date", "time"):
            if self.text(name):
                own_day, own_time = self._moment(name)
                day, at = self._in_range(name, own_day) if own_day else day, own_time or at
                # A spreadsheet's date is a midnight.
                at = None if name == "date" and at == time.min else at
        if day is None and self.has_column("date") and not self.text("date"):
            raise self.fault("date", "")
        return day, self.columns.told.time if at is None and self.columns.is_plain else at

    def message(self, kind: type[_Message], /, **fields: Any) -> _Message:
        """Checked as the engine will check it. Its `ts` is set once all the files have been read."""
        try:
            return msgspec.convert({"ts": "", **fields}, kind)
        except msgspec.ValidationError as error:
            reason, _, name = str(error).removesuffix("`").partition(" - at `$.")
            if name in self.columns.places:
                raise self.fault(name, f"is refused: {reason[0].lower()}{reason[1:]}") from None
            raise RowError(f"{name}: {reason}" if name else reason) from None

    def _unit(self, label: str, usual_unit: int) -> int:
        columns, headed = self.columns, values.unit_in(label)
        stated = set(columns.stated_units) | values.units_stated(columns.title)
        if headed > 1 or _RUPEES.search(label):
            if not columns.is_plain:
                return headed
            # "Rs" alone may be only the currency, so --unit may still scale it.
            if headed > 1 or not columns.told.unit:
                stated = {headed} if headed in stated or headed == columns.told.unit else stated | {headed}
        listed = " and ".join(f"{each:,}" for each in sorted(stated))
        if columns.told.unit and columns.is_plain:
            told = int(columns.told.unit)
            is_headed_rupees = headed == told and _RUPEES.search(label)
            if (stated and told not in stated and not is_headed_rupees) or headed not in (1, told):
                raise UserError(
                    f"{columns.source}: {label!r} is in units of {listed}, but --unit says {told:,}"
                )
            return told
        if len(stated) > 1:
            raise UserError(
                f"{columns.source}: for {label!r}, the heading, title and sheet's name speak of units of "
                f"{listed}; say which holds with --unit"
            )
        if not stated and values.unit_in(columns.title) not in (1, usual_unit):
            self.note(f"the title names a unit, but {label} is not taken to be in it")
        elif stated - {headed}:
            speaker = "title" if values.units_stated(columns.title) else "sheet"
            self.note(f"{label} is multiplied by {listed}, as the {speaker} says")
        return stated.pop() if stated else usual_unit

    def _check_unsplit(self, name: str) -> None:
        """Without quotes, 25,000 is two cells, and the second may pass unseen as a remark."""
        columns, place = self.columns, self.columns.places[name]
        if columns.delimiter == "," and (split := _SPLIT_AMOUNT.match(",".join(self.cells[place:]))):
            is_next_read = place + 1 in columns.places.values()
            is_unquoted = not any("," in cell for cell in self.cells[place : place + 2])
            if columns.is_plain and is_unquoted and (not is_next_read or ",000" in split[0]):
                raise self.fault(name, f"may be the start of {split[0]}; write it in quotes or with paise")

    def _in_range(self, name: str, day: date) -> date:
        try:
            return values.check_year(day)
        except BadValue as error:
            raise self.fault(name, str(error)) from None

    def _moment(self, name: str) -> tuple[date | None, time | None]:
        text, columns = self.text(name), self.columns
        try:
            moment = values.parse_moment(text)
        except MonthFirst as error:
            raise UserError(f"{self.where}: {self.fault(name, str(error))}") from None
        except BadValue as error:
            raise self.fault(name, str(error)) from None
        if not columns.is_day_first and (doubtful := values.could_be_month_first(text)) is not None:
            if doubtful:
                columns.doubtful_date = columns.doubtful_date or (self.where, text)
            elif moment[0] and moment[0].day != moment[0].month:
                columns.is_day_first = True
        return moment
