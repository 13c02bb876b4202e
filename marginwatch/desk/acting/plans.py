"""What a user asks for, checked against the figures and put into words before anything is sent."""

import datetime
from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, Struct

from marginwatch.reports.sentences import day_text, exact, reasons_text
from risk.commodity.units import price_text
from risk.engine.loop import Engine
from risk.engine.view import View
from risk.members.records import ClearingMember
from risk.queries.subject import Subject, engine_of, known_name, member_of, resolved
from schemas import messages as m
from schemas.errors import UserError
from schemas.limits import REASON_LENGTH_MAX
from schemas.money import paise, rupees
from schemas.time import format_instant

Command = m.Halt | m.Release | m.Limit | m.MsbaStrike | m.ConfirmPrice
ActionId = Annotated[str, Meta(pattern=r"^[A-Za-z0-9][\w-]{7,63}$")]
_DAYS_SHOWN = 5


class Conflict(UserError):
    """Things do not stand as the request supposes."""


class _Request(Struct, tag_field="kind", kw_only=True, forbid_unknown_fields=True):
    """The sender chooses `id`, so that a retry is known for one. `basis` is that of a preview."""

    id: ActionId | None = None
    reason: Annotated[str, Meta(max_length=REASON_LENGTH_MAX)] = ""
    basis: str | None = None


class _Halt(_Request, tag="halt", kw_only=True):
    member: m.Name
    tm: m.Name | None = None


class _Release(_Request, tag="release", kw_only=True):
    member: m.Name
    tm: m.Name | None = None


class _Limit(_Request, tag="limit", kw_only=True):
    member: m.Name
    tm: m.Name
    amount: Decimal


class _Strike(_Request, tag="msba_strike", kw_only=True):
    member: m.Name
    date: datetime.date


class _Confirm(_Request, tag="confirm_price", kw_only=True):
    contract: m.Name
    price: m.CommodityPrice


Request = _Halt | _Release | _Limit | _Strike | _Confirm


class Plan(NamedTuple):
    command: Command
    effect: str
    # What the effect was worked out from. Once that changes, nobody has agreed to what would happen.
    basis: str = ""
    loosens: Literal["release", "limit"] | None = None


def plan_of(engines: Sequence[Engine], request: Request, by: str) -> Plan:
    """A command is stamped with the service's own clock.

    So it cannot move that clock, and is as new as every command that its sender could have seen.
    """
    if not any(engine.view.members for engine in engines):
        raise Conflict("the service has no members yet")
    ts = format_instant(max(engine.clock for engine in engines))
    if isinstance(request, _Confirm):
        return _confirm(engines[0].view, request, ts, by)
    subject = resolved(engines, Subject(request.member, getattr(request, "tm", None)), None)
    view = engine_of(engines, subject.member).view
    member = member_of(view, subject)
    match request:
        case _Halt():
            return _halt(member, m.Halt(ts=ts, member=member.name, tm=subject.tm, by=by))
        case _Release():
            return _release(member, m.Release(ts=ts, member=member.name, tm=subject.tm, by=by))
        case _Strike():
            return _strike(member, m.MsbaStrike(ts=ts, member=member.name, date=request.date, by=by))
        case _Limit():
            return _limit(view, member, subject.tm or request.tm, request.amount, ts, by)


def whom(member: str, tm: str | None) -> str:
    return f"trading member {tm} of {member}" if tm else member


def _halt(member: ClearingMember, command: m.Halt) -> Plan:
    """It is never refused, since a desk that is behind may wrongly think that it is already done."""
    standing = member.trading_members[command.tm].standing if command.tm else member.standing
    if standing.halted:
        return Plan(command, "It is already halted, and stays so.")
    under = "its clients" if command.tm or not member.trading_members else "its trading members and clients"
    return Plan(command, f"It is suspended at once, with {under}: square-off only, until it is released.")


def _release(member: ClearingMember, command: m.Release) -> Plan:
    standing = member.trading_members[command.tm].standing if command.tm else member.standing
    if not standing.halted:
        why = f"; it is suspended because {reasons_text(standing.reasons)}" if standing.reasons else ""
        raise Conflict(f"{whom(member.name, command.tm)} is not halted{why}")
    if others := [reason for reason in standing.reasons if reason != "manual"]:
        then = f"It stays suspended, because {reasons_text(others)}."
    elif command.tm and member.standing.reasons:
        then = f"It stays stopped, because {member.name} is suspended."
    else:
        then = "It may trade again."
    return Plan(command, f"The halt is lifted. {then}", str(standing.command_stamp), "release")


def _limit(view: View, member: ClearingMember, tm: str, amount: Decimal, ts: str, by: str) -> Plan:
    was = member.trading_members[tm].limit
    try:
        command = m.Limit(
            ts=ts, member=member.name, tm=tm, amount=amount, by=by, replaces=Decimal(rupees(was))
        )
    except ValueError as error:
        raise UserError(str(error)) from None
    limit, margin = paise(command.amount), view.utilisation(member, tm).margin
    if limit == was:
        raise Conflict(f"the limit of {whom(member.name, tm)} is already {exact(rupees(was))}")
    way = "rises" if limit > was else "falls"
    moves = f"The limit {way} from {exact(rupees(was))} to {exact(rupees(limit))}."
    if margin > limit:
        fit = f"is {exact(rupees(margin - limit))} above that: a breach"
    else:
        fit = f"leaves {exact(rupees(limit - margin))} of that free"
    effect = f"{moves} Its margin of {exact(rupees(margin))} {fit}."
    return Plan(command, effect, rupees(was), "limit" if limit > was else None)


def _strike(member: ClearingMember, command: m.MsbaStrike) -> Plan:
    shortfalls, day = member.msba.shortfalls, command.date
    if day not in shortfalls:
        known = ", ".join(map(str, sorted(shortfalls)[-_DAYS_SHOWN:])) or "none"
        raise Conflict(f"date: {member.name} has no shortfall on {day}; its latest are: {known}")
    highest = exact(rupees(shortfalls[day].highest))
    effect = (
        f"The shortage of {day_text(day)}, at most {highest}, no longer counts. "
        "Each notice and block that counted it is worked out again, and may fall. This cannot be undone."
    )
    return Plan(command, effect)


def _confirm(view: View, request: _Confirm, ts: str, by: str) -> Plan:
    suspects = {each.contract: each for each in view.commodity.suspect_prices()}
    name = known_name(suspects, request.contract, f"contract: {request.contract} has no suspect price")
    price, mark = price_text(suspects[name].price), price_text(suspects[name].mark)
    if request.price != float(price):
        raise Conflict(f"price: the suspect price of {name} is {price}")
    effect = (
        f"Its mark moves from {exact(mark)} to {exact(price)}, and every position in it is margined at that. "
        "Members may be suspended, or have a suspension lifted."
    )
    return Plan(m.ConfirmPrice(ts=ts, contract=name, price=request.price, by=by), effect)
