"""The securities segment for those who only read it."""

from collections import Counter
from collections.abc import Collection, Iterable
from decimal import Decimal

from risk.members.house import House
from risk.members.records import ClearingMember
from risk.securities.accounts import Account
from risk.securities.book import FINE, Group
from risk.securities.curve.bonds import shifted_prices
from risk.securities.intraday_mtm import Assessment, Call, Calls
from risk.securities.segment import SecuritiesSegment
from risk.securities.spreads import FromSpreads as FromSpreads
from risk.securities.spreads import from_spreads
from schemas.derived import SuspectClose
from schemas.money import divide_half_up


class BookView:
    """A constituent's book or, with no `client`, the member's own, which has no `collateral` apart."""

    def __init__(self, account: Account) -> None:
        self.client, self.margin, self.components = account.client, account.margin, account.components
        self.collateral, self.covered = account.state.cover, account.covered
        self.excess = self.margin - self.covered
        self._account = account

    @property
    def groups(self) -> list[Group]:
        return sorted(self._account.book.groups.values(), key=lambda group: group.first_place)

    @property
    def profit(self) -> int:
        return sum(map(profit_of, self.groups))


def profit_of(group: Group) -> int:
    """On its unmatched trades, at the price of the moment."""
    return divide_half_up(-group.loss, FINE)


class SecuritiesView:
    def __init__(self, house: House, segment: SecuritiesSegment) -> None:
        self._house, self._segment = house, segment

    def volatility_pct(self) -> Decimal:
        return self._segment.state.volatility_pct

    def suspect_closes(self) -> dict[str, SuspectClose]:
        """By security: each previous close that is far from the others' curve, with its model price."""
        return dict(sorted(self._house.reference.state.suspect_closes.items()))

    def has_constituents(self, member: str) -> bool:
        return bool(self._segment.accounts[member].constituents)

    def constituents(self, member: str) -> Collection[str]:
        return self._segment.accounts[member].constituents.keys()

    def has_book(self, member: str, client: str | None) -> bool:
        return self._segment.accounts[member].find(client) is not None

    def book(self, member: str, client: str | None = None) -> BookView:
        return BookView(self._account(member, client))

    def books(self, member: str) -> list[BookView]:
        """Its own, then its constituents'."""
        return list(map(BookView, self._segment.accounts[member]))

    def assessment(self, member: ClearingMember, client: str | None = None) -> Assessment:
        """What an assessment now would find in one book."""
        return self._segment.assessor.assessment(member, self._account(member.name, client))

    def knows_spreads(self) -> bool:
        """False while the prices are the first edition's, or have been moved by a trial."""
        return self._segment.knows_spreads

    def from_spreads(self, member: ClearingMember, clients: Iterable[str | None]) -> FromSpreads:
        """Over these books, if they were assessed now. It needs `knows_spreads`."""
        compare = self._segment.assessor.comparison
        return from_spreads(compare(member, self._account(member.name, each)) for each in clients)

    def if_assessed(self, member: ClearingMember) -> tuple[int, int]:
        """What an assessment now would call, and the member's margin once every call is collected."""
        called = margin = 0
        for account in self._segment.accounts[member.name]:
            calls, applies = account.state.calls, self._house.rules.intraday_mtm.applies
            payable = self._segment.assessor.assessment(member, account).payable if applies else 0
            more = max(payable - calls.called, 0)
            called += more
            margin += max(account.margin + calls.called - calls.collected + more - account.state.cover, 0)
        return called, margin

    def calls(self, member: str) -> Calls:
        """Over all its books. A member of the other segment has none."""
        collected, by_due = 0, Counter[int]()
        for account in self._segment.accounts.get(member, ()):
            collected += account.state.calls.collected
            for call in account.state.calls.pending:
                by_due[call.due] += call.amount
        return Calls([Call(*each) for each in sorted(by_due.items())], collected)

    def price(self, security: str) -> Decimal | None:
        """Today's latest, or else the previous close."""
        return self._segment.state.prices.get(security, self._house.reference.listed(security).previous_close)

    def has_intraday_price(self, security: str) -> bool:
        return security in self._segment.state.prices

    def prices(self) -> dict[str, Decimal]:
        names = (each.security for each in self._house.reference.securities())
        return {name: price for name in names if (price := self.price(name))}

    def shifted(self, prices: dict[str, Decimal], yield_bp: float) -> dict[str, Decimal]:
        """The prices, with every yield raised."""
        settlement = self._house.reference.settlement_day("securities", self._house.today, 1)
        return shifted_prices(self._house.reference.securities(), prices, settlement, yield_bp)

    def _account(self, member: str, client: str | None) -> Account:
        accounts = self._segment.accounts[member]
        return accounts.constituents[client] if client else accounts.own
