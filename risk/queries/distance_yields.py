"""How far yields are from a call, from a breach, and from a loss that uses up the collateral."""

from collections.abc import Callable

from msgspec import Struct

from risk.engine.fork import Fork
from risk.members.records import ClearingMember
from risk.queries.distance_search import DIRECTIONS, Direction, first_step, grid
from risk.queries.losses import loss_of
from risk.queries.stress import YIELD_BP_MAX

_STEPS_PER_BP = 10


class YieldDistance(Struct, kw_only=True):
    """The parallel move at which an assessment would call more, and at which collecting it would breach.

    At `loss_bp` the loss is more than the collateral.
    """

    direction: Direction
    searched_to_bp: int
    call_bp: float | None
    breach_bp: float | None
    loss_bp: float | None


def yield_distances(trial: Fork, member: ClearingMember) -> list[YieldDistance]:
    """The fork is left as it is."""
    moved = Fork(trial.snapshot())
    return [_yield_distance(trial, moved, member.name, direction) for direction in DIRECTIONS]


def _yield_distance(unmoved: Fork, trial: Fork, name: str, direction: Direction) -> YieldDistance:
    view, sign, member = trial.view, DIRECTIONS[direction], trial.view.members[name]
    prices = unmoved.view.securities.prices()
    may_release = view.rules.intraday_mtm.release_on_request and view.securities.calls(name).called

    def first_bp(is_hit: Callable[[], bool]) -> float | None:
        def is_hit_at(step: int) -> bool:
            trial.move_securities(view.securities.shifted(prices, sign * step / _STEPS_PER_BP))
            return is_hit()

        step = first_step({0} | grid(YIELD_BP_MAX * _STEPS_PER_BP), is_hit_at)
        return None if step is None else sign * step / _STEPS_PER_BP

    def breaches() -> bool:
        if not may_release:
            return view.securities.if_assessed(member)[1] > member.available
        # Only a real assessment tells what it would release, as the one in a stress does.
        assessed = Fork(trial.snapshot())
        assessed.assess_and_collect()
        return "margin" in assessed.view.members[name].standing.breaches

    return YieldDistance(
        direction=direction,
        searched_to_bp=sign * YIELD_BP_MAX,
        call_bp=first_bp(lambda: view.securities.if_assessed(member)[0] > 0),
        breach_bp=first_bp(breaches),
        loss_bp=first_bp(lambda: loss_of(view, member).uncovered > 0),
    )
