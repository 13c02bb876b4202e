"""What these trades, or this deposit, would do if they were sent now."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from risk.commodity.units import money, price_text
from risk.engine.fork import TRIAL_ID, Fork, snapshots_of
from risk.engine.loop import Engine
from risk.engine.snapshot import Snapshot
from risk.engine.view import View
from risk.members.routing import shard_of
from risk.queries.cures import is_clear, least_deposit
from risk.queries.standings import StandingRow, all_rows, standing_of
from risk.queries.subject import Subject, Unknown, contract_of, resolved
from risk.queries.what_if_names import Names, in_plain_words
from risk.queries.what_if_rulings import Ruling, Rulings
from schemas.batch import Batch
from schemas.errors import UserError
from schemas.events import Event
from schemas.money import rupees

MEMBER_TYPES = ("trade", "security_trade", "trade_cancel", "trade_amend", "collateral", "limit")
MARKET_TYPES = ("price", "reference_price", "margin_rates", "volatility_margin")
MESSAGES_MAX = 10_000
Fields = dict[str, Any]


class Change(Struct):
    """`before` is null for a trading member that is new."""

    before: StandingRow | None
    after: StandingRow


class Cure(Struct):
    """Further deposits by the member or, for a trading member, rises in its limit. Neither lifts a halt.

    Made first, `for_trades` lets every trade in. Made afterwards, `to_clear` ends the suspension or breach.
    """

    member: str
    tm: str | None
    for_trades: str
    to_clear: str


class WhatIf(Struct):
    """`changes` has those that were named, and whoever else is affected. A refused trade is in them too."""

    clock: str
    changes: list[Change]
    events: list[Event]
    rulings: list[Ruling] = []
    cures: list[Cure] = []
    notes: list[str] = []


def with_members_spelt(
    engines: Sequence[Engine], messages: Sequence[Fields], only: str | None
) -> list[Fields]:
    """As the engines have them, which must be known before those members can be copied."""
    spelt = {name: resolved(engines, Subject(name), only).member for name in sorted(members_named(messages))}
    return [
        message | {"member": spelt[str(message["member"])]} if message["type"] in MEMBER_TYPES else message
        for message in messages
    ]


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


def members_copied(messages: Sequence[Fields], only: str | None = None) -> set[str] | None:
    """Whom `what_if` needs in its snapshots, or None for everyone."""
    named = members_named(messages)
    return {only} if only is not None else None if _moves_market(messages) else named


def what_if_in(engines: Sequence[Engine], messages: Sequence[Fields]) -> WhatIf:
    """For a caller that has the engines to itself."""
    messages = with_members_spelt(engines, messages, None)
    return what_if(snapshots_of(engines, members_copied(messages)), messages)


def what_if(snapshots: Sequence[Snapshot], messages: Sequence[Fields], only: str | None = None) -> WhatIf:
    """`snapshots` are by shard. With `only`, no other member exists."""
    named, copied = members_named(messages), members_copied(messages, only)
    result = WhatIf("", [], [])
    for shard, snapshot in enumerate(snapshots):
        here = {name for name in named | (copied or set()) if shard_of(name, len(snapshots)) == shard}
        if copied is not None and not here:
            continue
        trial = Fork(snapshot, copied)
        if missing := sorted(here - trial.view.members.keys()):
            raise Unknown(f"member: {missing[0]} is not known")
        before, names, rulings = all_rows(trial.view), Names(trial), Rulings(trial)
        try:
            result.events += rulings.apply(_batch(trial, names, messages, here))
        except UserError as error:
            raise type(error)(in_plain_words(str(error))) from None
        if _moves_market(messages):
            result.events += trial.release_prices()
        result.notes += names.notes + rulings.notes + _open_calls(trial.view)
        result.events += trial.collect_calls()
        result.clock = trial.now
        changes = [
            Change(before.get(key), after)
            for key, after in all_rows(trial.view).items()
            if after != before.get(key) or (after.tm is None and after.member in named) or key in names.named
        ]
        result.changes += changes
        result.rulings += rulings.given
        result.cures += filter(None, (_cure(trial.view, each.after, rulings) for each in changes))
    for rows in (result.changes, result.cures):
        rows.sort(key=_by_name)
    result.rulings.sort(key=lambda ruling: ruling.message)
    result.notes = list(dict.fromkeys(result.notes))
    return result


def _by_name(each: Change | Cure) -> tuple[str, str]:
    row = each.after if isinstance(each, Change) else each
    return row.member, row.tm or ""


def _moves_market(messages: Sequence[Fields]) -> bool:
    return any(message["type"] in MARKET_TYPES for message in messages)


def _open_calls(view: View) -> list[str]:
    return [
        f"{name}'s open MTM calls, {money(amount)}, are counted as collected after this."
        for name in sorted(view.members)
        if (amount := sum(call.amount for call in view.securities.calls(name).pending))
    ]


def _cure(view: View, row: StandingRow, rulings: Rulings) -> Cure | None:
    member = view.members[row.member]
    to_clear = 0 if is_clear(standing_of(member, row.tm)) else least_deposit(view, member, row.tm)
    for_trades = rulings.least_deposit(row.member, row.tm)
    return Cure(row.member, row.tm, rupees(for_trades), rupees(to_clear)) if for_trades or to_clear else None


def _batch(trial: Fork, names: Names, messages: Sequence[Fields], members: set[str]) -> Batch:
    own = {
        number: msgspec.json.encode(_completed(trial, names.spelt(message, number), number))
        for number, message in enumerate(messages, 1)
        if message["type"] in MARKET_TYPES or str(message["member"]) in members
    }
    return Batch.decode(list(own.values()), "what-if", np.array(list(own), np.int64))


def _completed(trial: Fork, message: Fields, number: int) -> Fields:
    """Stamped now. A trade needs no id, and is at the price of the moment unless it has one."""
    view = trial.view
    usual: Fields = (
        {"id": f"{TRIAL_ID}{number}"} if message["type"] in ("trade", "security_trade", "collateral") else {}
    )
    if message["type"] == "trade" and "price" not in message and isinstance(message.get("contract"), str):
        usual["price"] = price_text(contract_of(view, message["contract"]).mark)
    if message["type"] == "security_trade" and isinstance(name := message.get("security"), str):
        usual["settlement_date"] = view.reference.settlement_day("securities", view.today, 1)
        if price := view.securities.price(name):
            usual["price"] = price
    return usual | message | {"ts": trial.now}
