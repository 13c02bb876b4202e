"""One layer of the rulebook, read into dated entries. Names are checked here, and values in `book`."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from typing import Annotated, Any, Literal, TypeVar

import msgspec

from risk.rulebook.model import CommodityRules, Rules
from risk.rulebook.section import Section
from schemas.limits import NAME_LENGTH_MAX

FORMAT = 1
LAYER_ENTRIES_MAX = 1_000
DEFAULT = "commodity.default"
SECTIONS: dict[str, type[Section]] = {
    field.name: field.type for field in msgspec.structs.fields(Rules) if field.name != "commodity"
}
Layer = dict[str, Any]
_T = TypeVar("_T")
_SHOWN_LENGTH_MAX = 64
_SAME_NAME_RATIO = 0.8


class RulebookError(ValueError):
    """Names the section and key at fault."""


class Provenance(msgspec.Struct, frozen=True):
    """`until` is the last day on which an entry holds."""

    start: date | None = msgspec.field(name="from", default=None)
    until: date | None = None
    source: Annotated[str, msgspec.Meta(max_length=200)] = "the clearing house"
    mark: Literal["circular", "public", "choice", "unverified"] = "choice"

    def holds_on(self, day: date) -> bool:
        return (self.start or day) <= day <= (self.until or day)


_PROVENANCE_KEYS = Provenance.__struct_encode_fields__


@dataclass(frozen=True)
class Entry:
    """Each table of `client_slabs` is a figure of its own, as `client_slabs.2A`."""

    section: str
    provenance: Provenance
    values: dict[str, Any]
    unset: list[str]


def type_of(section: str) -> type[Section]:
    return SECTIONS.get(section, CommodityRules)


def entries_of(layer: Layer) -> list[Entry]:
    """In the order in which they apply: by `from`, and then as written."""
    if layer.get("format", FORMAT) != FORMAT:
        raise RulebookError(f"format: this release reads rulebook format {FORMAT}, not {layer['format']!r}")
    _refuse_unknown("", layer, (*SECTIONS, "commodity", "format", "complete"))
    commodities = layer.get("commodity", {})
    if not isinstance(commodities, dict):
        raise RulebookError("commodity: expected one table for each commodity, as in [[commodity.GOLD]]")
    sections = [(name, layer[name]) for name in SECTIONS if name in layer]
    sections += [(_commodity_section(name), own) for name, own in commodities.items()]
    tables = [(name, table) for name, own in sections for table in (own if isinstance(own, list) else [own])]
    if len(tables) > LAYER_ENTRIES_MAX:
        raise RulebookError(f"more than {LAYER_ENTRIES_MAX} entries")
    return sorted((_entry(*each) for each in tables), key=lambda entry: entry.provenance.start or date.min)


def commodities_of(entries: list[Entry]) -> list[str]:
    return sorted({_commodity_of(entry) for entry in entries if entry.section not in (*SECTIONS, DEFAULT)})


def refuse_misspelt_commodities(entries: list[Entry], known: list[str]) -> None:
    """A margin raised for CRUDOIL would change nothing. A commodity is known by having a column."""
    declared = {_commodity_of(entry) for entry in entries if "concentration_column" in entry.values}
    for name in sorted(set(commodities_of(entries)) - declared - set(known)):
        close = get_close_matches(name, known, 1, _SAME_NAME_RATIO)
        for meant in close or [each for each in known if sorted(each) == sorted(name)]:
            raise RulebookError(
                f"commodity.{name}: did you mean {meant}? If it is another commodity, "
                "give its concentration_column too"
            )


def converted(where: str, values: object, kind: type[_T], when: str = "") -> _T:
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError as error:
        reason, _, path = str(error).partition(" - at `$")
        key = path.strip(".`")
        if choices := _choices(kind, key):
            reason += f"; choose one of {', '.join(choices)}"
        raise RulebookError(f"{where}: {f'{key}: ' if key else ''}{reason}{when}") from None


def _choices(kind: type, key: str) -> list[str]:
    """The words that a key allows, if it is a choice."""
    table = msgspec.inspect.type_info(kind)
    fields = table.fields if isinstance(table, msgspec.inspect.StructType) else ()
    return [
        str(value)
        for field in fields
        if field.encode_name == key and isinstance(field.type, msgspec.inspect.LiteralType)
        for value in field.type.values
    ]


def _commodity_of(entry: Entry) -> str:
    return entry.section.removeprefix("commodity.")


def _commodity_section(name: str) -> str:
    if not 0 < len(name) <= NAME_LENGTH_MAX or name != name.strip():
        raise RulebookError(f"commodity: {name[:_SHOWN_LENGTH_MAX]!r} is not a commodity's name")
    if name in CommodityRules.__struct_fields__ or name in _PROVENANCE_KEYS:
        raise RulebookError(f"commodity: {name} belongs in a commodity's table, as in [[commodity.GOLD]]")
    return DEFAULT if name.lower() == "default" else f"commodity.{name.upper()}"


def _entry(section: str, table: object) -> Entry:
    if not isinstance(table, dict):
        raise RulebookError(f"{section}: expected a table of keys, as in [[{section}]]")
    keys = type_of(section).__struct_fields__
    _refuse_unknown(f"{section}: ", table, (*keys, *_PROVENANCE_KEYS, "unset"))
    provenance = converted(section, table, Provenance)
    if provenance.start and provenance.until and provenance.until < provenance.start:
        raise RulebookError(f"{section}: until: {provenance.until} is before from, {provenance.start}")
    unset = converted(f"{section}: unset", table.get("unset", []), list[str])
    _refuse_unknown(f"{section}: unset: ", unset, keys)
    values = {key: value for key, value in table.items() if key in keys}
    if isinstance(values.get("client_slabs"), dict):
        values |= {f"client_slabs.{column}": slabs for column, slabs in values.pop("client_slabs").items()}
    if not values and not unset:
        raise RulebookError(f"{section}: an entry sets no figure; to end earlier ones, list them in `unset`")
    return Entry(section, provenance, values, unset)


def _refuse_unknown(where: str, keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            shown = key[:_SHOWN_LENGTH_MAX]
            hint = "".join(f"; did you mean {close}?" for close in get_close_matches(shown, known, 1))
            raise RulebookError(f"{where}unknown key {shown}{hint}")
