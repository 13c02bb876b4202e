"""Generates the JSON Schemas and the AsyncAPI document from the message and event types.

python -m scripts.documents
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

import msgspec
from msgspec import UNSET, Struct

from schemas.events import AnyEvent, Heartbeat, MemberState
from schemas.messages import INPUT_TOPICS, FeedMessage, type_name
from streams import topics
from streams.outputs.records import BULKY_FIELDS, OMITTED, PLACE_HEADER

FOLDER = Path(__file__).parent.parent / "schemas"
MESSAGES, EVENTS, ASYNCAPI = "messages.schema.json", "events.schema.json", "asyncapi.json"
_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_NUMERAL = r"^-?\d+(\.\d+)?([eE][+-]?\d+)?$"
_HEADERS = {
    "content-type": "Always `application/json`.",
    "ce_specversion": "Always `1.0`.",
    "ce_source": "`/marginwatch/` and the prefix.",
    "ce_type": "`marginwatch.` and the payload's `type`.",
    "ce_id": "An event's `id`.",
    "ce_time": "An event's `ts`.",
    "ce_subject": "The member, if any, percent-encoded outside printable ASCII.",
    PLACE_HEADER: "`SHARD:NUMBER`, where the number counts that shard's events across all topics.",
}

Json = dict[str, Any]


def documents() -> dict[str, str]:
    """The text of each file, by its name."""
    built = {MESSAGES: _messages(), EVENTS: _events(), ASYNCAPI: _asyncapi()}
    return {name: json.dumps(each, indent=1, ensure_ascii=False) + "\n" for name, each in built.items()}


def _schema(title: str, kinds: Iterable[type[Struct]]) -> Json:
    references, definitions = msgspec.json.schema_components(kinds)
    return {"$schema": _DIALECT, "title": title, "oneOf": list(references), "$defs": definitions}


def _messages() -> Json:
    schema = _schema("A message to marginwatch", get_args(FeedMessage))
    for definition in schema["$defs"].values():
        definition["properties"] = _lax(definition["properties"])
    for kind in get_args(FeedMessage):
        # An unknown field gives a warning, and the message is taken.
        del schema["$defs"][kind.__name__]["additionalProperties"]
    return schema


def _lax(node: Any) -> Any:
    """msgspec describes its strict mode, but a feed may give any number as a number or as a string."""
    if isinstance(node, list):
        return list(map(_lax, node))
    if not isinstance(node, dict):
        return node
    if node.get("format") == "decimal":
        node = {key: value for key, value in node.items() if key != "format"} | {"type": "number"}
    if node.get("type") in ("number", "integer"):
        return node | {"type": [node["type"], "string"], "pattern": _NUMERAL}
    return {key: _lax(value) for key, value in node.items()}


def _events() -> Json:
    kinds = (*get_args(AnyEvent), MemberState)
    schema = _schema("A record that marginwatch publishes", kinds)
    for kind in kinds:
        definition = schema["$defs"][kind.__name__]
        # A default is only a placeholder: every field that cannot be unset is always published.
        always = [field.name for field in msgspec.structs.fields(kind) if field.default is not UNSET]
        definition["required"] = ["type", *always]
        for field in definition["properties"].values():
            field.pop("default", None)
        if bulky := [name for name in BULKY_FIELDS if name in definition["properties"]]:
            about = "Fields that were emptied because the event was too large for its topic."
            definition["properties"][OMITTED] = {
                "description": about,
                "type": "array",
                "items": {"enum": bulky},
            }
    return schema


def _asyncapi() -> Json:
    carried: dict[str, list[type[Struct]]] = {name: [] for name in (*topics.INPUTS, *topics.OUTPUTS)}
    for kind in get_args(FeedMessage):
        carried[INPUT_TOPICS[type_name(kind)]].append(kind)
    for kind in get_args(AnyEvent):
        carried[kind.topic].append(kind)
    carried[topics.MEMBER_STATE].append(MemberState)
    carried[topics.URGENT] = [kind for kind in carried[Heartbeat.topic] if kind is not Heartbeat]
    headers = {name: {"type": "string", "description": text} for name, text in _HEADERS.items()}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "marginwatch",
            "version": "1",
            "description": "Intraday risk for Indian clearing corporations. "
            "Read its topics with `isolation.level=read_committed`.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {name: _channel(name, kinds) for name, kinds in carried.items()},
        "operations": {
            name: {
                "action": "receive" if name in topics.INPUTS else "send",
                "channel": {"$ref": f"#/channels/{name}"},
            }
            for name in carried
        },
        "components": {
            "parameters": {"prefix": {"default": "risk", "description": "The workers' `--prefix`."}},
            "schemas": {
                "headers": {"type": "object", "properties": headers, "required": list(_HEADERS)[:5]},
            },
        },
    }


def _channel(name: str, kinds: list[type[Struct]]) -> Json:
    is_input = name in topics.INPUTS
    return {
        "address": f"{{prefix}}.{name}",
        "parameters": {"prefix": {"$ref": "#/components/parameters/prefix"}},
        "messages": {
            type_name(kind): {
                "summary": (kind.__doc__ or "").partition("\n")[0],
                "payload": {"$ref": f"./{MESSAGES if is_input else EVENTS}#/$defs/{kind.__name__}"},
                **({} if is_input else {"headers": {"$ref": "#/components/schemas/headers"}}),
            }
            for kind in kinds
        },
    }


if __name__ == "__main__":
    for file_name, text in documents().items():
        (FOLDER / file_name).write_text(text, "utf-8")
