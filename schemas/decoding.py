"""Bytes to messages. A bad message becomes a `Refusal` that names the field; nothing here raises."""

import re
from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_
from typing import Any, get_args

import msgspec
import numpy as np
import orjson

from schemas.clock_moves import ClockMoved
from schemas.derived import DerivedMessage, Refusal, original_text
from schemas.editions import FIRST_EDITION, fields_added_after
from schemas.errors import Refused
from schemas.fields import (
    BYTE_ORDER_MARK,
    FLOAT_ZERO_MAX,
    Unknown,
    examine,
    is_section,
    may_hide_something,
    raw_fields,
    unknown_at_top,
)
from schemas.limits import MESSAGE_BYTES_MAX, NESTING_MAX
from schemas.messages import (
    INPUT_TOPICS,
    FeedMessage,
    Message,
    Name,
    NdsomTick,
    Price,
    RulesChange,
    SecurityTrade,
    Trade,
    type_name,
)


class _Reader:
    """`exact` stops at an unknown field and `tolerant` skips it. Both take a string or a number as an amount.

    msgspec sets that choice by class, so each type has a tolerant subclass, which is shed once decoded.
    """

    def __init__(self, union: Any) -> None:
        self._kinds: dict[type, type[Message]] = {
            msgspec.defstruct(
                kind.__name__, [], bases=(kind,), tag=type_name(kind), forbid_unknown_fields=False
            ): kind
            for kind in get_args(union)
        }
        self.exact = msgspec.json.Decoder(union, strict=False).decode
        self._tolerant: Callable[[bytes], Message] = msgspec.json.Decoder(
            reduce(or_, self._kinds), strict=False
        ).decode

    def tolerant(self, raw: bytes) -> Message:
        message = self._tolerant(raw)
        message.__class__ = self._kinds[type(message)]
        return message


class _Named(msgspec.Struct):
    member: Name | int
    type: Any = None


_NAMED = msgspec.json.Decoder(_Named)
_OF_NO_MEMBER = [type_name(kind) for kind in get_args(FeedMessage) if "member" not in kind.__struct_fields__]
_FEED = _Reader(FeedMessage)
_JOURNAL = _Reader(FeedMessage | DerivedMessage | ClockMoved)
# A number whose exponent is too large even for Decimal raises the second.
_UNREADABLE = (ValueError, ArithmeticError)
# After so many, and a third of all so far, the exact decoder is not worth trying.
_MISSES_MAX = 16
# The first two have no number that may be zero.
_NEVER_DOUBTFUL = frozenset((NdsomTick, SecurityTrade, Refusal))
# Anything shorter can be neither too large nor too deep.
_SHORT_BYTES = 2 * NESTING_MAX
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_HUGE_EXPONENT = re.compile(rb"\d[eE][+-]?\d{18}")
_NAME_FIELDS = (
    "id",
    "member",
    "tm",
    "client",
    "contract",
    "security",
    "underlying",
    "by",
    "reason",
    "approved_by",
    "action_id",
)
_DETAIL_LENGTH_MAX = 300


def decode_feed(raws: Sequence[bytes]) -> list[Message]:
    return read_feed(raws)[0]


def read_feed(raws: Sequence[bytes]) -> tuple[list[Message], dict[int, tuple[Unknown, ...]]]:
    """Also gives the unknown fields, by row. It refuses nonsense that older journals may hold."""
    too_large = _past_limits(raws)
    readable = [b"" if row in too_large else raw for row, raw in enumerate(raws)] if too_large else raws
    messages, odd = _decode_all(_FEED, readable, floats=False)
    for row, too_much in too_large.items():
        messages[row] = too_much
    unknown: dict[int, tuple[Unknown, ...]] = {}
    for row in odd:
        if type(message := messages[row]) not in (Refusal, RulesChange):
            unknown[row] = unknown_at_top(type(message), raw_fields(raws[row]))
    for row in _doubtful_rows(messages):
        try:
            unknown[row] = examine(messages[row], raws[row])
            if _has_upturned_band(messages[row]):
                raise Refused("invalid", "lower_limit: is above upper_limit")
        except Refused as reason:
            messages[row], unknown[row] = refusal(raws[row], reason), ()
    for row in {*odd, *unknown}:
        if isinstance(stand_in := messages[row], Refusal):
            stand_in.member = _member_named(readable[row])
    return messages, {row: fields for row, fields in unknown.items() if fields}


def decode_journal(raws: Sequence[bytes], edition: int) -> list[Message]:
    """As the edition that took them in read them."""
    floats = edition == FIRST_EDITION
    messages, _ = _decode_all(_JOURNAL, raws, floats)
    if added := fields_added_after(edition):
        for row, (message, raw) in enumerate(zip(messages, raws, strict=True)):
            # A field that was ignored then may hold a value that is refused now.
            if type_name(type(message)) in added or isinstance(message, Refusal):
                messages[row] = _decode_one(_JOURNAL, _without(raw, added), floats)
    return messages


def refusal(raw: bytes, reason: Refused) -> Refusal:
    return Refusal(code=reason.code, detail=reason.detail[:_DETAIL_LENGTH_MAX], original=original_text(raw))


def _member_named(raw: bytes) -> str | None:
    """Whose a message is that could not be read as a whole, so that the member is told of it."""
    try:
        named = _NAMED.decode(raw.removeprefix(BYTE_ORDER_MARK))
    except _UNREADABLE:
        return None
    return None if named.type in _OF_NO_MEMBER else str(named.member)


