"""One account's deposits by their terms, so that a withdrawal looks only at those that it fits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from risk.collateral.deposits import Deposit
from schemas.messages import Collateral


@dataclass(slots=True)
class Shelf:
    """Deposits on the same terms. `whole` has those terms, and the sum of their amounts."""

    whole: Deposit
    amounts: dict[int, int] = field(default_factory=dict)  # by place, in the order of pledging


class Shelves:
    def __init__(self, deposits: Mapping[int, Deposit]) -> None:
        # By form, expiry and haircut.
        self._shelves: dict[str, dict[date | None, dict[Decimal, Shelf]]] = {}
        self._by_place: dict[int, Shelf] = {}
        for place in sorted(deposits):
            self.put(place, deposits[place])

    def put(self, place: int, deposit: Deposit | None) -> None:
        """Takes a deposit as it now is, or None once it is withdrawn."""
        if deposit is None:
            shelf = self._by_place.pop(place)
            shelf.whole.amount -= shelf.amounts.pop(place)
            return
        by_haircut = self._shelves.setdefault(deposit.form, {}).setdefault(deposit.expires, {})
        empty = Shelf(Deposit(deposit.form, 0, deposit.haircut_pct, deposit.expires))
        shelf = self._by_place[place] = by_haircut.setdefault(deposit.haircut_pct, empty)
        shelf.whole.amount += deposit.amount - shelf.amounts.get(place, 0)
        shelf.amounts[place] = deposit.amount

    def near(self, withdrawal: Collateral) -> list[Shelf]:
        """Those of its form and, if it gives one, its expiry."""
        by_expiry = self._shelves.get(withdrawal.form or "cash", {})
        chosen = [by_expiry.get(withdrawal.expires, {})] if withdrawal.expires else by_expiry.values()
        return [shelf for by_haircut in chosen for shelf in by_haircut.values() if shelf.amounts]
