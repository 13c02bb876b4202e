"""The one place where collateral is moved and valued, for both segments."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from risk.collateral.holdings import MILLIONTHS, Holdings, Pledge
from risk.members.house import Arrival, House
from risk.members.records import ClearingMember
from risk.members.repeats import SeenIds
from schemas.errors import Refused
from schemas.messages import Collateral, Security
from schemas.money import rupees, scaled

Owner = tuple[ClearingMember, str | None, str | None]


class Worth(NamedTuple):
    """An account's collateral after haircuts: what counts, and what does not for want of cash."""

    counted: int
    not_counted: int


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
        if message.security:
            self.warn_of_maturity(member, tm, client)
        return True

    def value(self, holdings: Holdings) -> int:
        return holdings.cash + sum(pledge.value for pledge in self.pledges(holdings))

    def worth(self, member: ClearingMember, tm: str | None, client: str | None) -> Worth:
        return Worth(self.value(member.account(tm, client).holdings), 0)

    def not_counted(self, member: ClearingMember) -> int:
        return sum(self.worth(member, tm, client).not_counted for tm, client, _ in member.each_account())

    def pledges(self, holdings: Holdings) -> list[Pledge]:
        pledges = []
        for name, face_value in holdings.face_values.items():
            security = self._house.reference.listed(name)
            close, haircut = (
                scaled(each, MILLIONTHS) for each in (self._price(security), security.haircut_pct)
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
        self.warn_of_maturities()
        maturing = {each.security for each in house.reference.securities() if each.maturity == house.today}
        if house.is_first_edition or not maturing:
            return []
        return [
            (member, tm, client)
            for member, tm, client in self.pledgers(None)
            if not maturing.isdisjoint(member.account(tm, client).holdings.face_values)
        ]

    def has_matured(self, security: Security) -> bool:
        return security.maturity <= self._house.today and not self._house.is_first_edition

    def warn_of_maturities(self) -> None:
        for owner in self.pledgers(None):
            self.warn_of_maturity(*owner)

    def warn_of_maturity(self, member: ClearingMember, tm: str | None, client: str | None) -> None:
        """Once when a pledge is about to mature, and once when it has."""
        house, holdings = self._house, member.account(tm, client).holdings
        if house.is_first_edition:
            return
        days = house.rules.screening.maturity_warning_days
        for name, face_value in sorted(holdings.face_values.items()):
            maturity = house.reference.listed(name).maturity
            if house.today < house.reference.settlement_day(member.segment, maturity, -days):
                holdings.warned.pop(name, None)
                continue
            if maturity <= house.today:
                code, what = "collateral_matured", f"matured on {maturity}, and counts for nothing"
            else:
                code, what = (
                    "collateral_maturing",
                    f"matures on {maturity}, and from 00:00 counts for nothing",
                )
            if holdings.warned.get(name) != what:
                holdings.warned[name] = what
                account = " / ".join(filter(None, (member.name, tm, client)))
                detail = f"{name}, of which {account} has pledged {rupees(face_value)} face value, {what}"
                house.warn(member.name, code, f"{detail}; put other collateral in its place")

    def _price(self, security: Security) -> Decimal:
        if security.previous_close is None or self.has_matured(security):
            return Decimal(0)
        suspect = self._house.reference.state.suspect_closes.get(security.security)
        return min(security.previous_close, suspect.model_price) if suspect else security.previous_close
