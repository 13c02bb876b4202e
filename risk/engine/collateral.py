"""Passes each change in the worth of collateral from the ledger to the segments.

Every account that a change affects is taken up before any is reviewed, so no level is crossed in between.
"""

from collections.abc import Mapping

from risk.collateral.ledger import Ledger, Owner
from risk.engine.segment import Segment
from risk.members.house import Arrival, House
from schemas import messages as m
from schemas.errors import Refused


class CollateralFlow:
    def __init__(self, house: House, ledger: Ledger, segments: Mapping[m.Segment, Segment]) -> None:
        self._house, self._ledger, self._segments = house, ledger, segments

    def move(self, message: m.Collateral, arrival: Arrival) -> None:
        if not self._house.owns(message.member):
            return
        member = self._house.member(message.member)
        segment = self._segments[member.segment]
        is_of_commodities = message.tm or (message.client and self._house.is_first_edition)
        if is_of_commodities and not segment.has_trading_members:
            raise Refused("invalid", f"member: {member.name} is in the {member.segment} segment")
        if accounts := self._ledger.move(message, arrival, member):
            for tm, client in accounts:
                segment.take_collateral(member, tm, client)
            segment.review_accounts(member, accounts)

    def start_day(self) -> None:
        """A review must follow."""
        self._take(self._ledger.start_day())

    def take_rules(self) -> None:
        """A review must follow."""
        self._take(self._ledger.apply_rules())

    def take_pledges(self, security: str | None) -> None:
        """Of one security, or of all. A review must follow."""
        self._take(self._ledger.revalue(security))

    def revalue_pledges(self, security: str | None) -> None:
        self.take_pledges(security)
        for segment in self._segments.values():
            segment.review_all()

    def _take(self, owners: list[Owner]) -> None:
        for member, tm, client in owners:
            self._segments[member.segment].take_collateral(member, tm, client)
