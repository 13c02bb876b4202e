"""Operators' commands. Each is checked, carried out and acknowledged by this one path."""

from risk.engine.segment import Segment
from risk.members.house import House
from risk.members.records import ClearingMember
from schemas.errors import Refused
from schemas.events import Acknowledged
from schemas.messages import Halt, OperatorCommand


def obey(
    house: House, segment: Segment, member: ClearingMember, command: OperatorCommand, stamp: int
) -> None:
    tm, is_halt = command.tm, isinstance(command, Halt)
    if tm is not None and not segment.has_trading_members:
        raise Refused("invalid", f"tm: {member.name} is in the {member.segment} segment, which has none")
    if tm is not None and tm not in member.trading_members:
        detail = f"{tm} has neither a limit nor a trade under {member.name}; is it misspelt?"
        house.warn(member.name, "unknown_trading_member", detail)
    standing = member.standing if tm is None else member.trading_member(tm).standing
    answer = Acknowledged(command="halt" if is_halt else "release", by=command.by)
    if stamp < standing.command_stamp:
        detail = f"the {answer.command} by {command.by} is older than the command in force, and is ignored"
        house.warn(member.name, "stale_command", detail)
        return
    standing.halted, standing.command_stamp = is_halt, stamp
    house.outbox.to_member(member, answer, tm)
    segment.review(member, tm)
