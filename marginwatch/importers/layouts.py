"""The kinds of table, and how a sheet's header shows which one it holds."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

from marginwatch.importers.gathered import Gathered
from marginwatch.importers.headings import is_descriptive, meaning
from marginwatch.importers.rows import Numbered, squash, tidy
from marginwatch.importers.sheets import HEADER_ROWS_MAX
from marginwatch.importers.told import Told
from schemas.errors import UserError

if TYPE_CHECKING:
    from marginwatch.importers.tables import Table

_CONVINCING_COLUMNS = 3
_UNIT_WORDS = re.compile(r"\(.*?\)|\[.*?\]|\b(in|rs|inr|pct|percent|cr|crores?|lakhs?|lacs?|millions?)\b")
_NOTHING_TOLD = Told()

Keys = dict[str, list[int]]  # the columns of a row, by squashed heading


class Unrecognised(UserError):
    """A sheet with no header that a layout needs. `is_near` if it looks meant to have one."""

    def __init__(self, text: str, is_near: bool = False) -> None:
        super().__init__(text)
        self.is_near = is_near


class Header(NamedTuple):
    labels: list[str]
    keys: Keys  # of the columns that the user has said nothing about
    mapped: dict[str, int]  # by field, with --column
    ignored: set[int]

    @classmethod
    def of(cls, labels: list[str], told: Told = _NOTHING_TOLD) -> "Header":
        named = {name: _columns_headed(theirs, labels) for name, theirs in told.columns.items()}
        mapped = {name: places[0] for name, places in named.items() if places}
        ignored = {at for theirs in told.ignored for at in _columns_headed(theirs, labels)}
        keys: Keys = {}
        for at, label in enumerate(labels):
            if at not in ignored and at not in mapped.values():
                for key in _spellings_of(label):
                    keys.setdefault(key, []).append(at)
        return cls(labels, keys, mapped, ignored - set(mapped.values()))

    def others(self, places: dict[str, int]) -> list[tuple[str, int]]:
        spoken_for = {*places.values(), *self.ignored}
        return [(label, at) for at, label in enumerate(self.labels) if at not in spoken_for]


@dataclass(frozen=True)
class Layout:
    """A kind of table."""

    name: str
    # By field: its other headings, squashed, with spaces between them and the likeliest first.
    headings: dict[str, str]
    needs: tuple[str, ...]  # each a field, or fields joined by "|" of which one will do
    read: Callable[["Table", Gathered], None]
    unless: str = ""  # headings that rule this kind out
    is_plain: bool = False  # not known to the letter, so a column that is not read may matter
    has_full_rows: bool = False  # written by a program, which never drops a row's last cells
    is_closed: bool = False  # so few columns that any other rules it out
    implied_header: Callable[[list[str]], list[str] | None] | None = None
    kind: str = ""  # its name for --as
    harmless: str = ""  # further headings, squashed, that change no figure in this kind
    takes: Callable[[str], bool] = lambda _label: False  # claims a further column, by its heading

    @property
    def is_own(self) -> bool:
        """Whether it is the user's own table, and not an exchange's."""
        return self.is_plain and not self.has_full_rows

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        return {name: [*others.split(), squash(name)] for name, others in self.headings.items()}

    def places(self, header: Header) -> dict[str, int]:
        mapped = {name: at for name, at in header.mapped.items() if name in self.headings}
        places = dict(mapped)
        for name, spellings in self._spellings.items():
            matches = (at for word in spellings for at in header.keys.get(word, ()))
            if (place := next((at for at in matches if at not in places.values()), None)) is not None:
                places.setdefault(name, place)
        for label, at in header.others(places) if self.is_own else ():
            known = meaning(label)
            if not known or known.field not in self.headings or known.field in mapped:
                continue
            if at in header.mapped.values() or squash(label) in self.harmless.split():
                continue
            rival = meaning(header.labels[places[known.field]]) if known.field in places else None
            if known.field not in places or (rival and rival.field == known.field and known < rival):
                places[known.field] = at
        return places

    def lacks(self, places: dict[str, int]) -> list[str]:
        return [need for need in self.needs if places.keys().isdisjoint(need.split("|"))]

    def finds_harmless(self, label: str) -> bool:
        return not _spellings_of(label).isdisjoint(self.harmless.split())

    def strangers(self, header: Header, places: dict[str, int]) -> list[str]:
        """The headings that mean nothing to this kind."""
        return [
            label
            for label, _ in header.others(places)
            if squash(label)
            and not (self.takes(label) or self.finds_harmless(label) or is_descriptive(label))
        ]

    def is_ruled_out(self, header: Header, places: dict[str, int]) -> bool:
        if not header.keys.keys().isdisjoint(self.unless.split()):
            return True
        return self.is_closed and bool(self.strangers(header, places))


class Fit(NamedTuple):
    layout: Layout
    position: int  # among the rows: of its header, or else of its first row
    header: Header
    places: dict[str, int]


def _columns_headed(theirs: str, labels: list[str]) -> list[int]:
    exact = [at for at, label in enumerate(labels) if label.lower() == theirs.lower()]
    return exact or [at for at, label in enumerate(labels) if squash(theirs) in _spellings_of(label) - {""}]


@lru_cache(maxsize=4096)
def _spellings_of(label: str) -> set[str]:
    """A heading is known with its unit or without."""
    return {squash(label), squash(_UNIT_WORDS.sub("", label.lower().replace("_", " ")))}


def header_fit(layouts: Sequence[Layout], told: Told, cells: list[str]) -> int:
    """The most columns that any layout knows."""
    labels = [tidy(cell).strip('"') for cell in cells[:200]]
    return max(len(fit.places) for fit in _fits(0, labels, layouts, told))


def _fits(position: int, cells: list[str], layouts: Sequence[Layout], told: Told) -> Iterator[Fit]:
    """What each layout would take from this row."""
    written = Header.of(cells, told)
    for layout in layouts:
        implied = layout.implied_header and layout.implied_header(cells)
        header = Header.of(implied) if implied else written
        yield Fit(layout, position, header, layout.places(header))


def recognise(name: str, rows: list[Numbered], layouts: Sequence[Layout], told: Told) -> Fit:
    if told.kind:
        # The exchanges' files may be given along with the table that --as is meant for.
        named = [each for each in layouts if each.kind == told.kind]
        layouts = [*named, *(each for each in layouts if not each.is_own and each not in named)]
    found: list[list[Fit]] = []
    near: list[Fit] = []
    for position, (_, cells) in enumerate(rows[:HEADER_ROWS_MAX]):
        whole = []
        for fit in _fits(position, cells, layouts, told):
            is_named = fit.layout.kind == told.kind
            if not fit.places or (not is_named and fit.layout.is_ruled_out(fit.header, fit.places)):
                continue
            if not (lacking := fit.layout.lacks(fit.places)):
                whole.append(fit)
            elif (
                not whole and len(fit.places) > 1 and (is_named or 2 * len(lacking) <= len(fit.layout.needs))
            ):
                near.append(fit)
        if whole:
            found.append(_best(whole, told))
    nearest = max(near, key=lambda fit: (len(fit.places), -len(fit.layout.lacks(fit.places))), default=None)
    # A title such as "Holidays" can pass for a header of one column, so the fullest wins.
    best = max(found, key=lambda fits: len(fits[0].places), default=None)
    if best and len(best[0].places) >= min(len(nearest.places) if nearest else 0, _CONVINCING_COLUMNS):
        kinds = dict.fromkeys(fit.layout.kind for fit in best if fit.layout.kind)
        # Kinds that share a reader leave it to tell them apart.
        if len(kinds) > 1 and len({fit.layout.read for fit in best}) > 1:
            flags = " or ".join(f"--as {kind}" for kind in kinds)
            raise UserError(f"{name}: its columns fit more than one kind of table; give {flags}")
        return best[0]
    if nearest:
        lacking = nearest.layout.lacks(nearest.places)
        wanted = ", ".join(need.replace("|", " or ") for need in lacking)
        raise Unrecognised(
            f"{name}, row {rows[nearest.position][0]}: looks like {nearest.layout.name}, but has no column "
            f"for {wanted}; name one with --column {lacking[0].partition('|')[0]}=HEADING",
            is_near=len(nearest.layout.needs) - len(lacking) > 1,
        )
    if not rows:
        raise Unrecognised(f"{name}: is empty")
    kind = told.kind or "a kind that `marginwatch import --help` lists"
    raise Unrecognised(f"{name}: no header of {kind}; --as and --column say what a table holds")


def _best(fits: list[Fit], told: Told) -> list[Fit]:
    """Of the kinds that one header fits, those that make most sense of it."""
    if told.kind or not fits[0].layout.is_own:
        return fits[:1]

    def sense(fit: Fit) -> tuple[int, int]:
        claimed = sum(fit.layout.takes(label) for label, _ in fit.header.others(fit.places))
        return -len(fit.layout.strangers(fit.header, fit.places)), len(fit.places) + claimed

    own = [fit for fit in fits if fit.layout.is_own]
    most = max(map(sense, own))
    listed = [fit for fit in fits if not fit.layout.is_own and len(fit.places) > most[1]]
    return listed[:1] or [fit for fit in own if sense(fit) == most]
