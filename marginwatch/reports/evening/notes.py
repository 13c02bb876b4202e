"""What a reader must know before relying on the evening's figures."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import NamedTuple

from marginwatch.desk.incomplete import incomplete
from marginwatch.reports.evening.record import Record
from marginwatch.reports.evening.tables import Row, time_text
from marginwatch.reports.sentences import day_text
from risk.commodity.units import counted
from schemas.events import Rejected
from schemas.messages import Segment

HEADINGS = ("Date", "Member", "Time", "Kind", "Note")


class Note(NamedTuple):
    """Every kind but `Basis` is a warning, which stands in each file."""

    kind: str
    text: str


class Notes:
    """Each method speaks to one member or, given None, to surveillance."""

    def __init__(self, record: Record, day: date) -> None:
        self._record, self._day, self._today = record, day, record.days[day]

    def of(self, member: str | None) -> list[Note]:
        members = [own for name, own in self._today.members.items() if member in (None, name)]
        found = [
            note
            for each in sorted({own.segment for own in members})
            for note in self._of_segment(each, member)
        ]
        if late := sum(own.trades_after_close for own in members):
            text = f"{counted(late, 'trade')} of this date came after its day_end, too late for its MTM."
            found.append(Note("Incomplete", text))
        if (start := self._record.replayed_from) and start[:10] >= str(self._day):
            text = f"The journal goes back only to {time_text(start)}: earlier events are left out."
            found.append(Note("Incomplete", text))
        found += (Note("Incomplete", text) for text in self._left_out(member))
        return found + [Note("Stale", text) for text in self._record.stale]

    def rows(self, member: str | None) -> Iterator[Row]:
        """The notes, and then the day's rejections and warnings. Nobody's may name another member."""
        day, today = self._day, self._today
        yield from ((day, member, None, *note) for note in self.of(member))
        for whose, (_, oldest) in sorted(today.held.items(), key=lambda item: item[0] or ""):
            if member in (None, whose):
                yield day, whose, None, "Held", f"The oldest: {oldest}."
        events = (
            each
            for whose, own in today.doubts.items()
            if member in (None, whose) or not whose
            for each in own
        )
        for event in sorted(events, key=lambda event: (event.ts, event.id)):
            kind = "Rejected" if isinstance(event, Rejected) else "Warning"
            text = f"{event.code}: {event.detail}" if member is None or event.member else event.code
            yield day, event.member or None, time_text(event.ts), kind, text
        if more := sum(
            n for whose, n in today.doubts_unlisted.items() if member in (None, whose) or not whose
        ):
            yield day, member, None, "Incomplete", f"{more:,} more rejections and warnings are not listed."

    def _of_segment(self, segment: Segment, member: str | None) -> Iterator[Note]:
        today, close = self._today, self._today.closes.get(segment)
        if close is None:
            text = (
                f"The {segment} segment has had no day_end for this date: these are the last prices' figures."
            )
            yield Note("Provisional", text)
        else:
            corrected = f", and corrected at {time_text(close.corrected)}" if close.corrected else ""
            yield Note("Basis", f"The {segment} segment was closed at {time_text(close.ts)}{corrected}.")
            if close.was_overtaken:
                text = (
                    f"The {segment} segment's last day_end came after a later date's trading had begun. "
                    "MTM and blocks follow it, and margins are as of the time in the summary."
                )
                yield Note("Late", text)
        if segment not in today.noted:
            text = f"The {segment} segment had no snapshot, so its peaks and short allocation are left empty."
            yield Note("Basis", text)
        if segment == "commodity":
            since = today.previous_close
            closes = "the listed previous closes" if since == date.min else f"the close of {day_text(since)}"
            yield Note("Basis", f"Commodity MTM is counted from {closes}, or from each later trade's price.")
            if close and (unpriced := self._unpriced(close.priced, member)):
                first = min(unpriced) + " and others" * (len(unpriced) > 1)
                text = f"{counted(len(unpriced), 'contract')} had no settlement price ({first})"
                yield Note("Unpriced", f"{text}: the last price is used.")

    def _unpriced(self, priced: set[str], member: str | None) -> set[str]:
        members = (own for name, own in self._today.members.items() if member in (None, name))
        held = {stake.contract for own in members for stake in own.stakes if stake.lots}
        return {name for name in held - priced if self._today.values[name].is_market_price}

    def _left_out(self, member: str | None) -> Iterator[str]:
        yield from self._unapplied(lambda whose: member in (None, whose))
        if member is not None:
            for text in self._unapplied(lambda whose: whose is None):
                yield f"{text} No member is known for this, so it may be yours or a price."

    def _unapplied(self, concerns: Callable[[str | None], bool]) -> Iterator[str]:
        day = str(self._day)
        rejections = [(when, n) for (whose, when), n in self._record.rejections.items() if concerns(whose)]
        held = sum(n for whose, (n, _) in self._today.held.items() if concerns(whose))
        yield from incomplete(held, sum(n for when, n in rejections if when == day))
        # A service's were told on their own evening, but a file's may never have been.
        if not self._record.is_live and (earlier := sum(n for when, n in rejections if when < day)):
            yield f"{counted(earlier, 'message')} rejected before this date."
