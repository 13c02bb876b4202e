"""What is noticed in new messages only. Its memory is restored from what it put in the journal."""

from collections import defaultdict
from datetime import date
from typing import get_args

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from risk.intake.clock_jumps import ClockJumps, Perishable
from risk.intake.unknown_fields import UNKNOWN_FIELD, WarnedFields
from risk.rulebook.reference import Reference
from schemas.batch import Batch
from schemas.clock_moves import ClockMoved
from schemas.derived import Announcement, Derived, SegmentActive, cause_of
from schemas.errors import Refused
from schemas.events import Caution
from schemas.fields import describe
from schemas.messages import DayEnd, FeedMessage, NdsomTick, Price, SecurityTrade, Segment, Trade, type_name
from schemas.time import DAY, IST_OFFSET, date_of, instant_of

# Each type has a code, so that a batch's rows are picked without a loop in Python.
KIND_CODES: dict[type, int] = {kind: code for code, kind in enumerate(get_args(FeedMessage), 1)}
Codes = NDArray[np.uint8]


def _mask(kinds: type | tuple[type, ...]) -> NDArray[np.bool_]:
    return np.array([False, *(issubclass(kind, kinds) for kind in KIND_CODES)])


_ACTIVITY: dict[Segment, NDArray[np.bool_]] = {
    "commodity": _mask((Trade, Price)),
    "securities": _mask((SecurityTrade, NdsomTick)),
}
_PERISHABLE = _mask(get_args(Perishable))


class Finding(Struct):
    """Why a row needs a closer look."""

    clock_was: int | None = None
    has_unknown_fields: bool = False
    first_of: Segment | None = None
    is_late: bool = False


class Lookout(Struct, forbid_unknown_fields=True):
    warned: WarnedFields = field(default_factory=WarnedFields)
    jumps: ClockJumps = field(default_factory=ClockJumps)
    active_days: dict[Segment, list[date]] = {}

    def scan(self, batch: Batch, codes: Codes, clock_was: int) -> dict[int, Finding]:
        """By row. It changes nothing, and may name rows that turn out to need nothing."""
        found: defaultdict[int, Finding] = defaultdict(Finding)
        if not len(batch):
            return found
        stamps, clocks = batch.entries["stamp"], batch.entries["clock"]
        if batch.end_clock - clock_was > DAY:
            before = np.concatenate([[clock_was], clocks[:-1]])
            for row in np.flatnonzero(clocks - before > DAY).tolist():
                found[row].clock_was = int(before[row])
        earliest = int(stamps.min())
        if batch.end_clock - earliest > DAY:
            for row in np.flatnonzero(_PERISHABLE[codes] & (clocks - stamps > DAY)).tolist():
                found[row].is_late = True
        one_day = date_of(earliest) if earliest > 0 and _day(earliest) == _day(batch.end_clock) else None
        for segment, is_activity in _ACTIVITY.items():
            if self.active_days.get(segment, [])[-1:] != [one_day]:
                rows = np.flatnonzero(is_activity[codes])
                if len(rows):
                    for row in rows[
                        np.unique((stamps[rows] + IST_OFFSET) // DAY, return_index=True)[1]
                    ].tolist():
                        found[row].first_of = segment
        for row in _first_with_unknown_fields(batch):
            found[row].has_unknown_fields = True
        return found

    def notice(self, batch: Batch, row: int, finding: Finding, reference: Reference) -> list[Derived]:
        """What is journalled ahead of the row."""
        message, (stamp, clock, number, _) = batch.messages[row], batch.entries[row].item()
        derived: list[Derived] = []
        if finding.clock_was is not None:
            cause = cause_of(message, number)
            derived += self.jumps.judge(finding.clock_was, clock, cause, batch.origin(row), reference)
        if finding.has_unknown_fields and batch.unknown is not None:
            derived += self.warned.warn(message, batch.unknown[row], number, date_of(clock))
        if finding.first_of and date_of(stamp) not in self.active_days.get(finding.first_of, ()):
            active = SegmentActive(segment=finding.first_of, date=date_of(stamp))
            self.recall(active, clock)
            derived.append(active)
        return derived

    def recall(self, message: Derived, clock: int) -> None:
        match message:
            case SegmentActive():
                self.active_days.setdefault(message.segment, []).append(message.date)
            case ClockMoved():
                self.jumps.remember(message)
            case Announcement(event=Caution() as warning) if warning.code == UNKNOWN_FIELD:
                self.warned.remember(message.cause.type, warning.detail, date_of(clock))


def refuse_unknown_fields(batch: Batch) -> None:
    for row, fields in enumerate([] if batch.unknown is None else batch.unknown.tolist()):
        if fields:
            batch.refuse(row, Refused("invalid", describe(fields[0], type_name(type(batch.messages[row])))))


def refuse_early_close(message: DayEnd, stamp: int, reference: Reference) -> None:
    """It was meant for the day before, and would make this day's own look like a repeat."""
    opens_at = reference.rules(message.date).timing.day_opens_at
    if stamp < instant_of(message.date, opens_at):
        detail = f"date: {message.date} opens at {opens_at:%H:%M}, and this day_end is stamped before that"
        raise Refused("invalid", detail)


def _day(instant: int) -> int:
    return (instant + IST_OFFSET) // DAY


def _first_with_unknown_fields(batch: Batch) -> list[int]:
    """The first row of each day, type and set of fields."""
    if batch.unknown is None:
        return []
    days = ((batch.entries["clock"] + IST_OFFSET) // DAY).tolist()
    keys = list(zip(days, map(type, batch.messages.tolist()), batch.unknown.tolist(), strict=True))
    firsts = dict(zip(reversed(keys), reversed(range(len(keys))), strict=True))
    return [row for (_, _, fields), row in firsts.items() if fields]
