"""Where a member stands, as a `statement` or as records for the member-state topic."""

from msgspec import UNSET

from risk.commodity.segment import CommoditySegment
from risk.members.house import House
from risk.members.levels import Utilisation, stricter
from risk.members.records import ClearingMember
from risk.securities.segment import SecuritiesSegment
from schemas.events import MemberState, Statement, Suspend, TradingMemberLine
from schemas.money import rupees, utilisation_pct


def statement(
    house: House, commodity: CommoditySegment, securities: SecuritiesSegment, member: ClearingMember
) -> Statement:
    is_commodity = member.segment == "commodity"
    reading = _reading(commodity, securities, member, None)
    components = commodity.monitor.components(member) if is_commodity else securities.components(member)
    result = Statement(
        segment=member.segment,
        margin=rupees(reading.margin),
        collateral=rupees(member.collateral),
        available=rupees(reading.available),
        utilisation_pct=utilisation_pct(reading.margin, reading.available),
        mode=member.standing.mode,
        reasons=member.standing.reasons,
        held=house.held.count(member.name),
        components={name: rupees(amount) for name, amount in components.items()},
    )
    if is_commodity:
        result.mtm_loss = rupees(reading.mtm_loss)
        result.blocked_concentration = rupees(member.concentration)
        result.blocked_msba = rupees(member.msba.blocked)
        result.trading_members = {
            name: TradingMemberLine(
                margin=rupees(commodity.monitor.reading(member, name).margin),
                limit=rupees(tm.limit),
                mode=stricter(tm.standing.mode, member.standing.mode),
            )
            for name, tm in sorted(member.trading_members.items())
        }
    return result


def states(
    commodity: CommoditySegment, securities: SecuritiesSegment, member: ClearingMember
) -> list[MemberState]:
    """The member's, then its trading members'."""
    standings = [
        (None, member.standing),
        *((name, tm.standing) for name, tm in member.trading_members.items()),
    ]
    result = []
    for tm, standing in standings:
        reading = _reading(commodity, securities, member, tm)
        result.append(
            MemberState(
                member=member.name,
                tm=UNSET if tm is None else tm,
                segment=member.segment,
                mode=standing.mode,
                reasons=standing.reasons,
                risk_reduction=standing.risk_reduction,
                utilisation_pct=utilisation_pct(reading.margin, reading.available),
                margin=rupees(reading.margin),
                available=rupees(reading.available),
                seq=member.seq,
                suspensions_seq=member.seq_by_topic.get(Suspend.topic, 0),
            )
        )
    return result


def _reading(
    commodity: CommoditySegment, securities: SecuritiesSegment, member: ClearingMember, tm: str | None
) -> Utilisation:
    return (
        commodity.monitor.reading(member, tm) if member.segment == "commodity" else securities.reading(member)
    )
