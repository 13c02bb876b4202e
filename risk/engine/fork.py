"""A copy of an engine, to send messages to and then throw away.

Taking the snapshot is quick, and is all that the engine's own thread need do.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from decimal import Decimal

import msgspec
import numpy as np

from risk.commodity.trials.copying import WorkingStore
from risk.commodity.trials.repricing import Repricing
from risk.commodity.trials.unwinding import Leg as Leg
from risk.commodity.trials.unwinding import Unwinding
from risk.engine.loop import Engine
from risk.engine.regrouping import gather_records
from risk.engine.snapshot import Records, Snapshot
from risk.intake.unknown_fields import WarnedFields
from risk.members.outbox import Outbox
from schemas.batch import Batch
from schemas.errors import UserError
from schemas.events import Cause, Event, Held, Rejected
from schemas.messages import Assess, DayEnd, Trade, TradeCorrection
from schemas.time import BEFORE_ALL, format_instant

# An id that starts like this is taken to be new, so the day's trades need not be loaded to look for it.
TRIAL_ID = "what-if-"


class Fork:
    """Its clock stands still, so no timer fires, and it believes every price."""

    def __init__(self, snapshot: Snapshot, members: Collection[str] | None = None) -> None:
        """Members are independent given market data, so a copy of a few is as true as one of all.

        It is quick from `snapshots_of`. From a checkpoint's snapshot, every total is worked out again.
        """
        if not isinstance(store := snapshot.store, WorkingStore):
            restored = Engine.of_arrays(snapshot.arrays())
            store = WorkingStore.taken_from(restored.commodity, None)
        records = msgspec.json.decode(snapshot.records, type=Records)
        if records.house.clock == BEFORE_ALL:
            raise UserError("no message has been taken in yet")
        if members is not None and records.house.members.keys() - members:
            records, store = gather_records([records], members.__contains__), store.only(members)
        self.engine = Engine(records=records)
        store.fill(self.engine.commodity)
        self._source, self._has_trades = store, False
        self.view, house = self.engine.view, self.engine.house
        house.outbox = Outbox(speaks_for_market=True)
        self.engine.commodity.store.shared["believes_all"] = True
        self.unpriced = self.engine.commodity.listing.unpriced
        self._warned = WarnedFields()
        self.now = format_instant(self.engine.clock)

    def apply(self, batch: Batch) -> list[Event]:
        """Raises UserError for a message that was not applied, which would otherwise read as no risk."""
        messages, store = batch.messages.tolist(), self.engine.commodity.store
        if not all(isinstance(message, Assess) for message in messages):
            self._source.stop_sharing(store)
        if not self._has_trades and any(map(_needs_trades, messages)):
            self._source.add_trades(store)
            self._has_trades = True
        batch.entries["clock"] = batch.end_clock = self.engine.clock
        batch.entries["number"] = batch.entries["position"]
        events = self.engine.apply(Batch.concatenate([self._warnings(batch), batch]))
        for event in events:
            if isinstance(event, (Held, Rejected)):
                raise UserError(f"message {event.cause.number}: {event.detail.partition('; the ')[0]}")
        return events

    def snapshot(self) -> Snapshot:
        """As it now stands, to try several things from here. No trade can be cancelled there."""
        return _snapshot_of(self.engine, None)

    def _warnings(self, batch: Batch) -> Batch:
        """A trial has no intake, and a misspelt client field would net two clients in silence."""
        warnings = []
        for row, fields in enumerate([] if batch.unknown is None else batch.unknown.tolist()):
            number = int(batch.entries["number"][row])
            warnings += self._warned.warn(batch.messages[row], fields or (), number, self.view.today)
        return Batch.derived(warnings, self.engine.clock, 0)

    def send(self, messages: Sequence[object]) -> list[Event]:
        raws = [msgspec.json.encode(message) for message in messages]
        return self.apply(Batch.decode(raws, "trial", np.arange(1, len(raws) + 1)))

    def move_futures(self, prices: dict[str, int], with_options: bool = False) -> None:
        """They take effect at once. Options keep their last prices, or follow by the model."""
        self.mover(prices, with_options)(prices)

    def mover(self, futures: Iterable[str], with_options: bool) -> Callable[[dict[str, int]], None]:
        """To move these futures again and again, each time as `move_futures` would from here."""
        self.release_prices()
        repricing = Repricing(self.engine.commodity.store, futures, with_options)

        def move(prices: dict[str, int]) -> None:
            repricing.move(prices)
            self.release_prices()

        return move

    def unwinding(self, member: str, tm: str | None, target: int) -> Unwinding:
        """A search for the lots to close. It leaves the fork fit for nothing else."""
        return Unwinding(self.engine.commodity.store, member, tm, target)

    def move_securities(self, prices: dict[str, Decimal]) -> None:
        self.engine.securities.set_prices(prices)

    def assess_and_collect(self) -> list[Event]:
        """Gives the assessment's events."""
        events = self.send([Assess(ts=self.now)])
        self.collect_calls()
        return events

    def collect_calls(self) -> list[Event]:
        """Open calls fall due at once, since only a collected call is margin."""
        for accounts in self.engine.securities.accounts.values():
            for call in (call for account in accounts for call in account.state.calls.pending):
                call.due = self.engine.clock
        outbox = self.engine.house.outbox
        outbox.begin(self.engine.clock, Cause("timer", timer="mtm_call_due"))
        self.engine.securities.collect_calls()
        return outbox.drain()

    def release_prices(self) -> list[Event]:
        """Brings into effect the small moves that wait for their mark interval, as a `report` does."""
        outbox = self.engine.house.outbox
        outbox.begin(self.engine.clock, Cause("timer", timer="mark_interval"))
        self.engine.commodity.release_all_prices()
        self.engine.commodity.monitor.review()
        return outbox.drain()


def snapshots_of(engines: Sequence[Engine], members: Collection[str] | None = None) -> list[Snapshot]:
    """For forks. With `members`, no other member exists in them, and they cost only what those hold."""
    if not engines:
        raise UserError("no worker has run yet, so there is nothing to ask about")
    return [_snapshot_of(engine, members) for engine in engines]


def _snapshot_of(engine: Engine, members: Collection[str] | None) -> Snapshot:
    records = Records(engine.house.state, engine.commodity.state, engine.securities.state)
    if members is not None:
        records = gather_records([records], members.__contains__)
    return Snapshot(msgspec.json.encode(records), WorkingStore.taken_from(engine.commodity, members))


def _needs_trades(message: object) -> bool:
    """Whether what it does depends on the trades that are remembered."""
    if isinstance(message, Trade):
        return not message.id.startswith(TRIAL_ID)
    return isinstance(message, (TradeCorrection, DayEnd))
