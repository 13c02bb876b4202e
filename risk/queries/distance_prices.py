"""The least move in a commodity that would suspend, and the least at which the loss uses up the collateral.

Margin is not monotonic in price: a slab can suspend at a fall of 50% and let go at 55%. Between slab
boundaries the margin on futures is convex, so the search tries both sides of every boundary, and a grid for
the sake of options, nearest first. It then halves the first stretch that ends in a suspension.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from math import ceil
from typing import Any

from msgspec import Struct

from risk.commodity.units import price_text
from risk.commodity.views import PRICE_SCALE, RATE_SCALE, ContractView
from risk.engine.fork import Fork
from risk.engine.view import View
from risk.queries.cures import market_reasons
from risk.queries.distance_search import DIRECTIONS, Direction, first_step, grid
from risk.queries.losses import loss_of
from risk.queries.standings import standing_of
from risk.queries.stress import size_of
from risk.queries.subject import Subject, contract_of, futures_of
from schemas.errors import UserError
from schemas.events import Reason
from schemas.money import divide_half_up, rupees, scaled

# In multiples of the price. A commodity with slabs goes further: crude has fallen by four times its close.
_REACH, _REACH_WITH_SLABS = 2, 5
# A stress reads no more than six.
_PCT_DECIMALS = range(2, 7)


class Trigger(Struct, kw_only=True):
    """At `prices` the subject is suspended. At `safe_prices`, one tick nearer, it is not.

    `move_pct` is rounded away from zero, to as many decimals as it takes for a stress of it to suspend.
    """

    price: str
    move: str
    move_pct: str
    reasons: list[Reason]
    at_slab_boundary: bool
    prices: dict[str, str]
    safe_prices: dict[str, str]


class PriceDistance(Struct, kw_only=True):
    """`contract` moves by ticks, and the commodity's other futures by the same percentage."""

    commodity: str
    contract: str
    mark: str
    direction: Direction
    searched_to: str
    trigger: Trigger | None


class LossDistance(Struct, kw_only=True):
    """At `price` the loss first exceeds the collateral. It is null if none up to `searched_to` does."""

    commodity: str
    contract: str
    mark: str
    direction: Direction
    searched_to: str
    price: str | None = None
    move_pct: str | None = None
    loss: str | None = None


def futures_to_move(view: View, subject: Subject) -> Iterator[list[ContractView]]:
    """Each commodity's, led by the one in which most is held."""
    if subject.contract is not None:
        future = contract_of(view, subject.contract)
        if future.kind != "future" or future.is_expired:
            raise UserError(f"contract: {subject.contract} is not a live future")
        yield [future]
        return
    segment, sizes, held = view.commodity, defaultdict[str, int](int), set()
    accounts = (
        segment.accounts_under(subject.member, subject.tm)
        if subject.tm
        else segment.all_accounts(subject.member)
    )
    for name, lots in accounts.open_lots():
        contract = segment.contract(name)
        sizes[contract.future] += abs(lots) * contract.multiplier
        held.add(contract.commodity)
    usual = [name for name in segment.commodities() if name in held]
    for commodity in usual if subject.commodity is None else [subject.commodity]:
        if live := futures_of(view, commodity):
            yield sorted(live, key=lambda future: -sizes[future.name] * size_of(future))


