"""What decoding would lose in silence: a field that no type has, and a number that rounds to zero."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import Any, NamedTuple

import msgspec
import msgspec.inspect
from msgspec import Raw, Struct, structs

from schemas.errors import Refused
from schemas.messages import Message, RulesChange

BYTE_ORDER_MARK = b"\xef\xbb\xbf"
# The engine keeps four decimals of a float.
FLOAT_ZERO_MAX = 0.00005
_FIELDS = msgspec.json.Decoder(dict[str, Raw])
_ITEMS = msgspec.json.Decoder(list[Raw])
_TEXTS = msgspec.json.Decoder(float_hook=str)
_NUMERAL = re.compile(r"\s*[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?\s*")
_ABSENT = (Raw(b"null"), Raw(b'""'))
_NAME_LENGTH_MAX = 64
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_LIKENESS_MIN = 0.7


class Unknown(NamedTuple):
    owner: type[Struct]
    path: str  # to the owner, such as "positions."
    name: str


@dataclass(frozen=True, slots=True)
class _Shape:
    known: frozenset[str]
    numbers: tuple[str, ...]
    nested: tuple[str, ...]  # structs, and collections of structs or numbers


def raw_fields(raw: bytes | Raw) -> dict[str, Raw]:
    """Each value keeps its very text, so that no amount passes through a float."""
    try:
        return _FIELDS.decode(raw)
    except ValueError:
        # A decoder skips an unknown key without asking whether it is UTF-8.
        return _FIELDS.decode(bytes(raw).removeprefix(BYTE_ORDER_MARK).decode(errors="replace"))


def is_absent(value: Raw) -> bool:
    return value in _ABSENT


def is_section(name: str, value: object) -> bool:
    """Of a `rules` message. A plain field is none; but ignoring a date would misdate the change."""
    return name in ("from", "until") or (name != "rules" and isinstance(value, (dict, list)))


def may_hide_something(message: Message) -> bool:
    """False if a message that has only known fields needs no look at its text."""
    shape = _shape(type(message))
    for name in shape.numbers:
        if _is_zero(getattr(message, name)):
            return True
    return bool(shape.nested)


def unknown_at_top(kind: type[Struct], fields: dict[str, Raw]) -> tuple[Unknown, ...]:
    """A null or empty field is absent, so nothing is lost with it."""
    known = _shape(kind).known
    return tuple(
        [_unknown(kind, "", name) for name in fields if name not in known and fields[name] not in _ABSENT]
    )


def examine(message: Message, raw: bytes) -> tuple[Unknown, ...]:
    """Gives the unknown fields at any depth. Raises Refused for a number that would become zero."""
    fields = raw_fields(raw)
    if type(message) is RulesChange:
        values = _TEXTS.decode(raw.removeprefix(BYTE_ORDER_MARK))
        # A rulebook file states its format, and may be pasted in whole.
        fields = {k: v for k, v in fields.items() if not is_section(k, values[k]) and k != "format"}
        for name, value in values.items():
            if name == "rules" or is_section(name, value):
                _check_rules(value, name)
    return (*unknown_at_top(type(message), fields), *dict.fromkeys(_within(message, fields, "")))


def describe(unknown: Unknown, kind: str, fate: str = "") -> str:
    likely = _likely_name(unknown.name, unknown.owner)
    guess = f"; did you mean {unknown.path}{likely}?" if likely else ""
    return f"{unknown.path}{unknown.name}: not a field of {kind}{fate}{guess}"


def _unknown(owner: type[Struct], path: str, name: str) -> Unknown:
    return _shared_unknown(owner, path, name[:_NAME_LENGTH_MAX])


_shared_unknown = lru_cache(maxsize=1024)(Unknown)


def _within(struct: Struct, fields: dict[str, Raw], path: str) -> Iterator[Unknown]:
    shape = _shape(type(struct))
    for name in (*shape.numbers, *shape.nested):
        if name in fields and not is_absent(fields[name]):
            yield from _in_value(getattr(struct, name), fields[name], path + name)


def _in_value(value: object, text: Raw, path: str) -> Iterator[Unknown]:
    if isinstance(value, Struct):
        fields, owner = raw_fields(text), type(value)
        yield from (_unknown(owner, f"{path}.", name) for name in fields if name not in _shape(owner).known)
        yield from _within(value, fields, f"{path}.")
    elif isinstance(value, (list, tuple)):
        for item, item_text in zip(value, _ITEMS.decode(text), strict=False):
            yield from _in_value(item, item_text, path)
    elif isinstance(value, dict):
        for key, item_text in raw_fields(text).items():
            yield from _in_value(value.get(key), item_text, f"{path}.{key}")
    elif _is_zero(value):
        numeral = bytes(text)
        _check_truly_zero(_TEXTS.decode(numeral) if numeral.startswith(b'"') else numeral.decode(), path)


def _check_rules(value: object, path: str) -> None:
    """The rulebook refuses a figure that is too fine, but never sees one that a float has made zero."""
    if isinstance(value, dict):
        for key, item in value.items():
            _check_rules(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            _check_rules(item, path)
    elif isinstance(value, str) and _NUMERAL.fullmatch(value) and not float(value.strip()):
        _check_truly_zero(value, path)


def _is_zero(value: object) -> bool:
    if type(value) is float:
        return abs(value) <= FLOAT_ZERO_MAX
    return type(value) in (int, Decimal) and not value


def _check_truly_zero(numeral: str, path: str) -> None:
    """Judged by the digits alone, so that no exponent is too large for it."""
    if any(each.isdecimal() and int(each) for each in set(numeral.lower().partition("e")[0])):
        raise Refused("invalid", f"{path}: is not zero, yet so small that it would be read as zero")


@cache
def _shape(kind: type[Struct]) -> _Shape:
    numbers, nested = [], []
    fields = structs.fields(kind)
    for field in fields:
        parts = list(_parts(msgspec.inspect.type_info(field.type)))
        has_numbers = any(isinstance(part, _NUMBERS) for part in parts)
        if any(isinstance(p, msgspec.inspect.StructType) or (has_numbers and _is_many(p)) for p in parts):
            nested.append(field.name)
        elif has_numbers:
            numbers.append(field.name)
    tag = filter(None, [kind.__struct_config__.tag_field])
    return _Shape(frozenset([*tag, *(field.name for field in fields)]), tuple(numbers), tuple(nested))


_NUMBERS = (msgspec.inspect.IntType, msgspec.inspect.FloatType, msgspec.inspect.DecimalType)


def _is_many(part: Any) -> bool:
    return any(hasattr(part, name) for name in ("item_type", "item_types", "value_type"))


def _parts(info: Any) -> Iterator[Any]:
    """A type, and those that it is made of, short of a struct's fields."""
    yield info
    inner = [getattr(info, name) for name in ("type", "item_type", "value_type") if hasattr(info, name)]
    for each in (*inner, *getattr(info, "types", ()), *getattr(info, "item_types", ())):
        yield from _parts(each)


@lru_cache(maxsize=1024)
def _likely_name(name: str, owner: type[Struct]) -> str | None:
    """The longest field that is spelt within the name; else the field that is most like it."""
    known = sorted(_shape(owner).known)
    words: list[str] = [word.lower() for word in _WORD.findall(name)]
    runs = {"".join(words[start:stop]) for stop in range(len(words) + 1) for start in range(stop)}
    runs.add("".join(word[0] for word in words) if len(words) > 1 else "")  # trading_member is tm
    within = [field for field in known if field.replace("_", "") in runs]
    # Almost anything can have an id or a type, so those are the last guess.
    if telling := [field for field in within if field not in ("id", "type")]:
        initials = [field for field in telling if field == "".join(word[0] for word in words)]
        return max(initials or telling, key=len)
    for guess in ("_".join(words), *(word for word in words if len(word) > 3 and word != "type")):
        if close := get_close_matches(guess, known, 1, _LIKENESS_MIN):
            return close[0]
    return next(iter(within), None)
