"""An order: a trade that has yet to be made, and so needs no id, time or price."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from schemas.decoding import read_feed
from schemas.derived import Refusal
from schemas.errors import UserError
from schemas.messages import SecurityTrade, Trade

# They let the feeds' own reader judge the rest, and are in no answer.
_STAND_INS = {"id": "order", "ts": "2024-01-01T00:00:00"}
_OF_THE_MOMENT: dict[str, dict[str, Any]] = {
    "trade": {"price": 1},
    "security_trade": {"price": 100, "settlement_date": "2024-01-01"},
}


class Order(NamedTuple):
    """`left_out` names the fields of `trade` that are still to be taken from the market."""

    trade: Trade | SecurityTrade
    left_out: frozenset[str]


def read_order(fields: Mapping[str, Any]) -> Order:
    """Raises UserError. An unknown field is one, since a misspelt `client` would check another account."""
    given = {name: value for name, value in fields.items() if value is not None and value != ""}
    kind = given.setdefault("type", "security_trade" if "security" in given else "trade")
    if not isinstance(kind, str) or kind not in _OF_THE_MOMENT:
        raise UserError("type: must be trade or security_trade")
    usual = _OF_THE_MOMENT[kind]
    [trade], unknown = read_feed([msgspec.json.encode(usual | given | _STAND_INS)])
    if isinstance(trade, Refusal):
        raise UserError(trade.detail)
    assert isinstance(trade, (Trade, SecurityTrade))
    if unknown:
        raise UserError(f"{min(given.keys() - {'type', *trade.__struct_fields__})}: is no field of a {kind}")
    return Order(trade, frozenset(usual.keys() - given.keys()))
