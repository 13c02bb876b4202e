"""May this order go in? The engine is only read, and whatever is in doubt is a no."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from risk.commodity.units import counted, money
from risk.engine.loop import Engine
from risk.engine.view import View
from risk.members import levels
from risk.members.held import Awaits
from risk.members.levels import Standing
from risk.members.records import ClearingMember
from risk.members.rehearsed import Move, Rehearsed
from risk.members.routing import shard_of
from risk.queries.check_order import Order
from risk.queries.overview import clock_of
from schemas.errors import Refused
from schemas.events import Breach, Mode
from schemas.messages import SecurityTrade, Trade
from schemas.money import paise, rupees

Code = Literal[
    "ok",
    "reduces",
    "risk_reduction",
    "stale",
    "held_messages",
    "unknown_member",
    "unknown_instrument",
    "no_price",
    "not_tradable",
    "halted",
    "suspended",
    "margin",
    "tm_limit",
    "mtm_loss",
    "msba",
]
_ALLOWING = ("ok", "reduces", "risk_reduction")
_CAUSES = {
    "margin": "its margin is above its collateral",
    "tm_limit": "its margin is above its limit",
    "mtm_loss": "its MTM loss is above its limit",
    "msba": "it uses too much of its collateral while under a shortfall block",
}


class Verdict(NamedTuple):
    code: Code
    reason: str


class Check(Struct):
    """`margin_added` is to the member's margin, after re-pledges. What cannot be worked out is null."""

    allowed: bool
    code: Code
    reason: str
    margin_added: str | None = None
    account_margin_added: str | None = None
    mode: Mode | None = None
    clock: str | None = None


class _Unanswerable(Exception):
    def __init__(self, code: Code, reason: str) -> None:
        super().__init__(reason)
        self.verdict = Verdict(code, reason)


def check(engines: Sequence[Engine], order: Order) -> Check:
    name, clock = order.trade.member, clock_of(engines)
    view = engines[shard_of(name, len(engines))].view if engines else None
    if view is None or name not in view.members:
        return Check(False, "unknown_member", f"{name} is not a known member.", clock=clock)
    member = view.members[name]
    mode = _mode(member, getattr(order.trade, "tm", None))
    try:
        rehearsed = _rehearse(view, member, order)
    except _Unanswerable as error:
        return Check(False, *error.verdict, mode=mode, clock=clock)
    own, reduces = rehearsed.moves[0], _reduces(order, rehearsed.held)
    code, reason = (
        _doubt(view, member)
        or _stop(member, order, rehearsed.held)
        or next(filter(None, (_crossing(view, member, move, reduces) for move in rehearsed.moves)), None)
        or _leave(mode, reduces)
    )
    added = rupees(own.after.margin - own.before.margin), rupees(rehearsed.account_margin_added)
    return Check(code in _ALLOWING, code, reason, *added, mode, clock)


def unless_stale(found: Check, stale: Sequence[str]) -> Check:
    return replace(found, allowed=False, code="stale", reason=" ".join(stale)) if stale else found


def only_reduces(view: View, order: Order) -> bool:
    """For a known member. A trade that cannot be booked reduces nothing."""
    try:
        return _reduces(order, _rehearse(view, view.members[order.trade.member], order).held)
    except _Unanswerable:
        return False


def why_stopped(member: ClearingMember, tm: str | None = None) -> Verdict | None:
    """Why the accounts under a member, or under one of its trading members, may only reduce."""
    for whose in dict.fromkeys((None, tm)):
        reasons, name = _standing(member, whose).reasons, _name(member, whose)
        if "manual" in reasons:
            return Verdict("halted", f"{name} has been halted by an operator.")
        if reasons:
            return Verdict("suspended", f"{name} is suspended: {', and '.join(_CAUSES[r] for r in reasons)}.")
    return None