@dataclass(frozen=True)
class _Path:
    """Prices after each tick of the first future, from where the futures stood at the start."""

    futures: list[ContractView]
    direction: Direction
    tick: Decimal

    def price(self, place: int, step: int) -> int:
        future, lead_move = self.futures[place], step * scaled(self.tick, PRICE_SCALE)
        move = divide_half_up(lead_move * size_of(future), size_of(self.futures[0]))
        return future.within_limit(future.mark + DIRECTIONS[self.direction] * move)

    def prices(self, step: int) -> dict[str, int]:
        return {future.name: self.price(place, step) for place, future in enumerate(self.futures)}

    def prices_after(self, pct: Decimal) -> dict[str, int]:
        """As a stress has them."""
        return {
            future.name: future.within_limit(future.mark + scaled(Fraction(pct) * size_of(future) / 100))
            for future in self.futures
        }

    def last_step(self, reach: int) -> int:
        size = max(size_of(self.futures[0]), abs(self.futures[0].previous_close))
        return max(reach * size // scaled(self.tick, PRICE_SCALE), 1)

    def first_step_across(self, place: int, fall_rate: int, last: int) -> int:
        """Past `last` if the future does not cross that boundary."""
        boundary = self.futures[place].previous_close * (1 - Fraction(fall_rate, RATE_SCALE))
        was_inside = self.price(place, 0) <= boundary
        steps = range(last + 1)
        return bisect_left(steps, True, key=lambda step: (self.price(place, step) <= boundary) != was_inside)


class PriceSearch:
    """Along one commodity's fall or rise. Options follow by the model, as in a stress."""

    def __init__(
        self, trial: Fork, subject: Subject, futures: list[ContractView], direction: Direction, tick: Decimal
    ) -> None:
        self._view, self._member, self._tm = trial.view, trial.view.members[subject.member], subject.tm
        self._path, self._lead = _Path(futures, direction, tick), futures[0]
        self._move = trial.mover([future.name for future in futures], with_options=True)
        self._fall_rates = trial.view.commodity.slab_boundaries(self._lead.name)
        self._last = self._path.last_step(_REACH_WITH_SLABS if self._fall_rates else _REACH)

    def to_suspension(self) -> PriceDistance:
        path, last = self._path, self._last
        boundaries = {
            crossing
            for place in range(len(path.futures))
            for fall_rate in self._fall_rates
            if (crossing := path.first_step_across(place, fall_rate, last)) <= last
        }

        def reasons_at(prices: dict[str, int]) -> list[Reason]:
            self._move(prices)
            return market_reasons(standing_of(self._member, self._tm))

        def named(step: int) -> dict[str, str]:
            return {name: price_text(price) for name, price in path.prices(step).items()}

        stops = grid(last) | boundaries | {step - 1 for step in boundaries}
        trigger = None
        if (step := first_step(stops, lambda step: bool(reasons_at(path.prices(step))))) is not None:
            trigger = Trigger(
                price=price_text(path.price(0, step)),
                move=price_text(path.price(0, step) - self._lead.mark),
                move_pct=self._pct(step, lambda prices: bool(reasons_at(prices))),
                reasons=reasons_at(path.prices(step)),
                at_slab_boundary=step in boundaries,
                prices=named(step),
                safe_prices=named(step - 1),
            )
        self._move(path.prices(0))
        return PriceDistance(**self._heading(), direction=path.direction, trigger=trigger)

    def to_uncovered_loss(self) -> LossDistance:
        path, found = self._path, LossDistance(**self._heading(), direction=self._path.direction)

        def is_uncovered(prices: dict[str, int]) -> bool:
            self._move(prices)
            return loss_of(self._view, self._member, self._tm).uncovered > 0

        if (step := first_step(grid(self._last), lambda step: is_uncovered(path.prices(step)))) is not None:
            found.price, found.move_pct = price_text(path.price(0, step)), self._pct(step, is_uncovered)
            self._move(path.prices(step))
            found.loss = rupees(loss_of(self._view, self._member, self._tm).loss)
        self._move(path.prices(0))
        return found

    def _heading(self) -> dict[str, Any]:
        return {
            "commodity": self._lead.commodity,
            "contract": self._lead.name,
            "mark": price_text(self._lead.mark),
            "searched_to": price_text(self._path.price(0, self._last)),
        }

    def _pct(self, step: int, is_hit: Callable[[dict[str, int]], bool]) -> str:
        """Rounding it can carry the price past a narrow stretch, so the rounded move is tried too."""
        path = self._path
        exact = Fraction(100 * step * scaled(path.tick, PRICE_SCALE), size_of(self._lead))
        for decimals in _PCT_DECIMALS:
            pct = Decimal(DIRECTIONS[path.direction] * ceil(exact * 10**decimals)).scaleb(-decimals)
            if is_hit(path.prices_after(pct)):
                break
        return f"{pct:f}"
