"""Who would breach, and by how much, if prices and yields moved from where they are now."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Self

from msgspec import Struct

from risk.commodity.units import price_text
from risk.commodity.views import PRICE_SCALE, ContractView
from risk.engine.fork import Fork
from risk.engine.snapshot import Snapshot
from risk.members.routing import shard_of
from risk.queries.overview import total_of
from risk.queries.standings import StandingRow, all_rows, most_used_first
from risk.queries.subject import futures_of
from schemas.errors import UserError
from schemas.events import MtmCall
from schemas.money import scaled

MOVE_PCT_MAX = 1_000
YIELD_BP_MAX = 1_000


class Outcome(Struct):
    """`mtm_call` is what an assessment at the stressed yields would call, on top of today's calls."""

    before: StandingRow
    after: StandingRow
    mtm_call: str | None


class Stress(Struct, kw_only=True):
    """`outcomes` has each member that is affected or in breach, and each trading member in breach."""

    clock: str
    prices: dict[str, str]
    in_breach: int
    newly_in_breach: int
    shortage: str
    over_loss_limit: int  # members whose MTM loss is in breach, whatever their margin
    mtm_calls: str
    outcomes: list[Outcome]


@dataclass(frozen=True)
class Scenario:
    moves_pct: dict[str, Decimal]
    yield_bp: float

    @classmethod
    def parse(cls, moves: Sequence[str], yield_bp: float) -> Self:
        """A move is written `CRUDEOIL=-60`."""
        if not abs(yield_bp) <= YIELD_BP_MAX:
            raise UserError(f"yield_bp: must be within ±{YIELD_BP_MAX}")
        if not moves and not yield_bp:
            raise UserError("give a commodity's move, a move in yields, or both")
        moves_pct = dict(map(_parse_move, moves))
        if len(moves_pct) < len(moves):
            raise UserError("move: a commodity is named twice")
        return cls(moves_pct, yield_bp)


def _parse_move(text: str) -> tuple[str, Decimal]:
    name, _, number = text.replace("−", "-").rpartition("=")
    with suppress(ArithmeticError):
        if name.strip() and abs(pct := Decimal(number.strip().removesuffix("%"))) <= MOVE_PCT_MAX:
            return name.strip().upper(), round(pct, 6)
    raise UserError(f"move: expected COMMODITY=PERCENT within ±{MOVE_PCT_MAX}, as in CRUDEOIL=-60")


def stress(snapshots: Sequence[Snapshot], scenario: Scenario, only: str | None = None) -> Stress:
    """`snapshots` are by shard. With `only`, no other member exists."""
    clock, prices, outcomes = "", dict[str, str](), []
    for snapshot in snapshots if only is None else [snapshots[shard_of(only, len(snapshots))]]:
        trial = Fork(snapshot, None if only is None else {only})
        trial.release_prices()
        clock, before = trial.now, all_rows(trial.view)
        for commodity, pct in scenario.moves_pct.items():
            prices |= _move_commodity(trial, commodity, pct)
        calls = _move_yields(trial, scenario.yield_bp) if scenario.yield_bp else {}
        outcomes += [
            Outcome(before[key], after, calls.get(after.member))
            for key, after in all_rows(trial.view).items()
            if after.breaches or (after.tm is None and after != before[key])
        ]
    outcomes.sort(key=lambda each: (-Fraction(each.after.shortage), most_used_first(each.after)))
    breaching = [each for each in outcomes if "margin" in each.after.breaches]
    return Stress(
        clock=clock,
        prices=prices,
        in_breach=len(breaching),
        newly_in_breach=sum("margin" not in each.before.breaches for each in breaching),
        shortage=total_of([each.after.shortage for each in breaching]),
        over_loss_limit=sum("mtm_loss" in each.after.breaches for each in outcomes),
        mtm_calls=total_of([each.mtm_call for each in outcomes if each.mtm_call]),
        outcomes=outcomes,
    )


def size_of(future: ContractView) -> int:
    """What a percentage is of: the price without its sign or, at zero, the previous close."""
    return abs(future.mark) or abs(future.previous_close) or PRICE_SCALE


def _move_commodity(trial: Fork, commodity: str, pct: Decimal) -> dict[str, str]:
    prices = {
        future.name: future.within_limit(future.mark + scaled(size_of(future) * pct / 100))
        for future in futures_of(trial.view, commodity)
    }
    trial.move_futures(prices, with_options=True)
    return {name: price_text(price) for name, price in prices.items()}


def _move_yields(trial: Fork, yield_bp: float) -> dict[str, str]:
    view = trial.view
    if (
        any(each.segment == "securities" for each in view.members.values())
        and not view.rules.intraday_mtm.applies
    ):
        raise UserError(f"no intraday MTM rules are in force on {view.today}")
    trial.move_securities(view.securities.shifted(view.securities.prices(), yield_bp))
    return {event.member: event.amount for event in trial.assess_and_collect() if isinstance(event, MtmCall)}
