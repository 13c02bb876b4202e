"""Operators' commands. Each is checked, carried out and acknowledged by this one path."""

from msgspec import UNSET

from risk.engine.segment import Segment
from risk.members.house import House
from risk.members.records import ClearingMember, TradingMember
from schemas.errors import Refused
from schemas.events import Acknowledged, signature_of
from schemas.messages import Halt, Limit, MsbaStrike, OperatorCommand
from schemas.money import paise, rupees
from schemas.time import BEFORE_ALL

_DAYS_SHOWN = 5


def obey(
    house: House, segment: Segment, member: ClearingMember, command: OperatorCommand | MsbaStrike, stamp: int
) -> None:
    if isinstance(command, MsbaStrike):
        _strike(house, member, command, stamp)
        segment.review(member)
    elif _halt_or_release(house, segment, member, command, stamp):
        segment.review(member, command.tm)


def answer_limit(house: House, command: Limit, stamp: int) -> None:
    """Ahead of setting it. A feed's limit, which has no `by`, gets no answer."""
    member = house.member(command.member, "commodity")
    known = member.trading_members.get(command.tm) or TradingMember()
    if stamp < known.limit_stamp:
        if command.by:
            _warn_of_stale(house, member, "limit", command.by)
    elif command.replaces is not None and paise(command.replaces) != known.limit:
        raise Refused("conflict", f"replaces: the limit of {command.tm} is now {rupees(known.limit)}")
    elif command.by:
        amount = rupees(paise(command.amount))
        answer = Acknowledged(command="limit", by=command.by, amount=amount, **signature_of(command))
        house.outbox.to_member(member, answer, command.tm)


def _strike(house: House, member: ClearingMember, command: MsbaStrike, stamp: int) -> None:
    record, day = member.msba, command.date
    if day not in record.shortfalls and day not in record.struck:
        known = ", ".join(map(str, sorted(record.shortfalls)[-_DAYS_SHOWN:])) or "none"
        raise Refused("invalid", f"date: {member.name} has no shortfall on {day}; its latest are: {known}")
    # Delivered again, it must not take out a crossing that has come since.
    is_new = stamp > record.struck.get(day, BEFORE_ALL)
    if command.action_id and not is_new:
        _warn_of_stale(house, member, "msba_strike", command.by)
        return
    signature = signature_of(command)
    answer = Acknowledged(command="msba_strike", by=command.by, date=day if signature else UNSET, **signature)
    house.outbox.to_member(member, answer)
    if is_new:
        record.strike(day, stamp)
        for event in record.rework(house.today, house.reference):
            house.outbox.to_member(member, event)
        days = [each.assessed for each in record.blocks[-1:]] + [
            each.assessed for each in record.bases.values()
        ]
        if None in days:
            detail = "an opening brought a block or notice without the occasions behind it, so it stands"
            house.warn(member.name, "msba_not_reworked", detail)


def _halt_or_release(
    house: House, segment: Segment, member: ClearingMember, command: OperatorCommand, stamp: int
) -> bool:
    tm, is_halt = command.tm, isinstance(command, Halt)
    if tm is not None and not segment.has_trading_members:
        raise Refused("invalid", f"tm: {member.name} is in the {member.segment} segment, which has none")
    if tm is not None and tm not in member.trading_members:
        detail = f"{tm} has neither a limit nor a trade under {member.name}; is it misspelt?"
        house.warn(member.name, "unknown_trading_member", detail)
    standing = member.standing if tm is None else member.trading_member(tm).standing
    answer = Acknowledged(command="halt" if is_halt else "release", by=command.by, **signature_of(command))
    if stamp < standing.command_stamp:
        _warn_of_stale(house, member, answer.command, command.by)
        return False
    standing.halted, standing.command_stamp = is_halt, stamp
    house.outbox.to_member(member, answer, tm)
    return True


def _warn_of_stale(house: House, member: ClearingMember, command: str, by: str) -> None:
    detail = f"the {command} by {by} is older than the command in force, and is ignored"
    house.warn(member.name, "stale_command", detail)
