"""A copy of an engine, to send messages to and then throw away.

Taking the snapshot is quick, and is all that the engine's own thread need do.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from risk.commodity.kernel.rows import PRICE_SCALE
from risk.engine.loop import Engine
from risk.engine.snapshot import Snapshot
from risk.members.outbox import Outbox
from schemas.batch import Batch
from schemas.errors import UserError
from schemas.events import Cause, Event, Held, Rejected
from schemas.messages import Price
from schemas.time import BEFORE_ALL, format_instant


class Trial:
    """Its clock stands still, so no timer fires."""

    def __init__(self, snapshot: Snapshot, members: Collection[str] | None = None) -> None:
        """Members are independent given market data, so a copy of a few is as true as one of all."""
        self.engine = Engine.of_arrays((snapshot if members is None else _only(snapshot, members)).arrays())
        house = self.engine.house
        if self.engine.clock == BEFORE_ALL:
            raise UserError("no message has been taken in yet")
        for name in [] if members is None else house.members.keys() - set(members):
            del house.members[name]
        house.outbox = Outbox(speaks_for_market=True)
        self.now = format_instant(self.engine.clock)

    def apply(self, batch: Batch) -> list[Event]:
        """Raises UserError for a message that was not applied, which would otherwise read as no risk."""
        batch.entries["clock"] = batch.end_clock = self.engine.clock
        batch.entries["number"] = batch.entries["position"]
        events = self.engine.apply(batch)
        for event in events:
            if isinstance(event, (Held, Rejected)):
                raise UserError(f"message {event.cause.number}: {event.detail.partition('; the ')[0]}")
        return events

    def send(self, messages: Sequence[object]) -> list[Event]:
        raws = [msgspec.json.encode(message) for message in messages]
        return self.apply(Batch.decode(raws, "trial", np.arange(1, len(raws) + 1)))

    def move_futures(self, prices: Mapping[int, int]) -> None:
        """By contract row."""
        names = self.engine.commodity.store.contract_names
        self.send(
            [Price(ts=self.now, contract=names[row], price=p / PRICE_SCALE) for row, p in prices.items()]
        )
        self.release_prices()

    def release_prices(self) -> list[Event]:
        """Brings into effect the small moves that wait for their mark interval, as a `report` does."""
        outbox = self.engine.house.outbox
        outbox.begin(self.engine.clock, Cause("timer", timer="mark_interval"))
        self.engine.commodity.release_all_prices()
        self.engine.commodity.monitor.review()
        return outbox.drain()


def snapshots_of(engines: Sequence[Engine]) -> list[Snapshot]:
    if not engines:
        raise UserError("no worker has run yet, so there is nothing to ask about")
    return [engine.snapshot() for engine in engines]


def _only(snapshot: Snapshot, members: Collection[str]) -> Snapshot:
    store, directory = snapshot.store, snapshot.store.names.directory
    is_kept = np.array([name in members for name, _ in directory.watch_names])[directory.account_watches]
    positions, trades = (np.flatnonzero(is_kept[each["account"]]) for each in (store.positions, store.trades))
    kept = replace(
        store,
        positions=store.positions[positions],
        trades=store.trades[trades],
        trade_states=store.trade_states[trades],
    )
    return replace(snapshot, store=kept)
