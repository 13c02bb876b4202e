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
class Finding:
    trade_depletion: int
    collateral_loss: int
    haircut: int
    threshold: int

    @property
    def loss(self) -> int:
        """Clause (e)."""
        return self.trade_depletion + self.collateral_loss

    @property
    def payable(self) -> int:
        """Clause (g): all of the loss, once it exceeds the threshold."""
        return self.loss if self.loss > self.threshold else 0


@dataclass(frozen=True, slots=True)
class Assessment(Finding):
    """With its working."""

    charges: list[Charge]


def to_be_charged(margin: int, cash: int, rules: IntradayMtmRules) -> int:
    """Clause (d): collateral worth the margin is charged. This much of it is pledges, in PARTS."""
    return (max(margin - cash, 0) if rules.charge_order == "cash_first" else margin) * PARTS


def turn(pledge: Pledge, rules: IntradayMtmRules) -> tuple[int, str]:
    direction = -1 if rules.charge_order == "highest_haircut_first" else 1
    return direction * pledge.haircut, pledge.security


def haircut_on(pledge: Pledge, charged: int) -> int:
    return _at_close(pledge, charged) - charged


def fall_on(pledge: Pledge, charged: int, price: int) -> int:
    return _at_close(pledge, charged) * (pledge.previous_close - price) // pledge.previous_close


def _at_close(pledge: Pledge, charged: int) -> int:
    return charged * WHOLE // (WHOLE - pledge.haircut)


def charge(pledges: list[tuple[Pledge, int]], uncharged: int, rules: IntradayMtmRules) -> list[Charge]:
    """Each pledge comes with its price of the moment."""
    charges = []
    for pledge, price in sorted(pledges, key=lambda each: turn(each[0], rules)):
        if charged := min(uncharged, pledge.after_haircut):
            uncharged -= charged
            haircut = haircut_on(pledge, charged)
            charges.append(Charge(pledge, price, charged + haircut, haircut, fall_on(pledge, charged, price)))
    return charges


def find(
    *,
    mtm_now: int,
    mtm_collected_at_close: int,
    initial_and_volatility: int,
    haircut: int,
    fall: int,
    rules: IntradayMtmRules,
) -> Finding:
    """`haircut` and `fall` are of all the charges."""
    # Clauses (f) and (g).
    numerator, denominator = rules.threshold_pct.as_integer_ratio()
    cover = haircut + initial_and_volatility * PARTS
    return Finding(
        trade_depletion=max(mtm_now - mtm_collected_at_close, 0),  # clause (c)
        collateral_loss=max(divide_half_up(fall, PARTS), 0),
        haircut=divide_half_up(haircut, PARTS),
        threshold=divide_half_up(cover * numerator, 100 * denominator * PARTS),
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

    def take_warning(self, finding: Finding, rules: IntradayMtmRules) -> bool:
        """True once, until the loss has fallen back."""
        level_pct = rules.warning_rearm_pct if self.warned else rules.warning_pct
        was_warned, self.warned = self.warned, _is_above(finding.loss, level_pct, finding.threshold)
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
