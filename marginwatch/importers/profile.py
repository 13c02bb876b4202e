"""Reads what the user says of tables, from flags or from a profile that keeps it for every day's run."""

import tomllib
from collections.abc import Sequence
from datetime import time
from decimal import Decimal
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal

import msgspec

from marginwatch.importers.told import Told
from marginwatch.importers.values import BadValue, parse_moment
from schemas.errors import UserError

UNITS = {"rupees": 1, "thousand": 10**3, "lakh": 10**5, "million": 10**6, "crore": 10**7}
_BYTES_MAX = 1024 * 1024


class Entry(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """The flags, for the files and sheets whose names match."""

    file: str = "*"
    sheet: str = "*"
    kind: str | None = msgspec.field(default=None, name="as")
    columns: dict[str, str] = {}
    ignore: tuple[str, ...] = ()
    unit: str | None = None
    amounts: Literal["balances", "movements"] | None = None
    quantity: Literal["lots", "units"] | None = None
    percent: Literal["percent", "fraction"] | None = None
    time: str | None = None
    blanks: Literal["repeat", "own"] | None = None
    sums: Literal["totals", "data"] | None = None

    def told(self) -> Told:
        if self.unit is not None and self.unit not in UNITS:
            raise UserError(f"unit: {self.unit!r} is none of {', '.join(UNITS)}")
        return Told(
            kind=self.kind,
            columns={ours.strip().lower().replace("-", "_"): theirs for ours, theirs in self.columns.items()},
            ignored=self.ignore,
            unit=Decimal(UNITS[self.unit]) if self.unit else None,
            amounts=self.amounts,
            quantity=self.quantity,
            percent=self.percent,
            time=None if self.time is None else _time_of_day(self.time),
            blanks=self.blanks,
            sums=self.sums,
        )


class _File(msgspec.Struct, forbid_unknown_fields=True):
    table: list[Entry]


class Profile:
    """Flags win over the profile, and a later entry over an earlier one."""

    def __init__(self, entries: Sequence[Entry] = ()) -> None:
        self.entries = [(entry, entry.told()) for entry in entries]

    def told_of(self, path: Path, sheet: str | None) -> Told:
        """With no `sheet`, all that is said of any sheet in the file."""
        told = Told()
        for entry, said in self.entries:
            if _matches(path.name, entry.file) and (sheet is None or _matches(sheet, entry.sheet)):
                told = said.over(told)
        return told


def read_entries(path: Path) -> list[Entry]:
    try:
        with path.open("rb") as stream:
            content = stream.read(_BYTES_MAX + 1)
        if len(content) > _BYTES_MAX:
            raise UserError("larger than 1 MiB, the most for a profile")
        entries = msgspec.convert(tomllib.loads(content.decode("utf-8-sig")), _File).table
        Profile(entries)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError, msgspec.ValidationError, UserError) as error:
        raise UserError(f"{path}: {error}") from None
    return entries


def _matches(name: str, pattern: str) -> bool:
    return name.lower() == pattern.lower() or fnmatchcase(name.lower(), pattern.lower())


def _time_of_day(text: str) -> time:
    try:
        day, at = parse_moment(text)
    except BadValue:
        day = at = None
    if day or at is None:
        raise UserError(f"time: {text!r} is not a time of day, such as 13:30")
    return at
