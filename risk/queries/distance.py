"""Distance to breach: the least price move that would suspend, and the least deposit that would lift it.

Margin is not monotonic in price: a slab can suspend at a fall of 50% and let go at 55%. Between slab
boundaries the margin on futures is convex, so the search tries both sides of every boundary, and a grid for
the sake of options, nearest first. It then halves the first stretch that ends in a suspension.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from math import inf
from typing import Literal

from msgspec import Struct

from risk.commodity.units import price_text
from risk.commodity.views import PRICE_SCALE, RATE_SCALE, ContractView
from risk.engine.fork import Fork
from risk.engine.snapshot import Snapshot
from risk.engine.view import View
from risk.members import levels
from risk.members.levels import Standing
from risk.members.records import ClearingMember
from risk.members.routing import shard_of
from risk.queries.standings import StandingRow, row_of, standing_of
from risk.queries.stress import YIELD_BP_MAX, size_of
from risk.queries.subject import Subject, contract_of, futures_of, member_of
from schemas.errors import UserError
from schemas.events import Reason
from schemas.limits import PRICE_MAX
from schemas.money import divide_half_up, format_pct, rupees, scaled

TICK = Decimal("0.01")
# In multiples of the price. A commodity with slabs goes further: crude has fallen by four times its close.
_REACH, _REACH_WITH_SLABS = 2, 5
_GRID_POINTS = 20
_STEPS_PER_BP = 10
_DEPOSIT_PAISE_MAX = 2**62
Direction = Literal["fall", "rise"]
_DIRECTIONS: dict[Direction, int] = {"fall": -1, "rise": 1}


class Trigger(Struct, kw_only=True):
    """At `prices` the subject is suspended. At `safe_prices`, one tick nearer, it is not."""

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


class YieldDistance(Struct, kw_only=True):
    """The parallel move at which an assessment would call more, and at which collecting it would breach."""

    direction: Direction
    searched_to_bp: int
    call_bp: float | None
    breach_bp: float | None


class Distance(Struct, kw_only=True):
    """`deposit` lifts every suspension and margin breach that money can; a halt is an operator's to lift.

    `deposit_for_normal` ends risk reduction too. For a trading member, both are additions to its limit.
    """

    clock: str
    standing: StandingRow
    deposit: str
    deposit_for_normal: str
    deposit_for_loss: str  # brings the MTM loss within its limit
    prices: list[PriceDistance]
    yields: list[YieldDistance]


def distance(snapshots: Sequence[Snapshot], subject: Subject, tick: Decimal = TICK) -> Distance:
    """The subject's `commodity` narrows the search, and its `contract` moves that one future alone."""
    if not (tick.is_finite() and 0 < tick <= PRICE_MAX and tick == round(tick, 4)):
        raise UserError("tick: must be a price above zero, of at most four decimals")
    trial = Fork(snapshots[shard_of(subject.member, len(snapshots))], {subject.member})
    trial.release_prices()
    view, tm = trial.view, subject.tm
    member = member_of(view, subject)
    result = Distance(
        clock=trial.now,
        standing=row_of(view, member, tm),
        deposit=rupees(_least_deposit(view, member, tm, _is_clear)),
        deposit_for_normal=rupees(_least_deposit(view, member, tm, _is_normal)),
        deposit_for_loss=rupees(_least_deposit(view, member, tm, _is_within_loss_limit)),
        prices=[],
        yields=[],
    )
    if member.segment == "securities":
        prices = view.securities.prices()
        result.yields = [_yield_distance(trial, member, prices, direction) for direction in _DIRECTIONS]
        return result
    moving = list(_futures_to_move(view, subject))
    if not _market_reasons(standing := standing_of(member, tm)):
        for futures in moving:
            for direction in _DIRECTIONS:
                result.prices.append(_price_distance(trial, standing, _Path(futures, direction, tick)))
    result.prices.sort(key=lambda each: abs(float(each.trigger.move_pct)) if each.trigger else inf)
    return result


def _market_reasons(standing: Standing) -> list[Reason]:
    return [reason for reason in standing.reasons if reason != "manual"]


def _is_clear(standing: Standing) -> bool:
    return not _market_reasons(standing) and not {"margin", "tm_limit"} & set(standing.breaches)


def _is_normal(standing: Standing) -> bool:
    return _is_clear(standing) and not standing.risk_reduction


def _is_within_loss_limit(standing: Standing) -> bool:
    return "mtm_loss" not in standing.breaches