def _decode_all(reader: _Reader, raws: Sequence[bytes], floats: bool) -> tuple[list[Message], list[int]]:
    """Also gives the rows that the exact decoder did not read."""
    messages: list[Message] = []
    odd: list[int] = []
    remaining = iter(raws)
    while len(odd) < _MISSES_MAX or 3 * len(odd) < len(messages):
        try:
            messages.extend(map(reader.exact, remaining))  # keeps those before a fault
        except _UNREADABLE:
            odd.append(len(messages))
            messages.append(_decode_one(reader, raws[len(messages)], floats))
        else:
            break
    odd += range(len(messages), len(raws))
    messages += [_decode_one(reader, raw, floats) for raw in remaining]
    return messages, odd


def _decode_one(reader: _Reader, raw: bytes, floats: bool) -> Message:
    try:
        try:
            message = reader.tolerant(raw)
        except _UNREADABLE:
            message = _decode_tidied(raw, floats)
        if type(message) is RulesChange:
            message.rules |= {k: v for k, v in _object(raw).items() if is_section(k, v)}
    except Refused as reason:
        return refusal(raw, reason)
    return message


def _doubtful_rows(messages: list[Message]) -> list[int]:
    """Nearly all messages are trades and prices, so those are cleared without a call."""
    zero = FLOAT_ZERO_MAX
    others = [m for m in messages if not (type(m) is Trade and m.price > zero)]
    doubtful = {
        id(m)
        for m in others
        if not (
            type(m) is Price
            and m.price > zero
            and m.open_interest != 0
            and (m.volatility_pct or 1) > zero
            and m.lower_limit is m.upper_limit is None
        )
        and type(m) not in _NEVER_DOUBTFUL
        and (type(m) is RulesChange or may_hide_something(m) or _has_upturned_band(m))
    }
    return [row for row, m in enumerate(messages) if id(m) in doubtful] if doubtful else []


def _has_upturned_band(message: Message) -> bool:
    if not isinstance(message, Price) or message.lower_limit is None or message.upper_limit is None:
        return False
    return message.lower_limit > message.upper_limit


def _without(raw: bytes, fields_by_type: dict[str, set[str]]) -> bytes:
    fields = raw_fields(raw)
    unwanted = fields_by_type.get(msgspec.json.decode(fields["type"]), ())
    return msgspec.json.encode({name: value for name, value in fields.items() if name not in unwanted})


def _past_limits(raws: Sequence[bytes]) -> dict[int, Refusal]:
    refusals = {}
    if max(map(len, raws), default=0) > _SHORT_BYTES:
        for row in [row for row, raw in enumerate(raws) if len(raw) > _SHORT_BYTES]:
            try:
                _check_size(raws[row])
            except Refused as reason:
                refusals[row] = refusal(raws[row], reason)
    return refusals


def _check_size(raw: bytes) -> None:
    if len(raw) > MESSAGE_BYTES_MAX:
        raise Refused("too_large", f"message: longer than {MESSAGE_BYTES_MAX} bytes")
    if raw.count(b"{") + raw.count(b"[") > NESTING_MAX:
        syntax = np.frombuffer(_STRING.sub(b"", raw), np.uint8)
        steps = np.isin(syntax, list(b"{[")).astype(np.int8) - np.isin(syntax, list(b"}]"))
        if steps.cumsum(dtype=np.int32).max(initial=0) > NESTING_MAX:
            raise Refused("too_large", f"message: nested deeper than {NESTING_MAX} levels")


def _object(raw: bytes) -> dict[str, Any]:
    try:
        fields = orjson.loads(raw.removeprefix(BYTE_ORDER_MARK))
    except orjson.JSONDecodeError as error:
        raise Refused("malformed", f"message: not JSON ({error.msg})") from None
    if not isinstance(fields, dict):
        raise Refused("malformed", "message: not a JSON object")
    return fields


def _decode_tidied(raw: bytes, floats: bool) -> Message:
    """The slow road: accepts numbers as names, and null or '' for absent, or says what is wrong.

    With `floats`, a number passes through a float, as it did in the first edition.
    """
    values = {k: v for k, v in _object(raw).items() if v is not None and v != ""}
    kind = values.get("type")
    if not isinstance(kind, str) or kind not in INPUT_TOPICS:
        raise Refused("invalid", f"type: {kind!r} is not a message type" if kind else "type: missing")
    names = {name: str(values[name]) for name in _NAME_FIELDS if type(values.get(name)) is int}
    try:
        if floats:
            return _FEED.tolerant(orjson.dumps(values | names))
        texts = {name: text for name, text in raw_fields(raw).items() if name in values}
        return _FEED.tolerant(msgspec.json.encode(texts | names))
    except ValueError as error:
        raise Refused("invalid", _field_first(str(error))) from None
    except ArithmeticError:
        field = next((name for name, text in texts.items() if _HUGE_EXPONENT.search(bytes(text))), "message")
        raise Refused("invalid", f"{field}: the exponent is too large") from None


def _field_first(complaint: str) -> str:
    reason, _, path = complaint.partition(" - at `$.")
    path = path.rstrip("`")
    if missing := re.fullmatch(r"Object missing required field `(\w+)`", reason):
        return f"{path}.{missing[1]}: missing".lstrip(".")
    return f"{path}: {reason[0].lower()}{reason[1:]}" if path else reason
