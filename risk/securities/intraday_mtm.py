"""The intraday MTM call: CCIL's notification RMD/SS/15/53, paragraph 2."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct

from risk.collateral.holdings import PARTS, WHOLE, Pledge
from risk.rulebook.model import IntradayMtmRules
from schemas import events
from schemas.money import divide_half_up, percent_of, rupees


class Charge(NamedTuple):
    """The part of a pledge that covers the margin. Amounts are in PARTS of a paisa."""

    pledge: Pledge
    price: int
    at_close: int
    haircut: int
    fall: int


@dataclass(frozen=True, slots=True)
class Assessment:
    trade_depletion: int
    collateral_loss: int
    haircut: int
    threshold: int
    charges: list[Charge]

    @property
    def loss(self) -> int:
        """Clause (e)."""
        return self.trade_depletion + self.collateral_loss

    @property
    def payable(self) -> int:
        """Clause (g): all of the loss, once it exceeds the threshold."""
        return self.loss if self.loss > self.threshold else 0


def assess(
    *,
    mtm_now: int,
    mtm_collected_at_close: int,
    margin: int,
    initial_and_volatility: int,
    cash: int,
    pledges: list[tuple[Pledge, int]],  # each with its price of the moment
    rules: IntradayMtmRules,
) -> Assessment:
    # Clause (d): collateral worth the margin is charged, and revalued.
    uncharged = (max(margin - cash, 0) if rules.charge_order == "cash_first" else margin) * PARTS
    direction = -1 if rules.charge_order == "highest_haircut_first" else 1
    charges = []
    for pledge, price in sorted(pledges, key=lambda each: (direction * each[0].haircut, each[0].security)):
        if charged := min(uncharged, pledge.after_haircut):
            uncharged -= charged
            at_close = charged * WHOLE // (WHOLE - pledge.haircut)
            fall = at_close * (pledge.previous_close - price) // pledge.previous_close
            charges.append(Charge(pledge, price, at_close, at_close - charged, fall))
    haircut, fall = sum(each.haircut for each in charges), sum(each.fall for each in charges)
    # Clauses (f) and (g).
    numerator, denominator = rules.threshold_pct.as_integer_ratio()
    cover = haircut + initial_and_volatility * PARTS
    return Assessment(
        trade_depletion=max(mtm_now - mtm_collected_at_close, 0),  # clause (c)
        collateral_loss=max(divide_half_up(fall, PARTS), 0),
        haircut=divide_half_up(haircut, PARTS),
        threshold=divide_half_up(cover * numerator, 100 * denominator * PARTS),
        charges=charges,
    )


class Call(Struct, forbid_unknown_fields=True):
    due: int
    amount: int


class Calls(Struct, forbid_unknown_fields=True):
    """One book's intraday MTM margin since the last day's end."""

    pending: list[Call] = []
    collected: int = 0
    warned: bool = False
    # What had been called by the end of each date that is not yet closed.
    unclosed: dict[date, int] = {}
    overnight: int = 0  # the first edition's, which kept no date

    @property
    def called(self) -> int:
        return self.collected + sum(call.amount for call in self.pending)

    @property
    def _carried(self) -> int:
        return max(self.unclosed.values(), default=0)

    def carry_over(self, day: date) -> None:
        """The date has passed with no day's end, so its loss is not yet in the MTM margin."""
        if self.called > self._carried:
            self.unclosed[day] = self.called

    def call_or_release(self, payable: int, due: int, may_release: bool) -> int:
        """Gives what is called or, as a negative amount, released."""
        difference = payable - self.called
        if difference > 0:
            # Clause (j).
            self.pending.append(Call(due, difference))
            self.warned = True
            return difference
        if may_release and (spare := min(-difference, self.called - self._carried)) > 0:
            # Clause (k).
            self._release(spare)
            return -spare
        return 0

    def take_warning(self, assessment: Assessment, rules: IntradayMtmRules, must_wait: bool) -> bool:
        """True once, until the loss has fallen back. One that must wait is not used up."""
        if must_wait and not self.warned:
            return False
        level_pct = rules.warning_rearm_pct if self.warned else rules.warning_pct
        was_warned, self.warned = self.warned, _is_above(assessment.loss, level_pct, assessment.threshold)
        return self.warned and not was_warned

    def collect(self, clock: int) -> int:
        amount = sum(call.amount for call in self.pending if call.due <= clock)
        self.pending = [call for call in self.pending if call.due > clock]
        self.collected += amount
        return amount

    def close_earlier_day(self, day: date, mtm_margin_rise: int) -> None:
        """A late day's end takes away that day's calls, and what of today's its MTM margin now covers."""
        closed = [called for each, called in self.unclosed.items() if each <= day]
        amount, self.overnight = min(max(self.overnight, mtm_margin_rise, *closed), self.called), 0
        self.unclosed = {each: called - amount for each, called in self.unclosed.items() if called > amount}
        from_collected = min(amount, self.collected)
        self.collected -= from_collected
        self._release(amount - from_collected)

    def _release(self, amount: int) -> None:
        """Calls not yet due shrink first, the latest first."""
        for call in reversed(self.pending):
            part = min(call.amount, amount)
            call.amount -= part
            amount -= part
        self.pending = [call for call in self.pending if call.amount]
        self.collected -= amount


def penalty(shortfall: int, rules: IntradayMtmRules) -> events.Penalty:
    """Clause (j)."""
    return events.Penalty(
        shortfall=rupees(shortfall), amount=rupees(percent_of(shortfall, rules.penalty_pct))
    )


def _is_above(loss: int, level_pct: Decimal, threshold: int) -> bool:
    numerator, denominator = level_pct.as_integer_ratio()
    return 100 * loss * denominator > numerator * threshold