def _least_deposit(
    view: View, member: ClearingMember, tm: str | None, is_enough: Callable[[Standing], bool]
) -> int:
    now = view.utilisation(member, tm)

    def suffices(amount: int) -> bool:
        standing = deepcopy(standing_of(member, tm))
        reading = replace(now, available=now.available + amount, collateral=now.collateral + amount)
        levels.review(standing, reading, view.rules.levels)
        return is_enough(standing)

    return bisect_left(range(_DEPOSIT_PAISE_MAX), True, key=suffices)


def _first_step(stops: Iterable[int], is_hit: Callable[[int], bool]) -> int | None:
    start = 0
    for stop in sorted(stops):
        if is_hit(stop):
            return start + bisect_left(range(start, stop), True, key=is_hit)
        start = stop + 1
    return None


def _grid(last: int) -> set[int]:
    """Finer near the start."""
    return {last * point**2 // _GRID_POINTS**2 for point in range(1, _GRID_POINTS + 1)}


def _futures_to_move(view: View, subject: Subject) -> Iterator[list[ContractView]]:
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
        return future.within_limit(future.mark + _DIRECTIONS[self.direction] * move)

    def prices(self, step: int) -> dict[str, int]:
        return {future.name: self.price(place, step) for place, future in enumerate(self.futures)}

    def last_step(self, reach: int) -> int:
        size = max(size_of(self.futures[0]), abs(self.futures[0].previous_close))
        return max(reach * size // scaled(self.tick, PRICE_SCALE), 1)

    def first_step_across(self, place: int, fall_rate: int, last: int) -> int:
        """Past `last` if the future does not cross that boundary."""
        boundary = self.futures[place].previous_close * (1 - Fraction(fall_rate, RATE_SCALE))
        was_inside = self.price(place, 0) <= boundary
        steps = range(last + 1)
        return bisect_left(steps, True, key=lambda step: (self.price(place, step) <= boundary) != was_inside)


def _price_distance(trial: Fork, standing: Standing, path: _Path) -> PriceDistance:
    lead = path.futures[0]
    fall_rates = trial.view.commodity.slab_boundaries(lead.name)
    last = path.last_step(_REACH_WITH_SLABS if fall_rates else _REACH)
    boundaries = {
        crossing
        for place in range(len(path.futures))
        for fall_rate in fall_rates
        if (crossing := path.first_step_across(place, fall_rate, last)) <= last
    }

    def reasons_at(step: int) -> list[Reason]:
        trial.move_futures(path.prices(step))
        return _market_reasons(standing)

    def named(step: int) -> dict[str, str]:
        return {name: price_text(price) for name, price in path.prices(step).items()}

    stops = _grid(last) | boundaries | {step - 1 for step in boundaries}
    trigger = None
    if (step := _first_step(stops, lambda step: bool(reasons_at(step)))) is not None:
        move = path.price(0, step) - lead.mark
        trigger = Trigger(
            price=price_text(path.price(0, step)),
            move=price_text(move),
            move_pct=format_pct(Fraction(100 * move, size_of(lead))),
            reasons=reasons_at(step),
            at_slab_boundary=step in boundaries,
            prices=named(step),
            safe_prices=named(step - 1),
        )
    trial.move_futures(path.prices(0))
    return PriceDistance(
        commodity=lead.commodity,
        contract=lead.name,
        mark=price_text(lead.mark),
        direction=path.direction,
        searched_to=price_text(path.price(0, last)),
        trigger=trigger,
    )


def _yield_distance(
    trial: Fork, member: ClearingMember, prices: dict[str, Decimal], direction: Direction
) -> YieldDistance:
    view, sign = trial.view, _DIRECTIONS[direction]

    def assessed_at(step: int) -> tuple[int, int]:
        trial.move_securities(view.securities.shifted(prices, sign * step / _STEPS_PER_BP))
        return view.securities.if_assessed(member)

    def first_bp(is_hit: Callable[[int], bool]) -> float | None:
        step = _first_step({0} | _grid(YIELD_BP_MAX * _STEPS_PER_BP), is_hit)
        return None if step is None else sign * step / _STEPS_PER_BP

    return YieldDistance(
        direction=direction,
        searched_to_bp=sign * YIELD_BP_MAX,
        call_bp=first_bp(lambda step: assessed_at(step)[0] > 0),
        breach_bp=first_bp(lambda step: assessed_at(step)[1] > member.available),
    )