def _rehearse(view: View, member: ClearingMember, order: Order) -> Rehearsed:
    trade = order.trade
    if member.segment != ("commodity" if isinstance(trade, Trade) else "securities"):
        raise _Unanswerable("not_tradable", f"{member.name} is in the {member.segment} segment.")
    try:
        if isinstance(trade, SecurityTrade):
            return view.rehearse_security_trade(member, _completed(view, trade, order.left_out))
        commodity = view.commodity
        if commodity.is_listed(trade.contract) and commodity.contract(trade.contract).expiry < view.today:
            raise _Unanswerable("not_tradable", f"{trade.contract} has expired.")
        return view.rehearse_trade(member, trade, "price" in order.left_out)
    except Awaits as awaited:
        code: Code = "no_price" if awaited.detail.endswith("no price yet") else "unknown_instrument"
        raise _Unanswerable(code, f"{awaited.detail.partition(': ')[2]}.") from None
    except Refused as refusal:
        raise _Unanswerable("not_tradable", f"It could not be booked: {refusal.detail}.") from None


def _completed(view: View, trade: SecurityTrade, left_out: frozenset[str]) -> SecurityTrade:
    if view.reference.security(trade.security) is None:
        raise Awaits("security", trade.security)
    if "price" in left_out:
        if not (price := view.securities.price(trade.security)):
            raise _Unanswerable("no_price", f"{trade.security} has no price yet, and the order gives none.")
        trade = replace(trade, price=price)
    if "settlement_date" in left_out:
        trade = replace(trade, settlement_date=view.reference.settlement_day("securities", view.today, 1))
    return trade


def _doubt(view: View, member: ClearingMember) -> Verdict | None:
    if not (held := view.held_count(member.name)):
        return None
    return Verdict("held_messages", f"{member.name} has {counted(held, 'message')} held, and in no figure.")


def _stop(member: ClearingMember, order: Order, held: int) -> Verdict | None:
    stop = why_stopped(member, getattr(order.trade, "tm", None))
    if stop is None or _reduces(order, held):
        return None
    fault = "would go through zero" if held * _signed_size(order) < 0 else "does not"
    return Verdict(
        stop.code, f"{stop.reason} The account may only reduce a position, and this order {fault}."
    )


def _crossing(view: View, member: ClearingMember, move: Move, reduces: bool) -> Verdict | None:
    """A limit that the order would cross, or would go further beyond."""
    before, after, name = _standing(member, move.tm), move.after, _name(member, move.tm)
    standing = replace(before, breaches=list(before.breaches))
    caused = [
        each.reason for each in levels.review(standing, after, view.rules.levels) if isinstance(each, Breach)
    ]
    has_risen = after.margin > move.before.margin
    if has_risen and after.shortage:
        lacking = "collateral" if move.tm is None else "limit"
        return Verdict(after.reason, f"{name} would be {money(after.shortage)} short of {lacking}.")
    if has_risen and "msba" in standing.reasons:
        return Verdict(
            "msba",
            f"{name} would use {after.pct}% of its collateral; under its shortfall block, "
            f"{after.msba_suspends_at_pct}% suspends it.",
        )
    # Closing a position costs the spread, and a member that is already over the limit must be able to close.
    deepens_loss = "mtm_loss" in standing.breaches and after.mtm_loss > move.before.mtm_loss and not reduces
    if "mtm_loss" in caused or deepens_loss:
        return Verdict(
            "mtm_loss", f"At this price {name}'s MTM loss, {money(after.mtm_loss)}, would be above its limit."
        )
    return None


def _leave(mode: Mode, reduces: bool) -> Verdict:
    if mode == "normal":
        return Verdict("ok", "It takes nobody over a limit.")
    if reduces:
        return Verdict("reduces", "It reduces a position.")
    return Verdict(
        "risk_reduction", "Its margin is covered. In risk reduction, send it as immediate or cancel."
    )


def _signed_size(order: Order) -> int:
    trade = order.trade
    size = trade.lots if isinstance(trade, Trade) else paise(trade.face_value)
    return size if trade.side == "buy" else -size


def _reduces(order: Order, held: int) -> bool:
    size = _signed_size(order)
    return held * size < 0 and abs(size) <= abs(held)


def _mode(member: ClearingMember, tm: str | None) -> Mode:
    return levels.stricter(member.standing.mode, _standing(member, tm).mode)


def _standing(member: ClearingMember, tm: str | None) -> Standing:
    if tm is None:
        return member.standing
    return member.trading_members[tm].standing if tm in member.trading_members else Standing()


def _name(member: ClearingMember, tm: str | None) -> str:
    return member.name if tm is None else f"{member.name} / {tm}"
