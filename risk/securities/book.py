"""An account's outstanding trades, grouped by security and settlement date and matched first in, first out.

Face values are paise and signed, a buy positive. Prices are millionths of a rupee for 100 of face value,
so a face value times a price is in FINE parts of a paisa, and nothing is rounded until a margin is.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from operator import mul

from msgspec import Struct

from risk.securities.curve.bonds import accrued_interest
from risk.securities.queue import Queue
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
    """One security, for one settlement date.

    All of the shorter side is matched, with as much of the front of the longer. So no pairs need be kept.
    """

    security: str
    settlement_date: date
    # Each trade's price, with its face value as its size.
    buys: Queue[int] = field(default_factory=lambda: Queue(mul))
    sales: Queue[int] = field(default_factory=lambda: Queue(mul))
    paid: int = 0
    received: int = 0
    # Of what is unmatched.
    face_value: int = 0
    cost: int = 0
    matched_loss: int = 0
    # As last worked out.
    accrued: Fraction = Fraction(0)
    factor: Fraction = Fraction(0)
    initial: int = 0
    loss: int = 0

    @property
    def first_place(self) -> int:
        return min(int(side.first_turn) for side in (self.buys, self.sales) if side.size)

    def add(self, deal: Deal) -> None:
        side = self.buys if deal.face_value > 0 else self.sales
        side.put(deal.place, deal.price, abs(deal.face_value))
        self._match(deal, 1)

    def remove(self, deal: Deal) -> None:
        (self.buys if deal.face_value > 0 else self.sales).drop(deal.place)
        self._match(deal, -1)

    def copy(self) -> "Group":
        return replace(self, buys=self.buys.copy(), sales=self.sales.copy())

    def _match(self, deal: Deal, sign: int) -> None:
        if deal.face_value > 0:
            self.paid += sign * deal.face_value * deal.price
        else:
            self.received -= sign * deal.face_value * deal.price
        self.face_value = self.buys.size - self.sales.size
        if self.face_value > 0:
            self.cost = self.paid - self.buys.weight_of_first(self.sales.size)
        else:
            self.cost = self.sales.weight_of_first(self.buys.size) - self.received
        self.matched_loss = self.paid - self.received - self.cost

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
        self._dates: dict[str, set[date]] = {}  # of each security's groups
        self._settlements: dict[date, date] = {}  # by the date agreed
        self.initial = 0
        self._net_loss = self._gross_loss = 0

    @property
    def has_dates_that_moved(self) -> bool:
        """If so, it must be built again."""
        return any(self._settles_on(agreed) != day for agreed, day in self._settlements.items())

    def add(self, deal: Deal) -> None:
        if (day := self._settlements.get(deal.settlement_date)) is None:
            day = self._settlements[deal.settlement_date] = self._settles_on(deal.settlement_date)
        if (group := self.groups.get((deal.security, day))) is None:
            group = self.groups[deal.security, day] = Group(deal.security, day)
            group.take_terms(self._security_of(deal.security))
            self._dates.setdefault(deal.security, set()).add(day)
        group.add(deal)
        self._remargin(group)

    def remove(self, deal: Deal) -> None:
        """It must have a place."""
        group = self.groups[deal.security, self._settlements[deal.settlement_date]]
        group.remove(deal)
        self._remargin(group)
        if not (group.buys.size or group.sales.size):
            del self.groups[group.security, group.settlement_date]
            self._dates[group.security].remove(group.settlement_date)

    def take_terms(self, security: Security) -> None:
        for day in self._dates.get(security.security, ()):
            group = self.groups[security.security, day]
            group.take_terms(security)
            self._remargin(group)

    def reprice(self) -> None:
        net = gross = 0
        for group in self.groups.values():
            loss = group.loss = group.loss_at(self._price_of(group.security))
            net += loss
            if loss > 0:
                gross += loss
        self._net_loss, self._gross_loss = net, gross

    def mtm_margin(self, gains_offset_losses: bool) -> int:
        return divide_half_up(max(self._net_loss, 0) if gains_offset_losses else self._gross_loss, FINE)

    def _remargin(self, group: Group) -> None:
        initial = group.initial_margin()
        self.initial += initial - group.initial
        group.initial = initial
        loss = group.loss_at(self._price_of(group.security))
        self._net_loss += loss - group.loss
        self._gross_loss += max(loss, 0) - max(group.loss, 0)
        group.loss = loss
