"""How far a member is from a suspension and from ruin, and what would lift a suspension."""

from collections.abc import Sequence
from decimal import Decimal
from math import inf

from msgspec import Struct

from risk.engine.fork import Fork, snapshots_of
from risk.engine.loop import Engine
from risk.engine.snapshot import Snapshot
from risk.members.routing import shard_of
from risk.queries.check import why_stopped
from risk.queries.cures import is_normal, is_within_loss_limit, least_deposit, market_reasons
from risk.queries.distance_closing import Closing, closing
from risk.queries.distance_prices import LossDistance, PriceDistance, PriceSearch, futures_to_move
from risk.queries.distance_search import DIRECTIONS
from risk.queries.distance_yields import YieldDistance, yield_distances
from risk.queries.losses import loss_of
from risk.queries.standings import StandingRow, row_of, standing_of
from risk.queries.subject import Subject, member_of, resolved
from schemas.errors import UserError
from schemas.limits import PRICE_MAX
from schemas.money import rupees

TICK = Decimal("0.01")


class Distance(Struct, kw_only=True):
    """`deposit` lifts every suspension and margin breach that money can; a halt is an operator's to lift.

    `deposit_for_normal` ends risk reduction too. For a trading member, both are additions to its limit.
    `standing` is as it is now. All else counts `open_calls` as collected.
    """

    clock: str
    standing: StandingRow
    stopped: str | None  # why it may only reduce, which may be its clearing member's doing
    open_calls: str
    deposit: str
    deposit_for_normal: str
    deposit_for_loss: str  # brings the MTM loss within its limit
    uncovered_loss: str  # already, with no move
    closing: Closing | None = None
    prices: list[PriceDistance] = []
    losses: list[LossDistance] = []
    yields: list[YieldDistance] = []


def distance_in(engines: Sequence[Engine], subject: Subject, tick: Decimal = TICK) -> Distance:
    """For a caller that has the engines to itself."""
    subject = resolved(engines, subject, None)
    return distance(snapshots_of(engines, {subject.member}), subject, tick)


def distance(snapshots: Sequence[Snapshot], subject: Subject, tick: Decimal = TICK) -> Distance:
    """The subject's `commodity` narrows the search, and its `contract` moves that one future alone."""
    if not (tick.is_finite() and 0 < tick <= PRICE_MAX and tick == round(tick, 4)):
        raise UserError("tick: must be a price above zero, of at most four decimals")
    trial = Fork(snapshots[shard_of(subject.member, len(snapshots))], {subject.member})
    trial.release_prices()
    view, tm = trial.view, subject.tm
    member = member_of(view, subject)
    standing, stop = row_of(view, member, tm), why_stopped(member, tm)
    # Before the calls are collected, since a stress too assesses first.
    yields = yield_distances(trial, member) if member.segment == "securities" else []
    open_calls = sum(call.amount for call in view.securities.calls(member.name).pending)
    trial.collect_calls()
    result = Distance(
        clock=trial.now,
        standing=standing,
        stopped=stop.reason if stop else None,
        open_calls=rupees(open_calls),
        deposit=rupees(least_deposit(view, member, tm)),
        deposit_for_normal=rupees(least_deposit(view, member, tm, is_normal)),
        deposit_for_loss=rupees(least_deposit(view, member, tm, is_within_loss_limit)),
        uncovered_loss=rupees(loss_of(view, member, tm).uncovered),
        yields=yields,
    )
    if member.segment == "commodity":
        _add_commodities(result, trial, subject, tick)
    return result


def _add_commodities(result: Distance, trial: Fork, subject: Subject, tick: Decimal) -> None:
    member, tm = trial.view.members[subject.member], subject.tm
    is_suspended = bool(market_reasons(standing_of(member, tm)))
    has_room = not is_suspended and not (tm and member.standing.reasons)
    if is_suspended:
        result.closing = closing(trial, member.name, tm)
    for futures in list(futures_to_move(trial.view, subject)):
        for direction in DIRECTIONS:
            search = PriceSearch(trial, subject, futures, direction, tick)
            if has_room:
                result.prices.append(search.to_suspension())
            if not Decimal(result.uncovered_loss):
                result.losses.append(search.to_uncovered_loss())
    result.prices.sort(key=lambda each: abs(float(each.trigger.move_pct)) if each.trigger else inf)
    result.losses.sort(key=lambda each: abs(float(each.move_pct or inf)))
