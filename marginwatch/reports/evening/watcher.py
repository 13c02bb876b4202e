"""Runs one engine, and stops it to copy a date's figures just before they are lost.

A day_end takes the day's profits as settled, and midnight starts the highest margin afresh.
"""

from datetime import date
from typing import get_args

from marginwatch.reports.evening.record import Close, DayRecord, MemberDay, Record, Spell
from risk.engine.day_view import DayView
from risk.engine.loop import Engine
from risk.members.day_figures import Stake
from risk.queries.standings import all_rows, row_of
from schemas.batch import Batch
from schemas.derived import SegmentActive
from schemas.events import Caution, Event
from schemas.messages import DayEnd, Segment
from schemas.time import BEFORE_ALL, DAY, date_of, format_instant, instant_of

_SEGMENTS: tuple[Segment, ...] = get_args(Segment)
_WATCHED = frozenset((DayEnd, SegmentActive))


class Watcher:
    def __init__(self, record: Record, engine: Engine, earlier: "Watcher | None" = None) -> None:
        """`earlier` is a watcher from before the number of shards was changed."""
        self._record, self.engine = record, engine
        self._view, self._figures = engine.view, DayView(engine)
        self._traded: dict[Segment, date] = {
            segment: earlier._traded[segment] if earlier else self._figures.last_traded(segment)
            for segment in _SEGMENTS
        }
        if earlier is None and engine.clock != BEFORE_ALL:
            record.replayed_from = max(record.replayed_from or "", format_instant(engine.clock))
            for row in all_rows(engine.view).values():
                for reason in row.breaches:
                    record.begin(Spell(row.member, row.tm, reason, None))

    def apply(self, batch: Batch) -> None:
        start, clocks = 0, batch.entries["clock"]
        for row, message in enumerate(batch.messages.tolist()):
            if type(message) in _WATCHED:
                self._run(batch.take(slice(start, row)), int(clocks[row]))
                start = row + 1
                alone = batch.take(slice(row, start))
                if isinstance(message, DayEnd):
                    self._end_day(message, alone)
                else:
                    self._send(alone, int(clocks[row]))
                    self._traded[message.segment] = max(self._traded[message.segment], message.date)
        self._run(batch.take(slice(start, None)), batch.end_clock)

    def finish(self) -> None:
        if self.engine.clock != BEFORE_ALL:
            self._leave_today(self.engine.clock)

    @property
    def _latest(self) -> date:
        closed = (self._view.closing(segment).day for segment in _SEGMENTS)
        latest = max(*self._traded.values(), *closed)
        return self._view.today if latest == date.min else latest

    def _is_wanted(self, day: date) -> bool:
        return day == self._record.asked if self._record.asked else day >= self._latest

    def _send(self, batch: Batch, until: int) -> list[Event]:
        batch.end_clock = until
        self._record.take(events := self.engine.apply(batch))
        return events

    def _run(self, batch: Batch, until: int) -> None:
        """Up to that time, with a stop just before each midnight."""
        clocks = batch.entries["clock"]
        known = [self.engine.clock, *clocks[clocks != BEFORE_ALL][:1].tolist(), until]
        now = next((clock for clock in known if clock != BEFORE_ALL), None)
        if now is not None:
            for midnight in range(instant_of(date_of(now)) + DAY, until + 1, DAY):
                stop = int(batch.entries["clock"].searchsorted(midnight))
                self._send(batch.take(slice(stop)), midnight - 1)
                self._leave_today(midnight)
                batch = batch.take(slice(stop, None))
                self._send(batch.take(slice(0)), midnight)
        self._send(batch, until)

    def _leave_today(self, until: int) -> None:
        today, view = self._view.today, self._view
        self._record.move_on(self._latest)
        if today != (self._record.asked or self._latest):
            return
        day = self._record.days[today]
        for segment in _SEGMENTS:
            if view.closing(segment).day < today:
                self._copy_margins(today, segment)
                self._copy_stakes(today, segment)
                self._copy_values(today, segment)
        late = self._figures.trades_after_close(today)
        for name, member in view.members.items():
            own = day.members.setdefault(name, MemberDay(member.segment))
            own.highest_margin = self._figures.highest_margin(name)
            own.trades_after_close = late[name]
            own.open_calls = [
                (format_instant(call.due), call.amount) for call in self._view.securities.calls(name).pending
            ]
        for segment in _SEGMENTS:
            self._copy_blocks(today, segment)
        self._copy_held(day)
        day.until = max(day.until, format_instant(until))
        day.midnight = format_instant(instant_of(today) + DAY)

    def _end_day(self, message: DayEnd, alone: Batch) -> None:
        view, figures, segment, clock = self._view, self._figures, message.segment, self.engine.clock
        if not self._is_wanted(message.date):
            self._send(alone, clock)
            return
        day, was = self._record.days[message.date], view.closing(segment)
        was_closed, old_prices, priced_before = was.day, was.prices_digest, figures.priced_contracts()
        stakes = figures.stakes(message.date) if segment == "commodity" and was_closed < message.date else []
        if self._figures.has_had_snapshot(message.date, segment):
            day.noted.add(segment)
        events = self._send(alone, clock)
        now, ts = view.closing(segment), format_instant(clock)
        if now.day != message.date or (now.day, now.prices_digest) == (was_closed, old_prices):
            return  # It was refused, or a repeat.
        if was_closed < message.date:
            day.closes[segment] = Close(ts, set())
            if segment == "commodity":
                self._keep_stakes(day, stakes + figures.stakes_booked_at_close(priced_before))
                day.previous_close = was_closed
        elif segment not in day.closes:
            return  # It corrects a close from before the replay.
        else:
            day.closes[segment].corrected = ts
        close = day.closes[segment]
        close.priced |= set(message.settlement_prices)
        close.was_overtaken = self._traded[segment] > message.date or figures.may_have_traded_after(
            message.date
        )
        if not close.was_overtaken:
            self._copy_margins(message.date, segment)
            day.until = max(day.until, ts)
        self._copy_values(message.date, segment)
        self._copy_blocks(message.date, segment)
        self._copy_held(day)
        if view.today > message.date:
            for event in events:
                if isinstance(event, Caution):
                    day.doubts[event.member or None].append(event)

    def _members(self, day: date, segment: Segment) -> dict[str, MemberDay]:
        known = self._record.days[day].members
        return {
            m.name: known.setdefault(m.name, MemberDay(segment)) for m in self._figures.members_of(segment)
        }

    def _copy_margins(self, day: date, segment: Segment) -> None:
        members = self._members(day, segment)
        if self._figures.has_had_snapshot(day, segment):
            self._record.days[day].noted.add(segment)
        for name, own in members.items():
            own.standing = row_of(self._view, self._view.members[name])
            own.as_of, own.margins = format_instant(self.engine.clock), {}
        for account, figures in self._figures.margins(day, segment).items():
            members[account[0]].margins[account] = figures

    def _copy_stakes(self, day: date, segment: Segment) -> None:
        if segment == "commodity":
            record = self._record.days[day]
            self._keep_stakes(record, self._figures.stakes(day))
            record.previous_close = self._view.closing(segment).day

    def _keep_stakes(self, day: DayRecord, stakes: list[Stake]) -> None:
        for member in self._figures.members_of("commodity"):
            day.members.setdefault(member.name, MemberDay("commodity")).stakes = []
        for stake in stakes:
            day.members[stake.account[0]].stakes.append(stake)

    def _copy_values(self, day: date, segment: Segment) -> None:
        record, members = self._record.days[day], self._members(day, segment)
        if segment == "commodity":
            record.values |= self._figures.lot_values(day)
            return
        for own in members.values():
            own.obligations = {}
        for account, owed in self._figures.securities_obligations(day).items():
            members[account[0]].obligations[account] = owed

    def _copy_blocks(self, day: date, segment: Segment) -> None:
        for name, own in self._members(day, segment).items():
            member = self._view.members[name]
            blocks: list[tuple[str, int, date | None]] = [
                ("concentration", member.concentration, None),
                ("msba", member.msba.blocked, member.msba.release_date),
                *(("msba_notice", amount, due) for due, amount in sorted(member.msba.notices.items())),
            ]
            own.blocks = [block for block in blocks if block[1]]

    def _copy_held(self, day: DayRecord) -> None:
        view = self._view
        day.held = {name: held for name, held in day.held.items() if name and not self._figures.owns(name)}
        day.held |= {name: (view.held_count(name), held.detail) for name, held in view.oldest_held().items()}
