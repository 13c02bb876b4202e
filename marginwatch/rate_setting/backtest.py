"""Each evening's initial margin against the move over the margin period that followed."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Literal

from msgspec import Struct

from marginwatch.files.progress import Progress
from marginwatch.rate_setting.history import History
from marginwatch.rate_setting.kupiec import Coverage, kupiec
from marginwatch.rate_setting.method import Method, floor_of, initial_pct
from marginwatch.rate_setting.moves import Move, moves_of
from schemas.errors import UserError

_WORST_SHOWN = 10
Side = Literal["long", "short"]


class Period(Struct):
    """A position held from the evening of `start` to the close of `end`. Amounts are in units of price."""

    start: date
    end: date
    price: Decimal
    initial_pct: Decimal
    margin: Decimal
    move: Decimal
    exceeded: Side | None


class Terms(Struct):
    """From this evening until the next terms."""

    start: date
    floor_pct: Decimal | None
    margin_period_days: int


class SideResult(Struct):
    every_day: Coverage
    non_overlapping: Coverage


class BackTest(Struct):
    commodity: str
    decay: float
    rules_date: date | None  # None for the rules of each date
    terms: list[Terms]
    long: SideResult
    short: SideResult
    worst: list[Period]
    periods: list[Period]


class BackTests(Struct):
    commodities: list[BackTest]
    notes: list[str]
    problems: list[str]


def back_test(history: History, method: Method, until: date | None) -> BackTests:
    method.refuse_shared_start(len(history.commodities))
    result = BackTests([], list(history.notes), [])
    for commodity, days in history.commodities.items():
        moves, notes = moves_of(days, until)
        periods, terms, broken = _periods(commodity, moves, method)
        if not periods:
            result.problems.append(
                f"{commodity}: nothing to test: it has {len(moves)} daily returns, and needs "
                f"{method.start_returns} to start the volatility and then a whole margin period with no gap"
            )
            continue
        if broken:
            notes.append(f"periods that span a gap or an unpriced roll are not tested: {broken:,}")
        result.notes += [f"{commodity}: {note}" for note in notes]
        exceeded = [each for each in periods if each.exceeded]
        worst = sorted(exceeded, key=lambda each: each.margin - abs(each.move))[:_WORST_SHOWN]
        long, short = _side(periods, "long"), _side(periods, "short")
        result.commodities.append(
            BackTest(commodity, method.decay, method.rules_date, terms, long, short, worst, periods)
        )
    if not result.commodities:
        raise UserError(result.problems[0])
    return result


def _periods(commodity: str, moves: list[Move], method: Method) -> tuple[list[Period], list[Terms], int]:
    """Also the terms that applied, and how many periods could not be tested."""
    if len(moves) <= method.start_returns:
        return [], [], 0
    periods, terms, broken = [], [], 0
    tested = moves[method.start_returns :]
    with Progress(commodity, len(tested), "days") as progress:
        for at, (first, volatility) in enumerate(zip(tested, method.volatilities(moves), strict=False)):
            progress.advance(1)
            rules = method.rules_on(commodity, first.day)
            held = tested[at : at + rules.margin_period_days]
            if first.since is None or len(held) < rules.margin_period_days:
                continue
            if first.is_after_gap or not all(move.is_joined for move in held[1:]):
                broken += 1
                continue
            periods.append(_period(first.since, held, initial_pct(rules, volatility)))
            terms.append(Terms(first.since, floor_of(rules), rules.margin_period_days))
    changes = groupby(terms, lambda each: (each.floor_pct, each.margin_period_days))
    return periods, [next(same) for _, same in changes], broken


def _period(start: date, held: Sequence[Move], rate_pct: Decimal) -> Period:
    """Adding the days' moves rolls the position, so the step between two contracts is no loss."""
    price, move = held[0].before, sum((each.after - each.before for each in held), Decimal(0))
    margin = abs(price) * rate_pct / 100
    loser: Side = "long" if move < 0 else "short"
    return Period(start, held[-1].day, price, rate_pct, margin, move, loser if abs(move) > margin else None)


def _side(periods: list[Period], side: Side) -> SideResult:
    def tested(some: list[Period]) -> Coverage:
        return kupiec(len(some), sum(each.exceeded == side for each in some))

    return SideResult(tested(periods), tested(_non_overlapping(periods)))


def _non_overlapping(periods: Iterable[Period]) -> list[Period]:
    apart: list[Period] = []
    for period in periods:
        if not apart or period.start >= apart[-1].end:
            apart.append(period)
    return apart
