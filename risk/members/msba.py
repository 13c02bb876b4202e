"""The margin shortfall block amount, MCXCCL/RISK/188/2024."""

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


class Shortfalls(Struct, forbid_unknown_fields=True):
    """One day's crossings of 100%: the highest shortage, and how many were of the minimum or more."""

    highest: int = 0
    large: int = 0


class MsbaRecord(Struct, forbid_unknown_fields=True, omit_defaults=True):
    shortfalls: dict[date, Shortfalls] = {}
    # Totals announced, by block date.
    notices: dict[date, int] = {}
    blocked: int = 0
    release_date: date | None = None
    # From a block until utilisation is first below the suspension level.
    untested_or_failing: bool = False

    def record_crossing(self, day: date, shortage: int, rules: MsbaRules) -> None:
        """Clauses I and III: the shortage at the moment of crossing, and of a day's only the highest."""
        shortfalls = self.shortfalls.setdefault(day, Shortfalls())
        shortfalls.highest = max(shortfalls.highest, shortage)
        shortfalls.large += shortage >= paise(rules.minimum_shortage)

    def requirement(self, day: date, rules: MsbaRules) -> int:
        """Clause I: the window's shortages together, once there are more occasions than are allowed."""
        first = day - timedelta(days=rules.window_days - 1)
        window = [shortfalls for when, shortfalls in self.shortfalls.items() if first <= when <= day]
        occasions = sum(each.large if rules.occasion == "crossing" else min(each.large, 1) for each in window)
        if not rules.applies or occasions <= rules.occasions_allowed:
            return 0
        return sum(each.highest for each in window if each.large or rules.small_shortages_in_sum)

    def assess(self, day: date, rules: MsbaRules, calendar: Reference) -> list[MemberEvent]:
        """Clauses IV and V, at the end of `day`: two clear settlement days' notice."""
        self.shortfalls = {when: each for when, each in self.shortfalls.items() if when > day - _REMEMBERED}
        required = self.requirement(day, rules)
        if required <= max([self.blocked, *self.notices.values()]):
            return []
        block_date = calendar.settlement_day("commodity", day, rules.block_after_settlement_days)
        self.notices[block_date] = required
        return [MsbaNotice(amount=rupees(required), block_date=block_date)]

    def has_block_due(self, day: date) -> bool:
        return any(block_date <= day for block_date in self.notices)

    def start_day(self, day: date, rules: MsbaRules) -> list[MemberEvent]:
        """Clauses V and VII: what is blocked or released by 00:00 on `day`."""
        happened: list[MemberEvent] = []
        retained_until = day + timedelta(days=rules.retention_days)
        for block_date in sorted(when for when in self.notices if when <= day):
            self._block(self.notices.pop(block_date), retained_until)
            happened.append(MsbaBlock(amount=rupees(self.blocked), release_date=retained_until))
        if self.release_date is not None and self.release_date <= day:
            retained = min(self.requirement(day - timedelta(days=1), rules), self.blocked)
            released, self.blocked = self.blocked - retained, retained
            self.release_date = retained_until if retained else None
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
        for occasion in opening.occasions:
            brought.record_crossing(occasion.date, paise(occasion.amount), rules)
        for day, new in brought.shortfalls.items():
            known = self.shortfalls.get(day, new)
            self.shortfalls[day] = Shortfalls(max(known.highest, new.highest), max(known.large, new.large))
        self.notices |= {notice.date: paise(notice.amount) for notice in opening.notices if notice.amount}
        if opening.block:
            self._block(paise(opening.block), opening.release_date)

    def _block(self, amount: int, release_date: date | None) -> None:
        self.blocked, self.release_date, self.untested_or_failing = amount, release_date, True
