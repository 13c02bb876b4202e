"""Python's side of the kernel's loop: waiting prices, cancels, openings, and whatever it hands back."""

from collections import Counter
from datetime import date
from hashlib import blake2b
from typing import cast

import msgspec
import numpy as np

from risk.commodity import incoming
from risk.commodity.kernel import stream
from risk.commodity.kernel.positions import load_positions
from risk.commodity.kernel.rows import (
    TRADE_ROW,
    Holding,
    Incoming,
    Outcome,
)
from risk.commodity.kernel.tables import Table
from risk.commodity.limit_monitor import LimitMonitor
from risk.commodity.listing import Listing, check_price, price_units
from risk.commodity.state import CommodityState
from risk.commodity.store import Store
from risk.members import repeats
from risk.members.held import Awaits, trade_key
from risk.members.house import Arrival, House
from schemas.errors import Refused
from schemas.limits import MEMBER_DAY_LOTS_MAX, MEMBER_OPEN_LOTS_MAX
from schemas.messages import Opening, Price, Trade, TradeCancel
from schemas.money import paise
from schemas.time import date_of_number, day_number

_TOO_MANY_LOTS = f"lots: a member may have {MEMBER_OPEN_LOTS_MAX} open and trade {MEMBER_DAY_LOTS_MAX} a day"


class Trading:
    def __init__(
        self, house: House, store: Store, state: CommodityState, listing: Listing, monitor: LimitMonitor
    ) -> None:
        self._house, self._store, self._state = house, store, state
        self._listing, self._monitor = listing, monitor

    @property
    def oldest_day(self) -> date:
        """The first date whose trades are still taken."""
        remembered = date_of_number(day_number(self._state.forgotten_until) + 1)
        return max(self._house.previous_business_day("commodity"), remembered)

    def flag_unrated(self, rows: Table[Incoming]) -> None:
        """Has the kernel stop ahead of each member's first trade in a commodity that has no rates."""
        store = self._store
        on_fallback = store.tables.commodities["on_fallback"]
        if not on_fallback.any():
            return
        commodities = store.contracts["commodity"][rows["contract"]]
        members = store.tables.accounts["member"][rows["account"]].astype(np.int64)
        places = np.flatnonzero(on_fallback[commodities] & (rows["kind"] == TRADE_ROW) & (members != 0))
        _, firsts = np.unique(members[places] << 32 | commodities[places], return_index=True)
        for place in places[firsts].tolist():
            warned = self._state.warned_of_fallback.get(store.accounts.watch_names[members[place]][0], ())
            rows["announce"][place] = store.commodity_names[commodities[place]] not in warned

    def warn_if_unrated(self, member: str, contract: str) -> None:
        """Once a day for each member and commodity."""
        store = self._store
        commodity = store.contracts["commodity"][store.contract_index[contract]]
        name = store.commodity_names[commodity]
        if store.tables.commodities["on_fallback"][commodity]:
            warned = self._state.warned_of_fallback.setdefault(member, [])
            if name not in warned:
                warned.append(name)
                pct = self._house.rules.of_commodity(name).fallback_initial_pct
                detail = f"{name} has no margin_rates; the fallback initial margin of {pct}% is charged"
                self._house.warn(member, "fallback_rates", detail)

    def finish(self, message: Trade | Price, arrival: Arrival, outcome: Outcome) -> None:
        """Does, or raises, what the kernel's outcome for a message calls for."""
        if outcome == Outcome.CROSSED:
            self._monitor.review_crossed()
            return
        if isinstance(message, Trade):
            self._finish_trade(message, arrival.day, outcome)
        else:
            self._refuse_price(message)

    def cancel(self, message: TradeCancel, arrival: Arrival) -> None:
        day = message.trade_date or arrival.day
        if day < self.oldest_day and not arrival.was_held:
            raise repeats.too_old(day, self.oldest_day)
        self._house.member(message.member, "commodity")
        rows, ids = incoming.cancel_row(self._store, message, self._listing.find(message.instrument), day)
        outcome = stream.cancel(self._store.tables, rows, ids)
        if outcome == Outcome.AWAITS_ITS_TRADE:
            raise Awaits("id", f"trade {message.id} of {day}", trade_key(message, day), day)
        if outcome == Outcome.TOO_MANY_LOTS:
            raise Refused("too_large", _TOO_MANY_LOTS)
        self._monitor.review()

    def open(self, message: Opening, arrival: Arrival) -> None:
        house = self._house
        member = house.member(message.member, "commodity")
        digest = blake2b(msgspec.json.encode(message), digest_size=16).hexdigest()
        if digest in self._state.openings:
            return
        if arrival.stamp < house.closing("commodity").stamp and not arrival.was_held:
            raise Refused("too_old", "ts: an opening from before the last day_end would undo that day")
        holdings = self._opening_holdings(message)
        self._state.openings[digest] = arrival.day
        for contract in dict.fromkeys(position.contract for position in message.positions):
            self.warn_if_unrated(member.name, contract)
        self._store.make_room(positions=len(holdings))
        load_positions(self._store.tables, holdings, True)
        if message.concentration is not None:
            member.concentration = paise(message.concentration)
        if message.msba is not None:
            member.msba.take_over(message.msba, house.rules.msba)
            for event in member.msba.start_day(house.today, house.rules.msba):
                house.outbox.to_member(member, event)
        self._monitor.review([(member.name, None)], can_be_occasion=False)

    def _opening_holdings(self, message: Opening) -> Table[Holding]:
        store, expired = self._store, self._store.contracts["expired"]
        lots: Counter[tuple[str | None, str | None, int]] = Counter()
        for position in message.positions:
            contract = self._listing.find(position.contract)
            if expired[contract]:
                raise Refused("invalid", f"positions: {position.contract} has expired")
            lots[position.tm, position.client, contract] += position.lots
        member = store.tables.watches[store.accounts.watch(message.member, None)]
        # Replacing what was carried can uncover today's trades, so they count too.
        if member["open_lots"] + member["day_lots"] + sum(map(abs, lots.values())) > MEMBER_OPEN_LOTS_MAX:
            raise Refused("too_large", _TOO_MANY_LOTS)
        accounts = store.accounts.index[message.member]
        rows = [
            (accounts[tm][client], contract, 0, count, 0) for (tm, client, contract), count in lots.items()
        ]
        store.link_new_names()
        return cast(Table[Holding], np.array(rows, Holding.dtype))

    def _finish_trade(self, trade: Trade, day: date, outcome: Outcome) -> None:
        match outcome:
            case Outcome.MET_ITS_CANCEL:
                self._house.held.release(trade_key(trade, day))
            case Outcome.TOO_OLD:
                raise repeats.too_old(day, self.oldest_day)
            case Outcome.CONFLICT:
                raise repeats.conflict(trade.id, day)
            case Outcome.EXPIRED:
                raise Refused("invalid", f"contract: {trade.contract} has expired")
            case Outcome.TOO_MANY_LOTS:
                raise Refused("too_large", _TOO_MANY_LOTS)
            case _:
                self._house.member(trade.member, "commodity")
                self._refuse_price(trade)

    def _refuse_price(self, message: Trade | Price) -> None:
        """The kernel found an unknown contract or an impossible price: says which."""
        contract = self._store.contracts[self._listing.find(message.contract)]
        check_price("price", price_units(message.price), contract["kind"], contract["price_limit"])
        raise AssertionError(f"the kernel turned down {message} for no known reason")
