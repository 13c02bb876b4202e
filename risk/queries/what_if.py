"""What these trades, or this deposit, would do if they were sent now."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from risk.commodity.units import price_text
from risk.engine.fork import Fork
from risk.engine.snapshot import Snapshot
from risk.members.routing import shard_of
from risk.queries.standings import StandingRow, all_rows
from risk.queries.subject import Unknown, contract_of
from schemas.batch import Batch
from schemas.errors import UserError
from schemas.events import Event

MEMBER_TYPES = ("trade", "security_trade", "trade_cancel", "trade_amend", "collateral", "limit")
MARKET_TYPES = ("price", "reference_price", "margin_rates", "volatility_margin")
MESSAGES_MAX = 10_000
Fields = dict[str, Any]


class Change(Struct):
    """`before` is null for a trading member that is new."""

    before: StandingRow | None
    after: StandingRow


class WhatIf(Struct):
    """`changes` has the members that were named, and whoever else is affected."""

    clock: str
    changes: list[Change]
    events: list[Event]


def members_named(messages: Sequence[Fields]) -> set[str]:
    """Raises UserError for messages that cannot be tried."""
    if not 0 < len(messages) <= MESSAGES_MAX:
        raise UserError(f"messages: give from 1 to {MESSAGES_MAX}")
    for number, message in enumerate(messages, 1):
        if message.get("type") not in MEMBER_TYPES + MARKET_TYPES:
            raise UserError(
                f"message {number}: type: must be one of {', '.join(MEMBER_TYPES + MARKET_TYPES)}"
            )
        if message["type"] in MEMBER_TYPES and type(message.get("member")) not in (str, int):
            raise UserError(f"message {number}: member: missing")
    return {str(message["member"]) for message in messages if message["type"] in MEMBER_TYPES}


def what_if(snapshots: Sequence[Snapshot], messages: Sequence[Fields], only: str | None = None) -> WhatIf:
    """`snapshots` are by shard. With `only`, no other member exists."""
    named = members_named(messages)
    moves_market = any(message["type"] in MARKET_TYPES for message in messages)
    copied = {only} if only is not None else None if moves_market else named
    result = WhatIf("", [], [])
    for shard, snapshot in enumerate(snapshots):
        here = {name for name in named | (copied or set()) if shard_of(name, len(snapshots)) == shard}
        if copied is not None and not here:
            continue
        trial = Fork(snapshot, copied)
        if missing := sorted(here - trial.view.members.keys()):
            raise Unknown(f"member: {missing[0]} is not known")
        before = all_rows(trial.view)
        result.events += trial.apply(_batch(trial, messages, here))
        if moves_market:
            result.events += trial.release_prices()
        result.clock = trial.now
        result.changes += [
            Change(before.get(key), after)
            for key, after in all_rows(trial.view).items()
            if after != before.get(key) or (after.tm is None and after.member in named)
        ]
    result.changes.sort(key=lambda change: (change.after.member, change.after.tm or ""))
    return result


def _batch(trial: Fork, messages: Sequence[Fields], members: set[str]) -> Batch:
    own = {
        number: msgspec.json.encode(_completed(trial, message, number))
        for number, message in enumerate(messages, 1)
        if message["type"] in MARKET_TYPES or str(message["member"]) in members
    }
    return Batch.decode(list(own.values()), "what-if", np.array(list(own), np.int64))


def _completed(trial: Fork, message: Fields, number: int) -> Fields:
    """Stamped now. A trade needs no id, and is at the price of the moment unless it has one."""
    view = trial.view
    usual: Fields = (
        {"id": f"what-if-{number}"} if message["type"] in ("trade", "security_trade", "collateral") else {}
    )
    if message["type"] == "trade" and "price" not in message and isinstance(message.get("contract"), str):
        usual["price"] = price_text(contract_of(view, message["contract"]).mark)
    if message["type"] == "security_trade" and isinstance(name := message.get("security"), str):
        usual["settlement_date"] = view.reference.settlement_day("securities", view.today, 1)
        if view.reference.security(name) is None:
            raise Unknown(f"security: {name} is not listed")
        if price := view.securities.price(name):
            usual["price"] = price
    return usual | message | {"ts": trial.now}
