"""What one account has deposited, and what a pledged security is worth."""

from collections import Counter
from datetime import date
from typing import NamedTuple

from msgspec import Struct, structs

from risk.collateral.deposits import Deposit, has_terms
from risk.collateral.shelves import Shelf, Shelves
from schemas.errors import Refused
from schemas.limits import AMOUNT_RUPEES_MAX
from schemas.messages import Collateral
from schemas.money import divide_half_up, paise, rupees

# A security's price and a haircut are held in millionths: 101.5 is 101_500_000, and 2% is 2_000_000.
MILLIONTHS = 10**6
WHOLE = 100 * MILLIONTHS
# A face value times a price times what the haircut leaves is in this many parts of a paisa.
PARTS = WHOLE * WHOLE
_HOLDING_MAX = paise(AMOUNT_RUPEES_MAX)
_KINDS_NAMED_MAX = 4
# Plain cash has no place in the order of pledging, which starts at 1.
_PLAIN_CASH = 0


class Pledge(NamedTuple):
    security: str
    face_value: int
    previous_close: int  # as far as it counts
    haircut: int

    @property
    def after_haircut(self) -> int:
        """In PARTS."""
        return self.face_value * self.previous_close * (WHOLE - self.haircut)

    @property
    def value(self) -> int:
        return divide_half_up(self.after_haircut, PARTS)


class Moved(NamedTuple):
    """The places of the deposits that a movement changed, and the terms that it left to be assumed."""

    places: tuple[int, ...] = ()
    assumed: str = ""


class Holdings(Struct, forbid_unknown_fields=True, omit_defaults=True):
    cash: int = 0  # with no haircut and no expiry
    face_values: dict[str, int] = {}
    # By security, the last warning of its maturity.
    warned: dict[str, str] = {}
    # By their places in the order of pledging, which runs through all of a member's accounts.
    deposits: dict[int, Deposit] = {}
    deposited: int = 0  # the sum of their amounts
    # By form, the stamps of the latest movement and of the latest balance.
    moved_at: dict[str, int] = {}
    stated_at: dict[str, int] = {}

    def move(self, movement: Collateral, today: date, next_place: int, shelves: Shelves) -> Moved:
        """Raises Refused, having changed nothing."""
        if movement.security:
            self._move_security(movement.security, paise(movement.face_value or 0))
            return Moved()
        change = paise(movement.amount or 0)
        refuse_if_too_large("amount", self.cash + self.deposited + change)
        if not has_terms(movement) and self.cash + change >= 0:
            self.cash += change
            return Moved()
        if change <= 0:
            return self._withdraw(movement, -change, today, shelves)
        self.deposits[next_place] = Deposit.of(movement)
        self.deposited += change
        return Moved((next_place,))

    def _move_security(self, security: str, change: int) -> None:
        there = self.face_values.get(security, 0)
        if there + change < 0:
            raise Refused("invalid", f"face_value: {_overdrawn(-change, there)}")
        refuse_if_too_large("face_value", there + change)
        if change > 0 or not there + change:
            self.warned.pop(security, None)
        if there + change:
            self.face_values[security] = there + change
        else:
            self.face_values.pop(security, None)

    def _withdraw(self, movement: Collateral, wanted: int, today: date, shelves: Shelves) -> Moved:
        cash = {_PLAIN_CASH: Deposit("cash", self.cash)} if self.cash else {}
        near = [*(Shelf(each, {place: each.amount}) for place, each in cash.items()), *shelves.near(movement)]
        named = [shelf for shelf in near if shelf.whole.is_named_by(movement)]
        there = sum(shelf.whole.amount for shelf in named)
        if there < wanted:
            detail = f"amount: {_overdrawn(wanted, there)}"
            if self.deposits or has_terms(movement):
                detail += (
                    f" as {Deposit.of(movement).terms}; the account holds {_listed(cash | self.deposits)}"
                )
            raise Refused("invalid", detail)

        def turn(shelf: Shelf) -> tuple[object, ...]:
            """The most valuable goes first, so that what is left is never overstated."""
            return (
                not shelf.whole.has_expired(today),
                -shelf.whole.haircut_pct,
                shelf.whole.expires or date.max,
            )

        is_choice = wanted < there and len(named) > 1
        in_turn = sorted(named, key=turn, reverse=True)
        taken: dict[int, Deposit] = {}
        for shelf, place in ((each, at) for each in in_turn for at in reversed(each.amounts)):
            if not wanted:
                break
            part = min(wanted, shelf.amounts[place])
            taken[place] = structs.replace(shelf.whole, amount=part)
            self._take(place, part)
            wanted -= part
        places = tuple(place for place in taken if place != _PLAIN_CASH)
        return Moved(places, _listed(taken) if is_choice and places else "")

    def _take(self, place: int, amount: int) -> None:
        if place == _PLAIN_CASH:
            self.cash -= amount
            return
        self.deposited -= amount
        self.deposits[place].amount -= amount
        if not self.deposits[place].amount:
            del self.deposits[place]


def _overdrawn(wanted: int, there: int) -> str:
    return f"withdraws {rupees(wanted)}, but only {rupees(there)} is there"


def refuse_if_too_large(field: str, holding: int) -> None:
    if holding > _HOLDING_MAX:
        raise Refused("too_large", f"{field}: the holding would be above {AMOUNT_RUPEES_MAX}")


def _listed(deposits: dict[int, Deposit]) -> str:
    amounts: Counter[str] = Counter()
    for each in deposits.values():
        amounts[each.terms] += each.amount
    kinds = [f"{rupees(amount)} of {terms}" for terms, amount in amounts.most_common(_KINDS_NAMED_MAX)]
    if len(amounts) > len(kinds):
        kinds.append(f"{len(amounts) - len(kinds)} more")
    return ", ".join(kinds) or "no amount"
