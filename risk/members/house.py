"""What both segments share within one shard: the clock, the rules, the members and the outbox."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from hashlib import blake2b

from msgspec import Struct, field, json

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
from schemas.time import BEFORE_ALL, SECOND, date_of, instant_of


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
    # The time of the latest day_end that gave this date's prices, and a digest of them.
    priced_at: int = BEFORE_ALL
    prices_digest: str = ""


class Amended(Struct, forbid_unknown_fields=True):
    """What has been done to a trade in one account."""

    day: date
    stamp: int
    changes: list[str] = []  # those made at that time
    moved_to: str | None = None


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
    amended: dict[str, Amended] = {}  # by `trade_key`
    # The dates on which each segment had a trade or a price, until they are closed or warned of.
    active_days: dict[Segment, list[date]] = {}


class House:
    def __init__(self, state: HouseState, apply_held: Callable[[str, int], None]) -> None:
        self.state, self._apply_held = state, apply_held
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

    @property
    def is_first_edition(self) -> bool:
        return self.reference.is_first_edition

    @property
    def opens_at(self) -> int:
        return instant_of(self.today, self.rules.timing.day_opens_at)

    @property
    def working_day(self) -> date:
        """Until today opens, it is still the day before."""
        return self.today - timedelta(days=self.state.clock < self.opens_at)

    def apply_held(self, key: str) -> None:
        """Applies what has waited for a name that is now known."""
        self._apply_held(key, BEFORE_ALL)

    def apply_waiting_corrections(self, key: str, stamp: int) -> None:
        """For a trade that is booked and not yet reviewed, so that it never counts as it came."""
        self._apply_held(key, stamp - self.rules.timing.correction_ahead_minutes * 60 * SECOND)
        if key in self.held.state:
            waiting = next(iter(self.held.state[key].values()))
            detail = (
                f"{waiting.detail.removesuffix(' is not known yet')} came too long after its correction, "
                "and is booked as it is; if that was meant for this trade, send it again with a new ts"
            )
            self.warn(waiting.member, "correction_not_applied", detail)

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
        priced = () if self.is_first_edition else (stamp, digest_of_prices(message))
        self.state.closings[message.segment] = Closing(message.date, stamp, *priced)

    def warn(self, member: str | None, code: str, detail: str) -> None:
        if member is None:
            self.outbox.once_for_market(Caution(code=code, detail=detail))
        else:
            self.outbox.unsequenced(Caution(code=code, detail=detail, member=member))


def digest_of_prices(message: DayEnd) -> str:
    text = json.encode((message.settlement_prices, message.confirmed), order="sorted")
    return blake2b(text, digest_size=16).hexdigest()
