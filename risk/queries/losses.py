"""What a member's losing accounts have lost since they last settled, and whose collateral meets it.

It is read at the view's prices, so move a fork first to have it under stress. One account's gain offsets no
other's loss. A loss falls on the account's own collateral, then its trading member's, then its member's.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from risk.collateral.holdings import Holdings
from risk.commodity.views import WatchName
from risk.commodity.views.losses import AccountsLoss
from risk.engine.view import View
from risk.members.records import ClearingMember
from risk.securities.book import FINE, price_units
from risk.securities.views import BookView
from schemas.money import divide_half_up


class Loss(NamedTuple):
    """In paise. `member_collateral` is all that the member has put up itself, blocked or not."""

    loss: int
    covered_by_accounts: int
    covered_by_trading_members: int
    member_collateral: int

    @property
    def left_for_member(self) -> int:
        return self.loss - self.covered_by_accounts - self.covered_by_trading_members

    @property
    def covered_by_member(self) -> int:
        return min(self.left_for_member, self.member_collateral)

    @property
    def uncovered(self) -> int:
        return self.left_for_member - self.covered_by_member


def loss_of(view: View, member: ClearingMember, tm: str | None = None) -> Loss:
    """A trading member's is that of its own accounts, as if the member had no others."""
    return losses(view, [member])[member.name, tm]


def losses(view: View, members: Iterable[ClearingMember]) -> dict[WatchName, Loss]:
    """Of these members, and of each of their trading members."""
    members = list(members)
    repricing = _Repricing(view)
    changes = {
        (member.name, tm, client): change
        for member in members
        for tm, client, change in repricing.changes_under(member)
    }
    by_watch = defaultdict(
        lambda: AccountsLoss(0, 0),
        view.commodity_losses.by_watch(
            {
                (name, tm, client): change
                for (name, tm, client), change in changes.items()
                if client and view.members[name].segment == "commodity"
            }
        ),
    )
    found: dict[WatchName, Loss] = {}
    for member in members:
        name = member.name
        collateral = member.collateral + changes.get((name, None, None), 0)
        if member.segment == "securities":
            loss = by_accounts = 0
            for book in view.securities.books(name):
                loss += (lost := _loss_in(book))
                if book.client:
                    by_accounts += min(lost, book.collateral + changes.get((name, None, book.client), 0))
        else:
            loss, by_accounts = by_watch[name, None]
        by_trading_members = 0
        for tm in member.trading_members:
            lost, covered = by_watch[name, tm]
            shared = min(lost - covered, view.commodity.repledge(name, tm) + changes.get((name, tm, None), 0))
            found[name, tm] = Loss(lost, covered, shared, collateral)
            loss, by_accounts, by_trading_members = (
                loss + lost,
                by_accounts + covered,
                by_trading_members + shared,
            )
        found[name, None] = Loss(loss, by_accounts, by_trading_members, collateral)
    return found


def _loss_in(book: BookView) -> int:
    """From the prices of its trades, since MTM margin is only held against a loss and does not pay it."""
    return max(divide_half_up(sum(group.loss + group.matched_loss for group in book.groups), FINE), 0)


class _Repricing:
    """The ledger values a pledged security at its close. Against a loss it has the price of the moment."""

    def __init__(self, view: View) -> None:
        self._view, self._suspects = view, view.securities.suspect_closes()
        self._prices = {name: price_units(price) for name, price in view.securities.prices().items()}

    def changes_under(self, member: ClearingMember) -> Iterator[tuple[str | None, str | None, int]]:
        if self._prices:
            for tm, clients in member.accounts.items():
                for client, account in clients.items():
                    if account.holdings.face_values:
                        yield tm or None, client or None, self._change_in(account.holdings)

    def _change_in(self, holdings: Holdings) -> int:
        change = 0
        for pledge in self._view.pledges(holdings):
            # One that has matured counts for nothing, and a gain on a suspect close is not believed.
            price = self._prices[pledge.security] if pledge.previous_close else 0
            if pledge.security in self._suspects:
                price = min(price, pledge.previous_close)
            change += pledge._replace(previous_close=price).value - pledge.value
        return change
