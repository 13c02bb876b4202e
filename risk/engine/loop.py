"""The engine: journalled messages in, events out.

It has no clock, network, file or randomness, and how messages are batched or sharded changes no event.
"""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import partial
from itertools import repeat
from typing import Self

import msgspec
import numpy as np

from risk.collateral.ledger import Ledger
from risk.commodity import incoming
from risk.commodity.kernel import stream
from risk.commodity.kernel.rows import (
    Outcome,
)
from risk.commodity.kernel.tables import Column
from risk.commodity.segment import CommoditySegment
from risk.commodity.state import CommodityState, FrozenStore
from risk.commodity.warm_up import load_kernel
from risk.engine import snapshot, statements, unapplied
from risk.engine.dispatch import Dispatcher
from risk.engine.snapshot import Records, Snapshot
from risk.engine.view import View
from risk.members.held import Awaits
from risk.members.house import Arrival, House, HouseState
from risk.securities.segment import SecuritiesSegment
from risk.securities.state import SecuritiesState
from schemas.batch import Batch
from schemas.decoding import refusal
from schemas.derived import Refusal, cause_of
from schemas.errors import Refused
from schemas.events import Cause, Event, MemberState
from schemas.messages import Message, Price
from schemas.time import BEFORE_ALL, NEVER, date_of, day_number, instant_of

_ALONE = -1
_RUN_MIN = 64


