"""Bytes to messages. A bad message becomes a `Refusal` that names the field; nothing here raises."""

import re
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
import orjson

from schemas.derived import DerivedMessage, Refusal, original_text
from schemas.editions import fields_added_after
from schemas.errors import Refused
from schemas.limits import MESSAGE_BYTES_MAX, NESTING_MAX
from schemas.messages import INPUT_TOPICS, FeedMessage, Message, RulesChange, type_name

# Lax, so that an amount may be a string or a number.
_FEED = msgspec.json.Decoder(FeedMessage, strict=False)
_JOURNAL = msgspec.json.Decoder(FeedMessage | DerivedMessage, strict=False)
_RAW_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
# Anything shorter can be neither too large nor too deep.
_SHORT_BYTES = 2 * NESTING_MAX
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NAME_FIELDS = ("id", "member", "tm", "client", "contract", "security", "underlying", "by")
_DETAIL_LENGTH_MAX = 300


def decode_feed(raws: Sequence[bytes]) -> list[Message]:
    return _decode_all(_FEED, raws, limited=max(map(len, raws), default=0) > _SHORT_BYTES)


def decode_journal(raws: Sequence[bytes], edition: int) -> list[Message]:
    """As the edition that took them in read them."""
    messages = _decode_all(_JOURNAL, raws, limited=False)
    if added := fields_added_after(edition):
        for row, (message, raw) in enumerate(zip(messages, raws, strict=True)):
            # A field that was ignored then may hold a value that is refused now.
            if type_name(type(message)) in added or isinstance(message, Refusal):
                messages[row] = _decode_one(_JOURNAL, _without(raw, added), limited=False)
    return messages


def refusal(raw: bytes, reason: Refused) -> Refusal:
    return Refusal(code=reason.code, detail=reason.detail[:_DETAIL_LENGTH_MAX], original=original_text(raw))


def _decode_all(decoder: msgspec.json.Decoder[Any], raws: Sequence[bytes], limited: bool) -> list[Message]:
    if not limited:
        try:
            messages: list[Message] = list(map(decoder.decode, raws))
        except ValueError:
            pass
        else:
            if RulesChange not in set(map(type, messages)):
                return messages
    return [_decode_one(decoder, raw, limited) for raw in raws]


def _decode_one(decoder: msgspec.json.Decoder[Any], raw: bytes, limited: bool) -> Message:
    try:
        if limited and len(raw) > _SHORT_BYTES:
            _check_size(raw)
        try:
            message: Message = decoder.decode(raw)
        except ValueError:
            message = _decode_tidied(raw)
        if type(message) is RulesChange:
            message.rules |= _sections(_object(raw))
    except Refused as reason:
        return refusal(raw, reason)
    return message


def _without(raw: bytes, fields_by_type: dict[str, set[str]]) -> bytes:
    """The other fields keep their very text, so that no amount passes through a float."""
    fields = _RAW_FIELDS.decode(raw.removeprefix(_BYTE_ORDER_MARK))
    unwanted = fields_by_type.get(msgspec.json.decode(fields["type"]), ())
    return msgspec.json.encode({name: value for name, value in fields.items() if name not in unwanted})


def _sections(fields: dict[str, Any]) -> dict[str, Any]:
    """Plain fields, such as a gateway's stamp, are ignored; but ignoring a date would misdate the change."""
    return {
        key: value
        for key, value in fields.items()
        if key in ("from", "until") or (key != "rules" and isinstance(value, (dict, list)))
    }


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
        fields = orjson.loads(raw.removeprefix(_BYTE_ORDER_MARK))
    except orjson.JSONDecodeError as error:
        raise Refused("malformed", f"message: not JSON ({error.msg})") from None
    if not isinstance(fields, dict):
        raise Refused("malformed", "message: not a JSON object")
    return fields


def _decode_tidied(raw: bytes) -> Message:
    """The slow road: accepts numbers as names, and null or '' for absent, or says what is wrong."""
    fields = {k: v for k, v in _object(raw).items() if v is not None and v != ""}
    for name in _NAME_FIELDS:
        if type(fields.get(name)) is int:
            fields[name] = str(fields[name])
    kind = fields.get("type")
    if not isinstance(kind, str) or kind not in INPUT_TOPICS:
        raise Refused("invalid", f"type: {kind!r} is not a message type" if kind else "type: missing")
    try:
        message: Message = _FEED.decode(orjson.dumps(fields))
    except ValueError as error:
        raise Refused("invalid", _field_first(str(error))) from None
    return message


def _field_first(complaint: str) -> str:
    reason, _, path = complaint.partition(" - at `$.")
    path = path.rstrip("`")
    if missing := re.fullmatch(r"Object missing required field `(\w+)`", reason):
        return f"{path}.{missing[1]}: missing".lstrip(".")
    return f"{path}: {reason[0].lower()}{reason[1:]}" if path else reason
