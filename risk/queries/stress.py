"""What each member would lose, and who would breach, if prices and yields moved from where they are now."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct

from risk.commodity.units import price_money, price_text
from risk.commodity.views import PRICE_SCALE, ContractView
from risk.engine.fork import Fork
from risk.engine.snapshot import Snapshot
from risk.members.routing import shard_of
from risk.queries.losses import Loss, losses
from risk.queries.overview import total_of
from risk.queries.scenarios.model import YIELD_BP_MAX as YIELD_BP_MAX
from risk.queries.scenarios.model import Scenario as Scenario
from risk.queries.standings import StandingRow, all_rows, most_used_first
from risk.queries.subject import futures_of
from schemas.events import MtmCall
from schemas.money import format_pct, rupees, scaled


class Outcome(Struct, kw_only=True):
    """`loss` is the three `covered_by` amounts and `uncovered_loss` together.

    A trading member's row is a part of its member's, and is never added to it.
    `mtm_call` is what an assessment at the stressed yields would call, on top of today's calls.
    """

    member: str
    tm: str | None
    loss: str
    uncovered_loss: str
    covered_by_accounts: str
    covered_by_trading_members: str
    covered_by_member: str
    member_collateral: str
    loss_so_far: str
    before: StandingRow
    after: StandingRow
    mtm_call: str | None


class MovedPrice(Struct):
    """Of a future or a security."""

    instrument: str
    now: str
    stressed: str
    move_pct: str


class Stress(Struct, kw_only=True):
    """`outcomes` has whoever is in breach or has an uncovered loss, and members that lose or are affected."""

    clock: str
    cover_2: str
    cover_2_members: list[str]
    loss: str
    uncovered_loss: str
    in_breach: int
    newly_in_breach: int
    shortage: str
    over_loss_limit: int  # members whose MTM loss is in breach, whatever their margin
    mtm_calls: str
    notes: list[str]
    outcomes: list[Outcome]
    prices: dict[str, str]  # of the futures
    moved: list[MovedPrice]


def stress(snapshots: Sequence[Snapshot], scenario: Scenario, only: str | None = None) -> Stress:
    """`snapshots` are by shard. With `only`, no other member exists."""
    outcomes: list[Outcome] = []
    for trial in forks_of(snapshots, only):
        view = trial.view
        before, so_far = all_rows(view), losses(view, view.members.values())
        shock = Shock(trial, scenario)
        calls = {each.member: each.amount for each in trial.assess_and_collect() if isinstance(each, MtmCall)}
        lost = losses(view, view.members.values())
        outcomes += [
            _outcome(before[key], after, so_far[key], lost[key], calls.get(after.member))
            for key, after in all_rows(view).items()
            if after.breaches
            or lost[key].uncovered
            or (after.tm is None and (after != before[key] or lost[key].loss))
        ]
    outcomes.sort(key=_worst_first)
    members = [each for each in outcomes if each.tm is None]
    breaching = [each for each in outcomes if "margin" in each.after.breaches]
    cover, covered_members = cover_2({each.member: each.uncovered_loss for each in members})
    # Every shard has the same market, so the last one speaks for all.
    notes = shock.notes
    if scenario.yield_bp and not view.rules.intraday_mtm.applies:
        notes.append(f"No intraday MTM rules are in force on {view.today}, so no call is made.")
    if view.closing("commodity").day >= view.today:
        notes.append("The commodity day has closed. Its loss is taken as paid, and is not counted here.")
    return Stress(
        clock=trial.now,
        cover_2=cover,
        cover_2_members=covered_members,
        loss=total_of([each.loss for each in members]),
        uncovered_loss=total_of([each.uncovered_loss for each in members]),
        in_breach=len(breaching),
        newly_in_breach=sum("margin" not in each.before.breaches for each in breaching),
        shortage=total_of([each.after.shortage for each in breaching]),
        over_loss_limit=sum("mtm_loss" in each.after.breaches for each in outcomes),
        mtm_calls=total_of([each.mtm_call for each in outcomes if each.mtm_call]),
        notes=notes,
        outcomes=outcomes,
        prices={each.instrument: each.stressed for each in shock.futures},
        moved=shock.futures + shock.securities,
    )


def forks_of(snapshots: Sequence[Snapshot], only: str | None) -> Iterator[Fork]:
    """One at a time, since each is large."""
    for snapshot in snapshots if only is None else [snapshots[shard_of(only, len(snapshots))]]:
        trial = Fork(snapshot, None if only is None else {only})
        trial.release_prices()
        yield trial


def cover_2(uncovered_by_member: dict[str, str]) -> tuple[str, list[str]]:
    """The two largest uncovered losses added, and whose they are."""
    ranked = sorted(uncovered_by_member, key=lambda name: (-Decimal(uncovered_by_member[name]), name))
    names = [name for name in ranked[:2] if Decimal(uncovered_by_member[name])]
    return total_of([uncovered_by_member[name] for name in names]), names


def size_of(future: ContractView) -> int:
    """What a percentage is of: the price without its sign or, at zero, the previous close."""
    return abs(future.mark) or abs(future.previous_close) or PRICE_SCALE


class Shock:
    """Moves a fork by a scenario, and keeps the prices that it used and what it could not do as asked."""

    def __init__(self, trial: Fork, scenario: Scenario) -> None:
        self.futures: list[MovedPrice] = []
        self.securities: list[MovedPrice] = []
        self.notes: list[str] = []
        self._move_futures(trial, scenario.moves_pct)
        if scenario.yield_bp:
            self._move_securities(trial, scenario.yield_bp)

    def _move_futures(self, trial: Fork, moves_pct: dict[str, Decimal]) -> None:
        prices = {}
        for commodity, pct in moves_pct.items():
            if not (futures := futures_of(trial.view, commodity)):
                self.notes.append(f"{commodity} has no live future, so its move changes nothing.")
            for future in futures:
                wanted = future.mark + scaled(Fraction(pct) * size_of(future) / 100)
                price = prices[future.name] = future.within_limit(wanted)
                if price != wanted:
                    self.notes.append(
                        f"{future.name} stops at {price_money(price)}, the furthest price that it can have."
                    )
                move_pct = format_pct(Fraction(100 * (price - future.mark), size_of(future)))
                self.futures.append(
                    MovedPrice(future.name, price_text(future.mark), price_text(price), move_pct)
                )
        if prices:
            trial.move_futures(prices, with_options=True)

    def _move_securities(self, trial: Fork, yield_bp: float) -> None:
        segment = trial.view.securities
        before = segment.prices()
        after = segment.shifted(before, yield_bp)
        trial.move_securities(after)
        self.securities = [
            MovedPrice(name, f"{now:.4f}", f"{after[name]:.4f}", format_pct(100 * (after[name] - now) / now))
            for name, now in sorted(before.items())
        ]
        if unpriced := [
            each.security for each in trial.view.reference.securities() if each.security not in before
        ]:
            self.notes.append(f"With no price to move, trades stand at cost in {_some_of(unpriced)}.")


def _some_of(names: Collection[str], most: int = 5) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(sorted(names)[:most]) + more


def _outcome(before: StandingRow, after: StandingRow, so_far: Loss, lost: Loss, call: str | None) -> Outcome:
    return Outcome(
        member=after.member,
        tm=after.tm,
        loss=rupees(lost.loss),
        uncovered_loss=rupees(lost.uncovered),
        covered_by_accounts=rupees(lost.covered_by_accounts),
        covered_by_trading_members=rupees(lost.covered_by_trading_members),
        covered_by_member=rupees(lost.covered_by_member),
        member_collateral=rupees(lost.member_collateral),
        loss_so_far=rupees(so_far.loss),
        before=before,
        after=after,
        mtm_call=call,
    )


def _worst_first(each: Outcome) -> tuple[object, ...]:
    """A trading member can lose no more than its member, and so always comes after it."""
    amounts = (-Decimal(each.uncovered_loss), -Decimal(each.loss))
    return *amounts, each.tm is not None, -Decimal(each.after.shortage), most_used_first(each.after)
