"""The one place where collateral is moved and valued, for both segments."""

from collections.abc import Iterator

from risk.collateral.holdings import MILLIONTHS, Holdings, Pledge
from risk.members.house import Arrival, House
from risk.members.records import ClearingMember
from risk.members.repeats import SeenIds
from schemas.errors import Refused
from schemas.messages import Collateral
from schemas.money import scaled

Owner = tuple[ClearingMember, str | None, str | None]


class Ledger:
    def __init__(self, house: House) -> None:
        self._house = house

    def move(self, message: Collateral, arrival: Arrival, member: ClearingMember) -> bool:
        """False for a repeat. Raises Refused or Awaits, having changed no holding."""
        house, tm, client = self._house, message.tm, message.client
        seen = house.state.collateral_ids.setdefault(member.name, SeenIds())
        refused = house.state.refused_collateral_ids.setdefault(member.name, SeenIds())
        if not arrival.was_held:
            seen.refuse_if_old(arrival.day, house.previous_business_day(member.segment))
        content = repr(
            [tm, client, message.security, str(message.face_value if message.security else message.amount)]
        )
        if seen.is_repeat(arrival.day, message.id, content):
            return False
        # A redelivery must not take out what a deposit has since put in.
        refused_id = f"{message.id} {content}"
        if refused.is_repeat(arrival.day, refused_id, ""):
            raise Refused("invalid", f"id: {message.id} has been refused once; send it again under a new id")
        if message.security and house.security(message.security).previous_close is None:
            raise Refused("invalid", f"security: {message.security} has no previous_close to be valued at")
        try:
            member.account(tm, client).holdings.move(message)
        except Refused:
            refused.remember(arrival.day, refused_id, "")
            raise
        seen.remember(arrival.day, message.id, content)
        return True

    def value(self, holdings: Holdings) -> int:
        return holdings.cash + sum(pledge.value for pledge in self.pledges(holdings))

    def pledges(self, holdings: Holdings) -> list[Pledge]:
        pledges = []
        for name, face_value in holdings.face_values.items():
            security = self._house.reference.listed(name)
            close, haircut = (
                scaled(each or 0, MILLIONTHS) for each in (security.previous_close, security.haircut_pct)
            )
            pledges.append(Pledge(name, face_value, close, haircut))
        return pledges

    def pledgers(self, security: str | None) -> Iterator[Owner]:
        """The accounts that have pledged this security or, with None, any."""
        for member in self._house.members.values():
            for tm, client, account in member.each_account():
                pledged = account.holdings.face_values
                if pledged and (security is None or security in pledged):
                    yield member, tm, client

    def start_day(self) -> list[Owner]:
        """Gives the accounts whose collateral has changed in value."""
        house = self._house
        for name, seen in [*house.state.collateral_ids.items(), *house.state.refused_collateral_ids.items()]:
            seen.forget_before(house.previous_business_day(house.members[name].segment))
        return []
