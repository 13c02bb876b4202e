"""The steps of a commodity day_end, and of a second one that corrects its prices."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from decimal import Decimal

import numpy as np

from risk.commodity.day_end import concentration, expiry, peaks, settlement
from risk.commodity.kernel.blocking import pass_up
from risk.commodity.kernel.marks import release_prices
from risk.commodity.kernel.rows import FUTURE
from risk.commodity.limit_monitor import LimitMonitor
from risk.commodity.listing import Listing, price_units
from risk.commodity.state import CommodityState
from risk.commodity.store import Store
from risk.commodity.suspects import CloseScreen
from risk.commodity.units import price_text
from risk.members.held import Awaits, key_of
from risk.members.house import House
from risk.members.records import ClearingMember
from schemas.errors import Refused
from schemas.messages import DayEnd
from schemas.money import paise
from schemas.time import date_of


class DayClosing:
    def __init__(
        self, house: House, store: Store, state: CommodityState, listing: Listing, monitor: LimitMonitor
    ) -> None:
        self._state = state
        self._house, self._store, self._listing, self._monitor = house, store, listing, monitor

    def close(self, message: DayEnd, stamp: int) -> None:
        house, store = self._house, self._store
        for member in house.members_of("commodity"):
            member.msba.closing_crossing = None
        with self._closing(message.date):
            prices = self._believed_prices(message)
            house.record_closing(message, stamp)
            release_prices(store.tables, house.state.clock, True)
            settlement.settle(house, store, self._state, self._listing, message, prices)
            self._listing.forget_unpriced(expired_by=message.date)
            if not house.is_first_edition:
                contracts = store.contracts
                contracts["closing_open_interest"] = np.where(
                    contracts["open_interest_stamp"], contracts["open_interest"], -1
                )
                concentration.warn_of_missing_interest(house, store, message.date)
            self._charge_concentration(message.date, is_correction=False)
            self._monitor.review_all()
        peaks.close_day(house, store, self._state, message.date)
        self._assess_shortfalls(message.date)

    def correct(self, message: DayEnd, stamp: int) -> None:
        house, store, members = self._house, self._store, self._house.members_of("commodity")
        with self._closing(message.date):
            prices = self._believed_prices(message)
            closes = store.contracts["previous_close"]
            if not (changed := [row for row, price in prices.items() if price != closes[row]]):
                return
            was, now = price_text(closes[changed[0]]), price_text(prices[changed[0]])
            first = f"{store.contract_names[changed[0]]} from {was} to {now}"
            detail = f"{len(changed)} settlement price(s) of {message.date} corrected, {first} among them"
            house.warn(None, "settlement_corrected", detail)
            before = list(map(self._uncovered, members))
            settlement.correct(store, prices, stamp, date_of(house.closing("commodity").stamp))
            expiry.devolve_again(store, self._state)
            pass_up(store.tables)
            self._charge_concentration(message.date, is_correction=True)
            for member, uncovered in zip(members, before, strict=True):
                if member.msba.closing_crossing is not None:
                    member.msba.correct_closing_crossing(
                        self._uncovered(member) - uncovered, house.rules.msba
                    )
                    for event in member.msba.rework(house.today, house.reference):
                        house.outbox.to_member(member, event)
            self._monitor.review_all()
        self._assess_shortfalls(message.date)

    @contextmanager
    def _closing(self, day: date) -> Iterator[None]:
        self._monitor.closing_day = day
        try:
            yield
        finally:
            self._monitor.closing_day = None

    def _believed_prices(self, message: DayEnd) -> dict[int, int]:
        """By contract row. One with no price yet is listed at its own, and its held trades are booked."""
        house, store, unpriced = self._house, self._store, self._listing.unpriced
        settlement.checked_prices(store, message)  # A refusal must come before anything changes.
        screen, doubted = CloseScreen(house, "settlement_prices", message.confirmed), set()
        for kind in () if house.is_first_edition else (("future",), ("call", "put")):
            for name, price in message.settlement_prices.items():
                if name in unpriced and unpriced[name].listing.kind in kind:
                    # One that cannot be listed is then reported as unknown.
                    with suppress(Awaits, Refused):
                        if self._listing.list_at(name, price_units(price), screen):
                            house.apply_held(key_of("contract", name))
                        else:
                            doubted.add(name)
        prices = settlement.checked_prices(store, message, ignoring_faults=True)
        facts = store.contracts[["commodity", "kind", "previous_close", "mark"]].tolist()  # type: ignore[list-item]
        for row, price in list(prices.items()):
            commodity, kind, close, mark = facts[row]
            # A close that is being corrected is no measure of its correction.
            close *= message.date > house.closing("commodity").day
            if not screen.believes(
                store.contract_names[row],
                store.commodity_names[commodity],
                kind == FUTURE,
                price,
                close,
                mark,
            ):
                del prices[row]
        screen.warn()
        if unknown := [
            name
            for name in message.settlement_prices
            if name not in store.contract_index and name not in doubted
        ]:
            detail = f"settlement_prices: {len(unknown)} name no listed contract, {unknown[0]} among them"
            house.warn(None, "unknown_settlement_price", detail)
        return prices

    def _charge_concentration(self, day: date, is_correction: bool) -> None:
        house, store, members = self._house, self._store, self._house.members_of("commodity")
        hedges = [
            store.accounts.find(member.name, tm, client)
            for member in members
            for tm, client, account in member.each_account()
            if account.is_hedge
        ]
        market = concentration.Market.at_close(store) if is_correction else concentration.Market.now(store)
        lines = concentration.assess(store, market, hedges, house.reference.rules(day), day)
        for member in members:
            event = concentration.event_of(lines.get(member.name, []), day)
            if (
                event.lines != member.concentration_lines
                if is_correction
                else event.lines or member.concentration
            ):
                member.concentration, member.concentration_lines = paise(Decimal(event.amount)), event.lines
                house.outbox.to_member(member, event)

    def _assess_shortfalls(self, day: date) -> None:
        house = self._house
        sent = day if house.is_first_edition else max(day, house.working_day)
        for member in house.members_of("commodity"):
            for notice in member.msba.assess(day, sent, house.reference):
                house.outbox.to_member(member, notice)

    def _uncovered(self, member: ClearingMember) -> int:
        usage = self._monitor.utilisation(member, None)
        return usage.margin - usage.available
