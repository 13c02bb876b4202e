"""Which of a member's deposits cash equivalents match: SEBI/HO/MRD2_DCAP/CIR/2021/0598.

A deposit that is no cash equivalent queues for its own account's cash. What that leaves queues for its
trading member's spare cash, and what that leaves for its member's. Each queue remembers where its cash ran
out, so a change visits only the deposits that it affects.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from risk.collateral.deposits import Deposit

AccountName = tuple[str | None, str | None]  # the TM and the client


class _Queue:
    """Claims on some cash, by their places in the order of pledging."""

    __slots__ = ("_claims", "_met", "_places", "_spent", "spare")

    def __init__(self) -> None:
        self._claims: dict[int, int] = {}
        self._places: list[int] = []
        # The first `_met` claims are met in full, with `_spent`.
        self._met = self._spent = self.spare = 0

    def serve(self, cash: int, changed: dict[int, int]) -> dict[int, int]:
        """Takes the changed claims. Gives what is left of those, and of any other that may be affected."""
        places, claims = self._places, self._claims
        affected = [*changed, *places[self._met : self._met + 1]]
        for place, claim in changed.items():
            self._set(place, claim)
        while self._spent > cash:
            self._met -= 1
            self._spent -= claims[places[self._met]]
            affected.append(places[self._met])
        while self._met < len(places) and self._spent + claims[places[self._met]] <= cash:
            affected.append(places[self._met])
            self._spent += claims[places[self._met]]
            self._met += 1
        if self._met == len(places):
            self.spare = cash - self._spent
            return dict.fromkeys(affected, 0)
        self.spare, edge = 0, places[self._met]
        left = {place: claims.get(place, 0) if place > edge else 0 for place in affected}
        left[edge] = claims[edge] - (cash - self._spent)
        return left

    def _set(self, place: int, claim: int) -> None:
        before = self._claims.pop(place, 0)
        index = bisect_left(self._places, place)
        if index < self._met:
            self._spent += claim - before
            self._met += bool(claim) - bool(before)
        if claim:
            self._claims[place] = claim
        if claim and not before:
            self._places.insert(index, place)
        elif before and not claim:
            del self._places[index]


@dataclass(slots=True)
class _Account:
    """Amounts are of its deposits, after haircuts."""

    name: AccountName
    queue: _Queue = field(default_factory=_Queue)
    value: int = 0
    as_cash: int = 0
    not_counted: int = 0
    new_claims: dict[int, int] = field(default_factory=dict)


@dataclass(slots=True)
class _Entry:
    account: _Account
    is_as_cash: bool
    value: int = 0
    unmatched: int = 0


class Pool:
    """One member's deposits. `liquid_value` gives the cash equivalents that an account has beside them."""

    def __init__(self, liquid_value: Callable[[AccountName], int], is_half_in_cash: bool) -> None:
        self._liquid_value, self.is_half_in_cash = liquid_value, is_half_in_cash
        self._entries: dict[int, _Entry] = {}  # in the order of their places
        self._accounts: dict[AccountName, _Account] = {}
        self._shared: dict[str | None, _Queue] = {}  # for each TM's spare cash, and with None the member's
        self.not_counted = 0

    @property
    def next_place(self) -> int:
        return next(reversed(self._entries), 0) + 1

    def totals(self, name: AccountName) -> tuple[int, int]:
        """The value of an account's deposits, and how much of it does not count."""
        account = self._accounts.get(name)
        return (account.value, account.not_counted) if account else (0, 0)

    def unmatched(self, place: int) -> int:
        return self._entries[place].unmatched

    def put(self, name: AccountName, place: int, deposit: Deposit | None, today: date) -> None:
        """Takes a deposit as it now is, or None once it is withdrawn. `match` must follow."""
        if deposit is None:
            entry, value = self._entries.pop(place), 0
            self._leave_unmatched(entry, 0)
        else:
            is_as_cash = deposit.is_cash_equivalent or not self.is_half_in_cash
            entry = self._entries.setdefault(place, _Entry(self._account(name), is_as_cash))
            value = deposit.value(today)
        account, change, entry.value = entry.account, value - entry.value, value
        account.value += change
        if entry.is_as_cash:
            account.as_cash += change
        else:
            account.new_claims[place] = value

    def match(self, name: AccountName) -> list[AccountName]:
        """After a change in one account. Gives the accounts of which more or less now counts."""
        tm, client = name
        if not self.is_half_in_cash or (client is not None and name not in self._accounts):
            return []
        account = self._account(name)
        left = account.queue.serve(self._liquid_value(name) + account.as_cash, account.new_claims)
        account.new_claims = {}
        for backer in (None,) if tm is None else (tm, None):
            queue = self._shared.get(backer) or self._shared.setdefault(backer, _Queue())
            left = queue.serve(self._account((backer, None)).queue.spare, left)
        changed = []
        for place, unmatched in sorted(left.items()):
            if (entry := self._entries.get(place)) and entry.unmatched != unmatched:
                self._leave_unmatched(entry, unmatched)
                changed.append(entry.account.name)
        return changed

    def _account(self, name: AccountName) -> _Account:
        if name not in self._accounts:
            self._accounts[name] = _Account(name)
            self._accounts[name].queue.spare = self._liquid_value(name)
        return self._accounts[name]

    def _leave_unmatched(self, entry: _Entry, amount: int) -> None:
        entry.account.not_counted += amount - entry.unmatched
        self.not_counted += amount - entry.unmatched
        entry.unmatched = amount
