"""The securities segment for those who only read it."""

from decimal import Decimal

from risk.members.house import House
from risk.securities.book import Group
from risk.securities.curve.bonds import shifted_prices
from risk.securities.intraday_mtm import Calls
from risk.securities.segment import SecuritiesSegment
from schemas.derived import SuspectClose


class SecuritiesView:
    def __init__(self, house: House, segment: SecuritiesSegment) -> None:
        self._house, self._segment = house, segment
        self.assessment = segment.assessment

    def volatility_pct(self) -> Decimal:
        return self._segment.state.volatility_pct

    def suspect_closes(self) -> dict[str, SuspectClose]:
        """By security: each previous close that is far from the others' curve, with its model price."""
        return dict(sorted(self._house.reference.state.suspect_closes.items()))

    def groups(self, member: str) -> list[Group]:
        return list(self._segment.books[member].groups.values())

    def calls(self, member: str) -> Calls:
        """A member of the other segment has none."""
        portfolio = self._segment.state.portfolios.get(member)
        return portfolio.calls if portfolio else Calls()

    def price(self, security: str) -> Decimal | None:
        """Today's latest, or else the previous close."""
        return self._segment.state.prices.get(security, self._house.reference.listed(security).previous_close)

    def prices(self) -> dict[str, Decimal]:
        names = (each.security for each in self._house.reference.securities())
        return {name: price for name in names if (price := self.price(name))}

    def shifted(self, prices: dict[str, Decimal], yield_bp: float) -> dict[str, Decimal]:
        """The prices, with every yield raised."""
        settlement = self._house.reference.settlement_day("securities", self._house.today, 1)
        return shifted_prices(self._house.reference.securities(), prices, settlement, yield_bp)
