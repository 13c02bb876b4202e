"""A member's own book and its constituents', each margined alone, with their running totals."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from risk.securities.book import Book
from risk.securities.state import AccountState, Portfolio
from risk.securities.terms import Terms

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

    @property
    def margin(self) -> int:
        return sum(self.components.values())


class Accounts:
    """Whoever changes an account calls `remargin` or `rebook`, which cost nothing for the others."""

    def __init__(self, portfolio: Portfolio, terms: Terms) -> None:
        self.portfolio, self._terms = portfolio, terms
        self.components, self.covered = dict.fromkeys(COMPONENTS, 0), 0
        self._changed: set[str] = set()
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

    def rebook(self, account: Account, was_marked: bool) -> None:
        """Matches its trades afresh. `was_marked` says that the last close's MTM margin has changed too."""
        deals = account.state.deals.values()
        account.book = self._terms.book_of(deals)
        if was_marked:
            account.state.mtm_at_close = self._terms.mtm_at_close(deals)
        self.remargin(account)

    def take_changed(self) -> list[Account]:
        """Since the last call. The member's own is always one, as its collateral stands behind them all."""
        changed, self._changed = self._changed, set()
        return [self.own, *(self.constituents[name] for name in sorted(changed))]

    def _load(self, client: str | None, state: AccountState) -> Account:
        account = Account(client, state, self._terms.book_of(state.deals.values()))
        self.remargin(account)
        return account