class Engine:
    def __init__(self, shard: int = 0, shards: int = 1, records: Records | None = None) -> None:
        self._records = records or Records(HouseState(shard, shards), CommodityState(), SecuritiesState())
        self.house = House(self._records.house, self._apply_held)
        self.ledger = Ledger(self.house)
        self.commodity = CommoditySegment(self.house, self.ledger, self._records.commodity)
        self.securities = SecuritiesSegment(self.house, self.ledger, self._records.securities)
        self._dispatcher = Dispatcher(self.house, self.ledger, self.commodity, self.securities)
        self.segments = self._dispatcher.segments
        self.view = View(self.house, self.ledger, self.commodity, self.securities)
        self._midnight = NEVER if self.clock == BEFORE_ALL else _midnight_after(self.house.today)
        # Called as a run goes to the kernel, which leaves the interpreter free for another thread.
        self.on_kernel_entry: Callable[[], object] = lambda: None

    @property
    def clock(self) -> int:
        return self.house.state.clock

    def apply(self, batch: Batch) -> list[Event]:
        self._process(batch, was_held=False)
        self._advance(batch.end_clock)
        return self.house.outbox.drain()

    def member_states(self, members: Iterable[str] | None = None) -> list[MemberState]:
        known = self.house.members
        chosen = known.values() if members is None else [known[name] for name in members if name in known]
        return [
            state for member in chosen for state in statements.states(self.segments[member.segment], member)
        ]

    def snapshot(self) -> Snapshot:
        return Snapshot(msgspec.json.encode(self._records), FrozenStore.of(self.commodity.store))

    def digest(self) -> str:
        return self.snapshot().digest()

    @classmethod
    def restore(cls, data: bytes) -> Self:
        return cls.of_arrays(snapshot.decode(data))

    @classmethod
    def of_arrays(cls, arrays: dict[str, Column]) -> Self:
        """From `Snapshot.arrays`: a copy to try things on."""
        engine = cls(records=snapshot.records_of(arrays))
        engine.commodity.restore(arrays)
        return engine

    def _process(self, batch: Batch, was_held: bool) -> None:
        """Runs of trades and prices go to the kernel; a timer or any other message ends a run."""
        count, clocks = len(batch), np.ascontiguousarray(batch.entries["clock"])
        types = map(type, batch.messages.tolist())
        kinds = np.fromiter(map(incoming.ROW_KINDS.get, types, repeat(_ALONE)), np.int8, count)
        start, longest = 0, count
        for alone in [*np.flatnonzero(kinds == _ALONE).tolist(), count]:
            while start < alone:
                self._advance(int(clocks[start]))
                stop = min(alone, start + longest, int(clocks.searchsorted(self._next_timer)))
                done = self._run(batch.take(slice(start, stop)), kinds[start:stop], was_held)
                # The rest of a run that was cut short is prepared again, so the next is kept short too.
                longest = min(2 * longest, count) if start + done == stop else 2 * done + _RUN_MIN
                start += done
            if alone < count:
                self._advance(int(clocks[alone]))
                self._handle(batch, alone, was_held, self._dispatcher.apply)
                start = alone + 1

    def _run(self, run: Batch, kinds: Column, was_held: bool) -> int:
        """Gives the number of messages done: all, unless one lists a contract that the rest may name."""
        store, trading = self.commodity.store, self.commodity.trading
        rows, ids = incoming.rows_of(store, run, kinds)
        self.commodity.rates.flag_unrated(rows)
        oldest_day = 0 if was_held else day_number(trading.oldest_day)
        self.on_kernel_entry()
        row, outcome = stream.run(store.tables, rows, ids, 0, oldest_day)
        while row < len(rows):
            if outcome == Outcome.WAITING_PRICE_CROSSED:
                self.commodity.review_released_price()
            elif outcome == Outcome.ANNOUNCE:
                self._begin(run, row)
                self.commodity.rates.warn_if_unrated(run.messages[row].member, run.messages[row].contract)
            elif outcome == Outcome.UNKNOWN_NAME and self._is_first_price(run.messages[row]):
                self._handle(run, row, was_held, self._dispatcher.apply)
                if not self._is_first_price(run.messages[row]):
                    return row
                row += 1
            else:
                finish = partial(trading.finish, outcome=outcome)
                self._handle(
                    run,
                    row,
                    was_held,
                    self._dispatcher.apply if outcome == Outcome.NOT_FOR_KERNEL else finish,
                )
                if outcome == Outcome.MET_ITS_CANCEL:  # Its corrections have used some of the room.
                    incoming.make_room(store, rows, ids)
                row += 1
            row, outcome = stream.run(store.tables, rows, ids, row, oldest_day)
        self.house.state.clock = int(run.entries["clock"][-1])
        return len(run)

    def _is_first_price(self, message: Message) -> bool:
        return isinstance(message, Price) and message.contract in self.commodity.listing.unpriced

    @property
    def _opening(self) -> int:
        house = self.house
        if house.is_first_edition or self._midnight == NEVER:
            return NEVER
        return opens_at if (opens_at := house.opens_at) > house.state.clock else NEVER

    @property
    def _next_timer(self) -> int:
        return min(self._midnight, self._opening, self.securities.next_due, self.commodity.arrays.next_due)

    def _advance(self, clock: int) -> None:
        """Fires every timer up to `clock`, each at its own time."""
        state = self.house.state
        if clock <= state.clock:
            return
        if state.clock == BEFORE_ALL:
            self._start_day(date_of(clock), clock)
        while (due := self._next_timer) <= clock:
            self.commodity.release_prices_due(due - 1)
            if due == self._midnight:
                self._start_day(date_of(due), due)
                continue
            is_opening, state.clock = due == self._opening, due
            if is_opening:
                self._open_day()
            if due == self.securities.next_due:
                self.house.outbox.begin(due, Cause("timer", timer="mtm_call_due"))
                self.securities.collect_calls()
            if due == self.commodity.arrays.next_due:
                self.house.outbox.begin(due, Cause("timer", timer="arrays_overdue"))
                self.commodity.arrays.warn_of_overdue()
        self.commodity.release_prices_due(clock)
        state.clock = clock

    def _start_day(self, day: date, clock: int) -> None:
        house = self.house
        house.state.clock, house.state.today, self._midnight = clock, day, _midnight_after(day)
        house.outbox.begin(clock, Cause("timer", timer="midnight"))
        self._dispatcher.start_day()
        unapplied.reject_hopeless_cancels(house)
        if not house.is_first_edition and house.opens_at == clock:
            self._open_day()

    def _open_day(self) -> None:
        self.house.outbox.begin(self.clock, Cause("timer", timer="day_opens"))
        self._dispatcher.open_day()

    def _begin(self, batch: Batch, row: int) -> tuple[int, int]:
        """Gives the message's own time, and its number."""
        stamp, clock, number, _ = batch.entries[row].item()
        self.house.state.clock = clock
        self.house.outbox.begin(clock, cause_of(batch.messages[row], number))
        return stamp, number

    def _handle(self, batch: Batch, row: int, was_held: bool, handler: Callable[..., None]) -> None:
        house, message, arrival = self.house, batch.messages[row], Arrival(*self._begin(batch, row), was_held)
        if isinstance(message, Refusal):
            unapplied.reject(house, message, message.origin or batch.origin(row), message.member)
            return
        try:
            handler(message, arrival)
        except Awaits as awaited:
            unapplied.hold(house, batch, row, awaited, is_again=was_held)
        except Refused as reason:
            member = getattr(message, "member", None)
            unapplied.reject(house, refusal(batch.raws[row], reason), batch.origin(row), member)

    def _apply_held(self, key: str, since: int) -> None:
        house, cause = self.house, self.house.outbox.cause
        if key in house.held.state:
            self._process(unapplied.release(house, key, since), was_held=True)
            house.outbox.begin(self.clock, cause)


def _midnight_after(day: date) -> int:
    return instant_of(day + timedelta(days=1))


def warm_up() -> None:
    """Compiles the kernel, or loads it if this machine has done so before."""
    load_kernel()
