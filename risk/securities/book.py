"""An account's outstanding trades, grouped by security and settlement date and matched first in, first out.

Face values are paise and signed, a buy positive. Prices are millionths of a rupee for 100 of face value,
so a face value times a price is in FINE parts of a paisa, and nothing is rounded until a margin is.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct

from risk.securities.curve.bonds import accrued_interest
from schemas.messages import Security
from schemas.money import divide_half_up, scaled

PRICE_SCALE = 10**6
FINE = 100 * PRICE_SCALE


def price_units(price: Decimal) -> int:
    return scaled(price, PRICE_SCALE)


class Deal(Struct, array_like=True, gc=False):
    security: str
    settlement_date: date  # as agreed, even if that is a holiday
    face_value: int
    price: int
    traded_on: date
    was_marked: bool = False  # at the last day's end
    place: int = 0  # in the order of arrival, among all the member's books


@dataclass(slots=True)
class Group:
    """One security, for one settlement date."""

    security: str
    settlement_date: date
    unmatched: deque[tuple[int, int]] = field(default_factory=deque)
    face_value: int = 0
    cost: int = 0
    matched_loss: int = 0
    # As last worked out.
    accrued: Fraction = Fraction(0)
    factor: Fraction = Fraction(0)
    initial: int = 0
    loss: int = 0

    def add(self, face_value: int, price: int) -> None:
        while face_value and self.face_value * face_value < 0:
            earlier, earlier_price = self.unmatched.popleft()
            matched = earlier if abs(earlier) <= abs(face_value) else -face_value
            if matched != earlier:
                self.unmatched.appendleft((earlier - matched, earlier_price))
            self.matched_loss += matched * (earlier_price - price)
            self.face_value -= matched
            self.cost -= matched * earlier_price
            face_value += matched
        if face_value:
            self.unmatched.append((face_value, price))
            self.face_value += face_value
            self.cost += face_value * price

    def take_terms(self, security: Security) -> None:
        self.accrued = accrued_interest(security, self.settlement_date) * PRICE_SCALE
        self.factor = Fraction(security.margin_factor_pct) / 100

    def initial_margin(self) -> int:
        """The factor on the unmatched consideration, accrued interest included, plus any matched loss."""
        accrued, factor = self.accrued, self.factor
        consideration = abs(self.cost) * accrued.denominator + abs(self.face_value) * accrued.numerator
        denominator = accrued.denominator * factor.denominator
        total = consideration * factor.numerator + max(self.matched_loss, 0) * denominator
        return divide_half_up(total, denominator * FINE)

    def loss_at(self, price: int | None) -> int:
        """On the unmatched trades, in FINE parts; a gain is negative. With no price they stand at cost."""
        return 0 if price is None else self.cost - self.face_value * price


class Book:
    """Totals kept up to date trade by trade. `price_of` gives a security's price of the moment.

    `settles_on` gives the day on which a trade for a given date will really settle.
    """

    def __init__(
        self,
        security_of: Callable[[str], Security],
        price_of: Callable[[str], int | None],
        settles_on: Callable[[date], date],
    ) -> None:
        self._security_of, self._price_of, self._settles_on = security_of, price_of, settles_on
        self.groups: dict[tuple[str, date], Group] = {}
        self.initial = 0
        self._net_loss = self._gross_loss = 0

    def add(self, deal: Deal) -> None:
        key = (deal.security, self._settles_on(deal.settlement_date))
        if key not in self.groups:
            self.groups[key] = Group(*key)
            self.groups[key].take_terms(self._security_of(deal.security))
        group = self.groups[key]
        group.add(deal.face_value, deal.price)
        self._remargin(group)

    def take_terms(self, security: Security) -> None:
        for group in self.groups.values():
            if group.security == security.security:
                group.take_terms(security)
                self._remargin(group)

    def reprice(self) -> None:
        for group in self.groups.values():
            self._reprice(group)

    def mtm_margin(self, gains_offset_losses: bool) -> int:
        return divide_half_up(max(self._net_loss, 0) if gains_offset_losses else self._gross_loss, FINE)

    def _remargin(self, group: Group) -> None:
        initial = group.initial_margin()
        self.initial += initial - group.initial
        group.initial = initial
        self._reprice(group)

    def _reprice(self, group: Group) -> None:
        loss = group.loss_at(self._price_of(group.security))
        self._net_loss += loss - group.loss
        self._gross_loss += max(loss, 0) - max(group.loss, 0)
        group.loss = loss
