"""Where a member stands, as a `statement` or as records for the member-state topic."""

from msgspec import UNSET

from risk.engine.segment import Segment
from risk.members.house import House
from risk.members.records import ClearingMember
from schemas.events import MemberState, Statement, Suspend
from schemas.money import rupees


def statement(house: House, segment: Segment, member: ClearingMember) -> Statement:
    usage = segment.utilisation(member)
    result = Statement(
        segment=member.segment,
        margin=rupees(usage.margin),
        collateral=rupees(member.collateral),
        available=rupees(usage.available),
        utilisation_pct=usage.pct,
        mode=member.standing.mode,
        reasons=member.standing.reasons,
        held=house.held.count(member.name),
        components={name: rupees(amount) for name, amount in segment.components(member).items()},
    )
    segment.complete(result, member)
    return result


def states(segment: Segment, member: ClearingMember) -> list[MemberState]:
    """The member's, then its trading members'."""
    standings = [
        (None, member.standing),
        *((name, tm.standing) for name, tm in member.trading_members.items()),
    ]
    result = []
    for tm, standing in standings:
        usage = segment.utilisation(member, tm)
        result.append(
            MemberState(
                member=member.name,
                tm=UNSET if tm is None else tm,
                segment=member.segment,
                mode=standing.mode,
                reasons=standing.reasons,
                risk_reduction=standing.risk_reduction,
                utilisation_pct=usage.pct,
                margin=rupees(usage.margin),
                available=rupees(usage.available),
                seq=member.seq,
                suspensions_seq=member.seq_by_topic.get(Suspend.topic, 0),
            )
        )
    return result
