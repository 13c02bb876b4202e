"""The margin shortfall block amount, MCXCCL/RISK/188/2024."""

from copy import deepcopy
from datetime import date, timedelta
from decimal import Decimal

from msgspec import Struct

from risk.rulebook.model import MsbaRules
from risk.rulebook.reference import Reference
from schemas.events import MemberEvent, MsbaBlock, MsbaNotice, MsbaRelease
from schemas.messages import OpeningMsba
from schemas.money import paise, rupees

# Longer than any window that a rulebook can set.
_REMEMBERED = timedelta(days=367)


class Shortfalls(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """One day's crossings of 100%: the highest shortage, and how many were of the minimum or more."""

    highest: int = 0
    large: int = 0
    trades: list[str] = []  # the `trade_key` of each that caused a large one


class Basis(Struct, forbid_unknown_fields=True):
    """The date whose requirement a notice is, and the day from which its time to pay is counted."""

    assessed: date | None
    sent: date


class Block(Struct, forbid_unknown_fields=True):
    amount: int
    assessed: date | None
    release_date: date


class ClosingCrossing(Struct, forbid_unknown_fields=True):
    """One that the last day_end caused, kept with what its day held before, in case the prices were wrong."""

    day: date
    shortage: int
    before: Shortfalls | None


class MsbaRecord(Struct, forbid_unknown_fields=True, omit_defaults=True):
    shortfalls: dict[date, Shortfalls] = {}
    # Totals announced, by block date.
    notices: dict[date, int] = {}
    blocked: int = 0
    release_date: date | None = None
    # From a block until utilisation is first below the suspension level.
    untested_or_failing: bool = False
    # What it takes to work a notice or a block out again. The first edition kept none of it.
    bases: dict[date, Basis] = {}  # by block date
    blocks: list[Block] = []  # the one in force, last, and those that it replaced before their time
    unassessed: list[date] = []  # dates with a crossing and no day_end
    closing_crossing: ClosingCrossing | None = None
    struck: dict[date, int] = {}  # each with the time of its command

    def record_crossing(self, day: date, shortage: int, rules: MsbaRules) -> None:
        """Clauses I and III: the shortage at the moment of crossing, and of a day's only the highest."""
        shortfalls = self.shortfalls.setdefault(day, Shortfalls())
        shortfalls.highest = max(shortfalls.highest, shortage)
        shortfalls.large += shortage >= paise(rules.minimum_shortage)

    def note_crossing(self, day: date, shortage: int, rules: MsbaRules, trade: str | None = None) -> None:
        self.record_crossing(day, shortage, rules)
        self.unassessed = sorted({*self.unassessed, day})
        if trade is not None and shortage >= paise(rules.minimum_shortage):
            self.shortfalls[day].trades.append(trade)

    def note_closing_crossing(self, day: date, shortage: int, rules: MsbaRules) -> None:
        self.closing_crossing = ClosingCrossing(day, shortage, deepcopy(self.shortfalls.get(day)))
        self.note_crossing(day, shortage, rules)

    def correct_closing_crossing(self, change: int, rules: MsbaRules) -> None:
        if (crossing := self.closing_crossing) is None:
            return
        self.closing_crossing = None
        del self.shortfalls[crossing.day]
        if crossing.before is not None:
            self.shortfalls[crossing.day] = crossing.before
        if crossing.shortage + change > 0:
            self.note_closing_crossing(crossing.day, crossing.shortage + change, rules)

    def rename_cause(self, trade: str, new_name: str | None) -> list[date]:
        """Gives the days on which this trade caused an occasion. With no new name it is forgotten."""
        days = [day for day, each in self.shortfalls.items() if trade in each.trades]
        for day in days:
            names = (new_name if name == trade else name for name in self.shortfalls[day].trades)
            self.shortfalls[day].trades = list(filter(None, names))
        return days

    def requirement(self, day: date, rules: MsbaRules) -> int:
        """Clause I: the window's shortages together, once there are more occasions than are allowed."""
        first = day - timedelta(days=rules.window_days - 1)
        window = [shortfalls for when, shortfalls in self.shortfalls.items() if first <= when <= day]
        occasions = sum(each.large if rules.occasion == "crossing" else min(each.large, 1) for each in window)
        if not rules.applies or occasions <= rules.occasions_allowed:
            return 0
        return sum(each.highest for each in window if each.large or rules.small_shortages_in_sum)

    def assess(self, day: date, sent: date, calendar: Reference) -> list[MemberEvent]:
        """Clauses IV and V, at the end of `day`: two clear settlement days from the day it is sent."""
        self.shortfalls = {when: each for when, each in self.shortfalls.items() if when > day - _REMEMBERED}
        self.struck = {when: stamp for when, stamp in self.struck.items() if when > day - _REMEMBERED}
        days = [day, *(each for each in self.unassessed if each < day)]
        self.unassessed = [each for each in self.unassessed if each > day]
        required, assessed = max((self.requirement(each, calendar.rules(each).msba), each) for each in days)
        if required <= max([self.blocked, *self.notices.values()]):
            return []
        block_date = _block_date(sent, calendar)
        self.notices[block_date] = required
        if not calendar.is_first_edition:
            self.bases[block_date] = Basis(assessed, sent)
        return [MsbaNotice(amount=rupees(required), block_date=block_date)]

    def complete(self, today: date, calendar: Reference) -> None:
        """Infers the basis of what an opening or the first edition left without one."""
        days = calendar.rules(today).msba.block_after_settlement_days
        for block_date in self.notices.keys() - self.bases.keys():
            sent = calendar.settlement_day("commodity", block_date, -days)
            self.bases[block_date] = Basis(
                self._day_that_gives(self.notices[block_date], today, calendar), sent
            )
        self.bases = dict(sorted(self.bases.items()))
        if self.release_date and not self.blocks:
            blocked_on = self.release_date - timedelta(days=calendar.rules(today).msba.retention_days)
            self.blocks = [
                Block(
                    self.blocked, self._day_that_gives(self.blocked, blocked_on, calendar), self.release_date
                )
            ]

    def postpone(self, calendar: Reference) -> list[MemberEvent]:
        """After a holiday is declared. A block never moves earlier."""
        happened: list[MemberEvent] = []
        for block_date, basis in sorted(self.bases.items(), reverse=True):
            if (later := _block_date(basis.sent, calendar)) > block_date:
                amount = self.notices.pop(block_date)
                del self.bases[block_date]
                if amount > self.notices.get(later, 0):
                    self.notices[later], self.bases[later] = amount, basis
                    happened.insert(0, MsbaNotice(amount=rupees(amount), block_date=later))
        return happened

    def strike(self, day: date, stamp: int) -> None:
        self.shortfalls.pop(day, None)
        self.struck[day] = stamp
        if self.closing_crossing and self.closing_crossing.day == day:
            self.closing_crossing = None

    def rework(self, today: date, calendar: Reference) -> list[MemberEvent]:
        """Works every block and notice out again as of its own day. None can grow."""

        def due(amount: int, assessed: date | None) -> int:
            return (
                amount
                if assessed is None
                else min(amount, self.requirement(assessed, calendar.rules(assessed).msba))
            )

        happened: list[MemberEvent] = []
        blocks, self.blocks = [each for each in self.blocks if each.release_date > today], []
        for block in blocks:
            # One that is no higher than the block before it would never have been noticed.
            if (amount := due(block.amount, block.assessed)) > (self.blocks[-1].amount if self.blocks else 0):
                self.blocks.append(Block(amount, block.assessed, block.release_date))
        kept = self.blocks[-1] if self.blocks else None
        if (released := self.blocked - (kept.amount if kept else 0)) > 0:
            self.blocked, self.release_date = self.blocked - released, kept.release_date if kept else None
            happened.append(
                MsbaRelease(
                    amount=rupees(released), retained=rupees(self.blocked), release_date=self.release_date
                )
            )
        highest = self.blocked
        for block_date, noticed in sorted(self.notices.items()):
            if (amount := due(noticed, self.bases[block_date].assessed)) < noticed:
                happened.append(MsbaNotice(amount=rupees(amount), block_date=block_date))
                self.notices[block_date] = amount
                if amount <= highest:
                    del self.notices[block_date], self.bases[block_date]
            highest = max(highest, amount)
        return happened

    def has_block_due(self, day: date) -> bool:
        return any(block_date <= day for block_date in self.notices)

    def start_day(self, day: date, rules: MsbaRules) -> list[MemberEvent]:
        """Clauses V and VII: what is blocked or released by 00:00 on `day`."""
        happened: list[MemberEvent] = []
        retained_until = day + timedelta(days=rules.retention_days)
        for block_date in sorted(when for when in self.notices if when <= day):
            self._block(self.notices.pop(block_date), retained_until)
            if basis := self.bases.pop(block_date, None):
                earlier = [each for each in self.blocks if each.release_date > day]
                self.blocks = [*earlier, Block(self.blocked, basis.assessed, retained_until)]
            happened.append(MsbaBlock(amount=rupees(self.blocked), release_date=retained_until))
        if self.release_date is not None and self.release_date <= day:
            retained = min(self.requirement(day - timedelta(days=1), rules), self.blocked)
            released, self.blocked = self.blocked - retained, retained
            self.release_date = retained_until if retained else None
            self.blocks = (
                [Block(retained, day - timedelta(days=1), retained_until)] if retained and self.blocks else []
            )
            happened.append(
                MsbaRelease(
                    amount=rupees(released), retained=rupees(retained), release_date=self.release_date
                )
            )
        return happened

    def suspends_at_pct(self, rules: MsbaRules) -> Decimal | None:
        """Clause VI."""
        tested = rules.suspend_test == "while_blocked" or self.untested_or_failing
        return rules.suspend_at_pct if self.blocked and tested else None

    def take_over(self, opening: OpeningMsba, rules: MsbaRules) -> None:
        """An opening that is sent again, corrected, counts no occasion twice."""
        brought = MsbaRecord()
        for occasion in (each for each in opening.occasions if each.date not in self.struck):
            brought.record_crossing(occasion.date, paise(occasion.amount), rules)
        for day, new in brought.shortfalls.items():
            known = self.shortfalls.get(day, new)
            self.shortfalls[day] = Shortfalls(
                max(known.highest, new.highest), max(known.large, new.large), known.trades
            )
        self.notices |= {notice.date: paise(notice.amount) for notice in opening.notices if notice.amount}
        for notice in opening.notices:
            self.bases.pop(notice.date, None)
        if opening.block:
            self._block(paise(opening.block), opening.release_date)
            self.blocks = []

    def _day_that_gives(self, amount: int, latest: date, calendar: Reference) -> date | None:
        days = (
            latest - timedelta(days=back)
            for back in range((latest - min(self.shortfalls, default=latest)).days + 1)
        )
        return next((day for day in days if self.requirement(day, calendar.rules(day).msba) == amount), None)

    def _block(self, amount: int, release_date: date | None) -> None:
        self.blocked, self.release_date, self.untested_or_failing = amount, release_date, True


def _block_date(sent: date, calendar: Reference) -> date:
    return calendar.settlement_day("commodity", sent, calendar.rules(sent).msba.block_after_settlement_days)
