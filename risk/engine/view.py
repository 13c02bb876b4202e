"""All that a query, a report or the desk may see of an engine. It is live, and is never written to."""

from collections.abc import Mapping
from datetime import date
from functools import partial

from risk.collateral.ledger import Ledger
from risk.commodity.segment import CommoditySegment
from risk.commodity.views import CommodityView
from risk.commodity.views import rehearsal as commodity_rehearsal
from risk.commodity.views.fills import fills
from risk.commodity.views.losses import LossView
from risk.engine.segment import Segment
from risk.members.house import House
from risk.members.levels import Utilisation
from risk.members.records import ClearingMember
from risk.rulebook.model import Rules
from risk.securities import rehearsal as securities_rehearsal
from risk.securities.segment import SecuritiesSegment
from risk.securities.views import SecuritiesView


class View:
    def __init__(
        self, house: House, ledger: Ledger, commodity: CommoditySegment, securities: SecuritiesSegment
    ) -> None:
        self._house = house
        self._segments: dict[str, Segment] = {"commodity": commodity, "securities": securities}
        self.members: Mapping[str, ClearingMember] = house.members
        self.reference, self.closing, self.pledges = house.reference, house.closing, ledger.pledges
        self.worth, self.not_counted_of = ledger.worth, ledger.not_counted_of
        self.fills = partial(fills, commodity.store)
        self.held_count, self.oldest_held = house.held.count, house.held.oldest_by_member
        self.commodity, self.securities = CommodityView(commodity), SecuritiesView(house, securities)
        self.rehearse_trade = partial(commodity_rehearsal.rehearse, commodity)
        self.rehearse_security_trade = partial(securities_rehearsal.rehearse, house, securities)
        self.commodity_losses = LossView(commodity.store)

    @property
    def today(self) -> date:
        return self._house.today

    @property
    def rules(self) -> Rules:
        return self._house.rules

    def all_held_count(self) -> int:
        return sum(map(len, self._house.held.state.values()))

    def utilisation(self, member: ClearingMember, tm: str | None = None) -> Utilisation:
        return self._segments[member.segment].utilisation(member, tm)

    def components(self, member: ClearingMember) -> dict[str, int]:
        return self._segments[member.segment].components(member)
