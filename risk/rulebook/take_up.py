"""A running service keeps its shipped figures until an operator takes up a release's newer ones.

The operator names them by digest, in a `rules` message, so that only what was previewed can come into force.
"""

import hashlib

import msgspec

from risk.rulebook.entries import Layer
from schemas.errors import Refused
from schemas.messages import RulesChange

DIGEST_LENGTH = 12
_KEY = "shipped"


def digest_of(layer: Layer) -> str:
    return hashlib.sha256(msgspec.json.encode(layer, order="sorted")).hexdigest()[:DIGEST_LENGTH]


def request_for(digest: str, ts: str) -> RulesChange:
    return RulesChange(ts=ts, rules={_KEY: digest})


def digest_asked_for(message: RulesChange) -> str | None:
    """None for an ordinary change."""
    if _KEY not in message.rules:
        return None
    if len(message.rules) > 1 or not isinstance(digest := message.rules[_KEY], str):
        raise Refused("invalid", f"rules: {_KEY}: is a digest, and stands alone in its message")
    return digest
