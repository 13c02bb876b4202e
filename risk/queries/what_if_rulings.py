"""What the order check would say to each trade of a what-if, and the deposit that would let them all in."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from msgspec import Struct

from risk.engine.fork import Fork
from risk.members.levels import Standing, Utilisation
from risk.queries.check import Code, check, only_reduces
from risk.queries.check_order import Order
from risk.queries.cures import least_amount, market_reasons, reviewed, with_deposit
from schemas.batch import Batch
from schemas.events import Event
from schemas.messages import SecurityTrade, Trade

# Each is applied alone, which takes far longer than as one of a batch.
TRADES_RULED_MAX = 200


class Ruling(Struct):
    """`message` counts from 1. Every earlier message is taken to have gone in."""

    message: int
    member: str
    allowed: bool
    code: Code
    reason: str


class _Step(NamedTuple):
    """One trade, as a member or a trading member sees it."""

    before: Utilisation
    after: Utilisation
    was_allowed: bool
    reduces: bool


class Rulings:
    def __init__(self, trial: Fork) -> None:
        self._trial = trial
        self._steps = defaultdict[tuple[str, str | None], list[_Step]](list)
        self.given: list[Ruling] = []
        self.notes: list[str] = []

    def apply(self, batch: Batch) -> list[Event]:
        """Every trade is booked, whatever its ruling, so that its figures can be seen."""
        rows = [row for row, each in enumerate(batch.messages) if isinstance(each, (Trade, SecurityTrade))]
        if len(rows) > TRADES_RULED_MAX:
            self.notes.append(f"Only the first {TRADES_RULED_MAX} trades were put to the order check.")
        events, start = [], 0
        for row in rows[:TRADES_RULED_MAX]:
            if start < row:
                events += self._trial.apply(batch.take(slice(start, row)))
            events += self._rule(batch.take(slice(row, row + 1)))
            start = row + 1
        return events + (
            self._trial.apply(batch.take(slice(start, len(batch)))) if start < len(batch) else []
        )

    def least_deposit(self, member: str, tm: str | None) -> int:
        steps = self._steps[member, tm]
        if all(step.was_allowed for step in steps):
            return 0
        return least_amount(lambda amount: self._lets_in(steps, amount))

    def _rule(self, batch: Batch) -> list[Event]:
        view, trade = self._trial.view, batch.messages[0]
        member, order = view.members[trade.member], Order(trade, frozenset())
        found, reduces = check([self._trial.engine], order), only_reduces(view, order)
        before = {None: view.utilisation(member)} | {
            tm: view.utilisation(member, tm)
            if tm in member.trading_members
            else Utilisation(0, 0, "tm_limit")
            for tm in filter(None, [getattr(trade, "tm", None)])
        }
        events = self._trial.apply(batch)
        number = int(batch.entries["position"][0])
        self.given.append(Ruling(number, member.name, found.allowed, found.code, found.reason))
        for tm, reading in before.items():
            step = _Step(reading, view.utilisation(member, tm), found.allowed, reduces)
            self._steps[member.name, tm].append(step)
        return events

    def _lets_in(self, steps: list[_Step], deposit: int) -> bool:
        view, has_passed = self._trial.view, False

        def standing_at(reading: Utilisation) -> Standing:
            """Unless the rulebook tests it all the while, a block's 85% ends once it has been met."""
            nonlocal has_passed
            reading = replace(reading, msba_suspends_at_pct=None) if has_passed else reading
            standing = reviewed(view, Standing(), with_deposit(reading, deposit))
            has_passed = "msba" not in standing.reasons and view.rules.msba.suspend_test != "while_blocked"
            return standing

        for step in steps:
            before, after = standing_at(step.before), standing_at(step.after)
            is_over = {"margin", "tm_limit", "msba"} & {*after.breaches, *after.reasons}
            deepens_loss = step.after.mtm_loss > step.before.mtm_loss and not step.reduces
            if (
                (not step.reduces and market_reasons(before))
                or (is_over and step.after.margin > step.before.margin)
                or ("mtm_loss" in after.breaches and (deepens_loss or "mtm_loss" not in before.breaches))
            ):
                return False
        return True
