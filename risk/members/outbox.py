"""Gives each event its envelope: id, time, cause and, for a member's, its sequence numbers."""

from hashlib import blake2b

import msgspec

from risk.members.records import ClearingMember
from schemas.events import Cause, Event, MemberEvent, Rejected
from schemas.time import format_instant


class Outbox:
    def __init__(self, speaks_for_market: bool) -> None:
        self._speaks_for_market = speaks_for_market
        self._events: list[Event] = []
        self._clock = 0
        self._cause = Cause("")

    def begin(self, clock: int, cause: Cause) -> None:
        self._clock, self._cause = clock, cause

    @property
    def cause(self) -> Cause:
        return self._cause

    def to_member(self, member: ClearingMember, event: MemberEvent, tm: str | None = None) -> None:
        member.seq += 1
        event.member, event.seq = member.name, member.seq
        event.previous_seq = member.seq_by_topic.get(event.topic, 0)
        member.seq_by_topic[event.topic] = member.seq
        if tm is not None:
            event.scope, event.tm = "tm", tm
        self.unsequenced(event)

    def once_for_market(self, event: Event) -> None:
        """For what every shard sees alike."""
        if self._speaks_for_market:
            self.unsequenced(event)

    def unsequenced(self, event: Event) -> None:
        # Before the first good message there is no clock, and 1970 stands for that.
        event.ts, event.cause = format_instant(max(self._clock, 0)), self._cause
        event.id = _id_of(event)
        self._events.append(event)

    def drain(self) -> list[Event]:
        events, self._events = self._events, []
        return events


def _id_of(event: Event) -> str:
    """Rests on nothing that batching, sharding or the way a message arrived could change."""
    if isinstance(event, MemberEvent):
        distinction: object = (event.member, event.seq)
    elif isinstance(event, Rejected):
        distinction = (event.detail, event.original)
    else:
        distinction = msgspec.structs.replace(event, id="")
    return blake2b(msgspec.json.encode((event.ts, event.cause, distinction)), digest_size=16).hexdigest()
