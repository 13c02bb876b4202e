"""Python's side of the kernel's loop: cancels, amendments, and whatever it hands back."""

from datetime import date

from risk.commodity import incoming
from risk.commodity.kernel import stream
from risk.commodity.kernel.rows import (
    BOOKED,
    CANCELLED,
    CANCELLED_AHEAD,
    PRICE_SCALE,
    SETTLED,
    Incoming,
    Outcome,
)
from risk.commodity.kernel.tables import Column, Table
from risk.commodity.limit_monitor import LimitMonitor
from risk.commodity.listing import Listing, check_price, price_units
from risk.commodity.state import CommodityState
from risk.commodity.store import Store
from risk.commodity.suspects import warn_of_tick
from risk.members import repeats
from risk.members.held import awaits_trade, trade_key
from risk.members.house import Arrival, House
from schemas.errors import Refused
from schemas.limits import MEMBER_DAY_LOTS_MAX, MEMBER_OPEN_LOTS_MAX
from schemas.messages import Price, Trade, TradeAmend, TradeCancel, TradeCorrection
from schemas.money import scaled
from schemas.time import date_of_number, day_number

TOO_MANY_LOTS = f"lots: a member may have {MEMBER_OPEN_LOTS_MAX} open and trade {MEMBER_DAY_LOTS_MAX} a day"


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

    def finish(self, message: Trade | Price, arrival: Arrival, outcome: Outcome) -> None:
        """Does, or raises, what the kernel's outcome for a message calls for."""
        if isinstance(message, Trade):
            self._finish_trade(message, arrival, outcome)
        elif outcome == Outcome.CROSSED:
            self._monitor.review_crossed()
        elif outcome in (Outcome.IMPOSSIBLE_PRICE, Outcome.JUMPED):
            contract = self._store.contracts[self._listing.find(message.contract)]
            warn_of_tick(self._house, message.contract, contract, price_units(message.price), outcome)
        else:
            self._refuse_price(message)

    def cancel(self, message: TradeCancel, arrival: Arrival) -> None:
        day, rows, ids = self._named(message, arrival)
        if (option := self._state.expired_options.get(message.instrument)) and option.has_devolved:
            raise Refused(
                "invalid", f"contract: {message.instrument} has devolved; trade its future to undo that"
            )
        outcome = stream.cancel(self._store.tables, rows, ids)
        if outcome == Outcome.AWAITS_ITS_TRADE:
            raise awaits_trade(message, day)
        if outcome == Outcome.TOO_MANY_LOTS:
            raise Refused("too_large", TOO_MANY_LOTS)
        self._monitor.review()

    def amend(self, message: TradeAmend, arrival: Arrival) -> None:
        store, moved, new = self._store, message.in_new_account, message.new
        day, rows, ids = self._named(message, arrival)
        found = stream.locate(store.tables, rows, ids)
        if not found or store.tables.trades[found]["state"] == CANCELLED_AHEAD:
            # The kernel is to hand the trade back when it comes. The new account is opened now, since
            # opening it in the middle of a run would number it by how messages were batched.
            for name in (message, moved):
                _, rows, ids = self._named(name, arrival)
                if not stream.locate(store.tables, rows, ids):
                    stream.cancel(store.tables, rows, ids)
            raise awaits_trade(message, day)
        old = store.tables.trades[found]
        if old["state"] == CANCELLED:
            raise Refused("invalid", f"id: trade {message.id} has been cancelled")
        lots, price = (
            new.lots or int(old["lots"]),
            int(old["price"]) if new.price is None else scaled(new.price, PRICE_SCALE),
        )
        self._check(message.member, message.instrument, lots, price, is_amendment=True)
        _, rows, ids = self._named(moved, arrival)
        other = stream.locate(store.tables, rows, ids)
        if other not in (0, found) and store.tables.trades[other]["state"] in (BOOKED, SETTLED):
            raise Refused("conflict", f"new: that account already has a trade {message.id} on {day}")
        rows["lots"], rows["price"] = lots, price
        stream.rebook(store.tables, found, rows, ids)

    def _named(self, message: TradeCorrection, arrival: Arrival) -> tuple[date, Table[Incoming], Column]:
        day = message.trade_date or arrival.day
        if day < self.oldest_day and not arrival.was_held:
            raise repeats.too_old(day, self.oldest_day)
        self._house.member(message.member, "commodity")
        return day, *incoming.trade_row(self._store, message, self._listing.find(message.instrument), day)

    def _check(self, member: str, name: str, lots: int, price: int, is_amendment: bool) -> None:
        """What the kernel checks of a trade. A move between accounts can open twice its lots."""
        contract = self._store.contracts[self._listing.find(name)]
        if contract["expired"] and not (contract["in_delivery"] and is_amendment):
            raise Refused("invalid", f"contract: {name} has expired")
        check_price(
            "new.price" if is_amendment else "price", price, contract["kind"], contract["price_limit"]
        )
        watch = self._store.tables.watches[self._store.accounts.watch(member, None)]
        if (
            watch["open_lots"] + 2 * lots > MEMBER_OPEN_LOTS_MAX
            or watch["day_lots"] + lots > MEMBER_DAY_LOTS_MAX
        ):
            raise Refused("too_large", TOO_MANY_LOTS)

    def _meet_corrections(self, trade: Trade, arrival: Arrival) -> None:
        store, key, price = self._store, trade_key(trade, arrival.day), price_units(trade.price)
        if self._house.is_first_edition:
            self._house.held.release(key)
            return
        self._check(trade.member, trade.contract, trade.lots, price, is_amendment=False)
        rows, ids = incoming.trade_row(store, trade, self._listing.find(trade.contract), arrival.day)
        rows["lots"], rows["price"] = trade.lots, price
        stream.rebook(store.tables, stream.locate(store.tables, rows, ids), rows, ids)
        self._house.apply_waiting_corrections(key, arrival.stamp)
        self._monitor.review(trade=key)

    def _finish_trade(self, trade: Trade, arrival: Arrival, outcome: Outcome) -> None:
        day = arrival.day
        match outcome:
            case Outcome.CROSSED:
                self._monitor.review_crossed(trade=trade_key(trade, day))
            case Outcome.MET_ITS_CANCEL:
                self._meet_corrections(trade, arrival)
            case Outcome.TOO_OLD:
                raise repeats.too_old(day, self.oldest_day)
            case Outcome.CONFLICT:
                raise repeats.conflict(trade.id, day)
            case Outcome.EXPIRED:
                raise Refused("invalid", f"contract: {trade.contract} has expired")
            case Outcome.TOO_MANY_LOTS:
                raise Refused("too_large", TOO_MANY_LOTS)
            case _:
                self._house.member(trade.member, "commodity")
                self._refuse_price(trade)

    def _refuse_price(self, message: Trade | Price) -> None:
        """The kernel found an unknown contract or an impossible price: says which."""
        contract = self._store.contracts[self._listing.find(message.contract)]
        check_price("price", price_units(message.price), contract["kind"], contract["price_limit"])
        raise AssertionError(f"the kernel turned down {message} for no known reason")
