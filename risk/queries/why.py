"""Why a member or a trading member is in its mode, since when, and what lifts it."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor
from typing import Literal

from msgspec import Struct

from risk.commodity.units import money, plain
from risk.engine.view import View
from risk.members import levels
from risk.members.levels import Utilisation
from risk.members.records import ClearingMember
from risk.queries.standings import standing_of
from schemas import events
from schemas.events import MemberEvent, Mode, Reason
from schemas.money import rupees

Ground = Reason | Literal["risk_reduction"]


class Cause(Struct):
    """`deposit` ends this cause: more collateral for a member, or more limit for a trading member.

    It is None where no money would. `since` is None if the cause is older than the events at hand.
    """

    reason: Ground
    suspends: bool
    detail: str
    deposit: str | None
    since: str | None = None
    by: str | None = None


class Why(Struct, kw_only=True):
    """The two deposits are those of `Distance`. Neither ends a halt."""

    member: str
    tm: str | None
    mode: Mode
    causes: list[Cause]
    deposit: str | None
    deposit_for_normal: str | None
    since: str | None = None


def why(view: View, member: ClearingMember, tm: str | None = None) -> Why:
    """Without its times, which `add_times` takes from the member's events."""
    standing = standing_of(member, tm)
    causes = list(_causes(view, member, tm))
    for_money = [each for each in causes if each.reason != "manual"]
    stopping = [each for each in for_money if each.suspends or each.reason == "margin"]
    return Why(
        member=member.name,
        tm=tm,
        mode=standing.mode,
        causes=causes,
        deposit=_enough_for(stopping),
        deposit_for_normal=_enough_for(stopping + [c for c in for_money if c.reason == "risk_reduction"]),
    )


def _enough_for(causes: list[Cause]) -> str | None:
    amounts = [each.deposit for each in causes if each.deposit is not None]
    return max(amounts, key=Decimal, default=rupees(0)) if len(amounts) == len(causes) else None


def _causes(view: View, member: ClearingMember, tm: str | None) -> Iterator[Cause]:
    standing, usage, rules = standing_of(member, tm), view.utilisation(member, tm), view.rules.levels

    def cause(reason: Ground, detail: str, deposit: int | None) -> Cause:
        amount = None if deposit is None else rupees(max(deposit, 0))
        return Cause(reason, reason in standing.reasons, detail, amount)

    if "manual" in standing.reasons:
        yield cause("manual", "Halted by an operator.", None)
    if usage.reason in standing.breaches:
        cover = (
            "its limit" if tm else "its collateral after blocks" if usage.is_commodity else "its collateral"
        )
        detail = f"Margin of {money(usage.margin)} is above {cover}, {money(usage.available)}."
        yield cause(usage.reason, detail, usage.shortage)
    if "msba" in standing.reasons:
        level = view.rules.msba.suspend_at_pct
        detail = f"An MSBA block of {money(member.msba.blocked)} suspends it until utilisation is below "
        yield cause("msba", f"{detail}{plain(level)}%.", _to_fall_below(level, usage))
    if "mtm_loss" in standing.breaches:
        limit, level = levels.mtm_loss_limit(usage.collateral, rules), rules.mtm_loss_limit_pct
        detail = f"MTM loss of {money(usage.mtm_loss)} is above {money(limit)}, which is "
        yield cause("mtm_loss", f"{detail}{plain(level)}% of its collateral.", _to_allow_loss(level, usage))
    if standing.risk_reduction:
        by_cascade = rules.risk_reduction_measure == "cascade"
        on, off = rules.risk_reduction_on_pct, rules.risk_reduction_off_pct
        detail = (
            f"{'Utilisation by the cascade' if by_cascade else 'Utilisation'} reached {plain(on)}%, "
            f"and risk reduction lasts until it is below {plain(off)}%."
        )
        yield cause("risk_reduction", detail, _to_fall_below(off, usage.cascade if by_cascade else usage))


def _to_fall_below(level_pct: Decimal, usage: Utilisation) -> int | None:
    if not usage.margin:
        return -usage.available
    return floor(100 * usage.margin / Fraction(level_pct)) + 1 - usage.available if level_pct else None


def _to_allow_loss(limit_pct: Decimal, usage: Utilisation) -> int | None:
    """The limit is rounded half up, so half a paisa less than the loss is enough."""
    least = usage.mtm_loss - Fraction(1, 2)
    return ceil(100 * least / Fraction(limit_pct)) - usage.collateral if limit_pct else None


def add_times(found: Why, history: Sequence[MemberEvent]) -> None:
    """`history` is the member's events in order, up to the state that `found` was read from."""
    own = [event for event in reversed(history) if (event.tm or None) == found.tm]
    for each in found.causes:
        each.since = _since(each, own)
        if each.reason == "manual":
            halts = (e.by for e in own if isinstance(e, events.Acknowledged) and e.command == "halt")
            each.by = next(halts, None)
    changes = (e for e in own if isinstance(e, (events.Suspend, events.Resume, events.RiskReduction)))
    if found.mode == "suspended":
        found.since = next((e.ts for e in changes if isinstance(e, events.Suspend)), None)
    else:
        found.since = next((e.ts for e in changes), None)


def _since(cause: Cause, newest_first: Sequence[MemberEvent]) -> str | None:
    if cause.reason == "risk_reduction":
        return next((e.ts for e in newest_first if isinstance(e, events.RiskReduction)), None)
    if cause.reason not in ("manual", "msba"):
        breaches = (e for e in newest_first if isinstance(e, events.Breach) and e.reason == cause.reason)
        return next((e.ts for e in breaches), None)
    began = None
    for event in newest_first:
        if isinstance(event, (events.Suspend, events.SuspensionChanged)):
            if cause.reason not in event.reasons:
                return began
            began = event.ts
            if isinstance(event, events.Suspend):
                return began
    return None
