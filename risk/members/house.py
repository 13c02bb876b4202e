"""What both segments share within one shard: the clock, the rules, the members and the outbox."""

from dataclasses import dataclass
from datetime import date

from msgspec import Struct, field

from risk.members.held import Awaits, HeldMessages, HeldState
from risk.members.outbox import Outbox
from risk.members.records import ClearingMember
from risk.members.repeats import SeenIds
from risk.members.routing import FIRST_SHARD, shard_of
from risk.rulebook.model import Rules
from risk.rulebook.reference import Reference, ReferenceState
from schemas.errors import Refused
from schemas.events import Caution
from schemas.limits import YEAR_MIN
from schemas.messages import DayEnd, Security, Segment
from schemas.time import BEFORE_ALL, date_of


@dataclass(slots=True, frozen=True)
class Arrival:
    """`stamp` is the message's own time. One that was held is not too old for having waited."""

    stamp: int
    number: int
    was_held: bool = False

    @property
    def day(self) -> date:
        return date_of(self.stamp)


class Closing(Struct, forbid_unknown_fields=True):
    day: date = date.min
    stamp: int = BEFORE_ALL


class HouseState(Struct, forbid_unknown_fields=True):
    shard: int
    shards: int
    clock: int = BEFORE_ALL
    today: date = date(YEAR_MIN, 1, 1)
    reference: ReferenceState = field(default_factory=ReferenceState)
    members: dict[str, ClearingMember] = {}
    held: HeldState = {}
    refused_collateral_ids: dict[str, SeenIds] = {}
    collateral_ids: dict[str, SeenIds] = {}
    closings: dict[Segment, Closing] = {}


class House:
    def __init__(self, state: HouseState) -> None:
        self.state = state
        self.members = state.members
        self.reference = Reference(state.reference)
        self.held = HeldMessages(state.held)
        self.outbox = Outbox(speaks_for_market=state.shard == FIRST_SHARD)

    @property
    def today(self) -> date:
        return self.state.today

    @property
    def rules(self) -> Rules:
        return self.reference.rules(self.state.today)

    def owns(self, member: str) -> bool:
        return shard_of(member, self.state.shards) == self.state.shard

    def members_of(self, segment: Segment) -> list[ClearingMember]:
        return [member for _, member in sorted(self.members.items()) if member.segment == segment]

    def member(self, name: str, segment: Segment | None = None) -> ClearingMember:
        """Raises Awaits for one that is not known, and Refused for one of the other segment."""
        member = self.members.get(name)
        if member is None:
            raise Awaits("member", name)
        if segment not in (None, member.segment):
            raise Refused("invalid", f"member: {name} is in the {member.segment} segment")
        return member

    def security(self, name: str) -> Security:
        security = self.reference.security(name)
        if security is None:
            raise Awaits("security", name)
        return security

    def previous_business_day(self, segment: Segment) -> date:
        return self.reference.settlement_day(segment, self.today, -1)

    def closing(self, segment: Segment) -> Closing:
        return self.state.closings.get(segment) or Closing()

    def record_closing(self, message: DayEnd, stamp: int) -> None:
        self.state.closings[message.segment] = Closing(message.date, stamp)

    def warn(self, member: str | None, code: str, detail: str) -> None:
        if member is None:
            self.outbox.once_for_market(Caution(code=code, detail=detail))
        else:
            self.outbox.unsequenced(Caution(code=code, detail=detail, member=member))
