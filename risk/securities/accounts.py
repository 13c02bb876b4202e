"""A member's own book and its constituents', each margined alone, with their running totals."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from risk.securities.book import Book, Deal
from risk.securities.state import AccountState, Portfolio
from risk.securities.terms import Terms
from schemas.messages import Security

COMPONENTS = ("initial", "volatility", "mtm", "intraday_mtm")


@dataclass(slots=True)
class Account:
    """Without a `client` it is the member's own."""

    client: str | None
    state: AccountState
    book: Book
    # As they stand in the member's totals.
    components: dict[str, int] = field(default_factory=lambda: dict.fromkeys(COMPONENTS, 0))
    covered: int = 0
    at_close: Book | None = None  # built when it is first needed

    @property
    def margin(self) -> int:
        return sum(self.components.values())


class Accounts:
    """Whoever changes an account calls `put`, `remargin` or `rebook`, which cost nothing for the others."""

    def __init__(self, portfolio: Portfolio, terms: Terms) -> None:
        self.portfolio, self._terms = portfolio, terms
        self.components, self.covered = dict.fromkeys(COMPONENTS, 0), 0
        self._changed: set[str] = set()
        # By security, the accounts that have or had a trade in it.
        self._holders: dict[str, set[str | None]] = {}
        self.own = self._load(None, portfolio)
        self.constituents = {name: self._load(name, state) for name, state in portfolio.constituents.items()}
        self._changed.clear()

    def __iter__(self) -> Iterator[Account]:
        yield self.own
        yield from self.constituents.values()

    @property
    def margin(self) -> int:
        """What the member answers for."""
        return sum(self.components.values()) - self.covered

    def find(self, client: str | None) -> Account | None:
        return self.constituents.get(client) if client else self.own

    def open(self, client: str | None) -> Account:
        if not client:
            return self.own
        if client not in self.constituents:
            state = self.portfolio.constituents[client] = AccountState()
            self.constituents[client] = self._load(client, state)
        return self.constituents[client]

    def remargin(self, account: Account) -> None:
        state, initial = account.state, account.book.initial
        amounts = (initial, self._terms.volatility_margin(initial), state.mtm_at_close, state.calls.collected)
        for name, amount in zip(COMPONENTS, amounts, strict=True):
            self.components[name] += amount - account.components[name]
            account.components[name] = amount
        if account.client:
            covered = min(sum(amounts), state.cover)
            self.covered += covered - account.covered
            account.covered = covered
            self._changed.add(account.client)

    def put(self, account: Account, key: str, deal: Deal | None) -> None:
        """Books a trade, replaces it or, with None, takes it out."""
        deals, books = account.state.deals, [account.book]
        before = deals.get(key)
        if was_marked := any(each and each.was_marked for each in (before, deal)):
            books.append(self._book_at_close(account))
        if deal:
            deals[key] = deal
            self._holders.setdefault(deal.security, set()).add(account.client)
        else:
            del deals[key]
        if before and not before.place:  # The first edition gave none, so no book can find it.
            self.rebook(account, was_marked)
            return
        for book in books:
            if before:
                book.remove(before)
            if deal:
                book.add(deal)
        if was_marked:
            self._mark(account)
        self.remargin(account)

    def rebook(self, account: Account, was_marked: bool) -> None:
        """Matches its trades afresh. `was_marked` says that the last close's MTM margin has changed too."""
        account.book, account.at_close = self._terms.book_of(account.state.deals.values()), None
        if was_marked:
            self._mark(account)
        self.remargin(account)

    def take_holiday(self, account: Account) -> None:
        if account.book.has_dates_that_moved:
            self.rebook(account, was_marked=True)
        else:
            self._mark(account)
            self.remargin(account)

    def relist(self, security: Security) -> bool:
        """False if no account can have changed."""
        holders = self._holders.get(security.security, ())
        for account in map(self.open, holders):
            account.book.take_terms(security)
            if account.at_close:
                account.at_close.take_terms(security)
            self.remargin(account)
        return bool(holders)

    def take_changed(self) -> list[Account]:
        """Since the last call. The member's own is always one, as its collateral stands behind them all."""
        changed, self._changed = self._changed, set()
        return [self.own, *(self.constituents[name] for name in sorted(changed))]

    def _book_at_close(self, account: Account) -> Book:
        account.at_close = account.at_close or self._terms.book_at_close(account.state.deals.values())
        return account.at_close

    def _mark(self, account: Account) -> None:
        account.state.mtm_at_close = self._terms.mtm_margin(self._book_at_close(account))

    def _load(self, client: str | None, state: AccountState) -> Account:
        account = Account(client, state, self._terms.book_of(state.deals.values()))
        for security, _ in account.book.groups:
            self._holders.setdefault(security, set()).add(client)
        self.remargin(account)
        return account
