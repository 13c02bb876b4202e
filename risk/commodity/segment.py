"""The commodity segment as the engine sees it: its messages, and its part in each day's start and end."""

import numpy as np

from risk.collateral.ledger import Ledger
from risk.commodity import rebuild
from risk.commodity.day_end import settlement
from risk.commodity.day_end.closing import DayClosing
from risk.commodity.kernel.blocking import pass_up, set_repledge
from risk.commodity.kernel.marks import release_prices
from risk.commodity.kernel.revaluation import revalue_contracts
from risk.commodity.kernel.rows import (
    FUTURE,
)
from risk.commodity.kernel.tables import Column
from risk.commodity.limit_monitor import LimitMonitor
from risk.commodity.listing import Listing
from risk.commodity.state import CommodityState, thaw
from risk.commodity.store import Store
from risk.commodity.trading import Trading
from risk.members.house import Arrival, House
from risk.members.levels import Utilisation, stricter
from risk.members.records import ClearingMember
from schemas.errors import Refused
from schemas.events import Cause, Statement, TradingMemberLine
from schemas.messages import DayEnd, HedgeCode, Limit, TradeAmend, TradeCancel
from schemas.money import paise, rupees
from schemas.time import day_number

# More than any margin, and safe to subtract from one.
_REPLEDGE_MAX = 2**63 - 1


class CommoditySegment:
    has_trading_members = True

    def __init__(self, house: House, ledger: Ledger, state: CommodityState) -> None:
        self.state = state
        self.store = Store()
        self.listing = Listing(house, self.store, state)
        self.monitor = LimitMonitor(house, self.store)
        self.trading = Trading(house, self.store, state, self.listing, self.monitor)
        self._closing = DayClosing(house, self.store, self.listing, self.monitor)
        self._house, self._ledger = house, ledger

    def restore(self, arrays: dict[str, Column]) -> None:
        holdings = thaw(self.store, arrays)
        if self._house.reference.has_rulebook:
            self.listing.write_all_parameters()
            rebuild.reload_positions(self.store, holdings)
            pass_up(self.store.tables)

    def admit(self, member: str) -> None:
        self.store.accounts.admit(member)
        self.store.link_new_names()

    def release_prices_due(self, clock: int) -> None:
        store = self.store
        if store.shared["waiting"] and store.tables.waiting[0]["until"] <= clock:
            while release_prices(store.tables, clock, False):
                self.review_released_price()

    def review_released_price(self) -> None:
        contract = self.store.contract_names[self.store.shared["released_contract"]]
        cause = Cause("timer", timer="mark_interval", instrument=contract)
        self._house.outbox.begin(int(self.store.shared["released_at"]), cause)
        self.monitor.review_crossed()

    def release_all_prices(self) -> None:
        release_prices(self.store.tables, self._house.state.clock, True)

    def set_limit(self, message: Limit, stamp: int) -> None:
        trading_member = self._house.member(message.member, "commodity").trading_member(message.tm)
        if stamp >= trading_member.limit_stamp:
            trading_member.limit, trading_member.limit_stamp = paise(message.amount), stamp
            self.monitor.review([(message.member, message.tm)])

    def set_hedge_code(self, message: HedgeCode, stamp: int) -> None:
        account = self._house.member(message.member, "commodity").account(message.tm, message.client)
        if stamp >= account.hedge_stamp:
            account.is_hedge, account.hedge_stamp = message.active, stamp

    def cancel(self, message: TradeCancel, arrival: Arrival) -> None:
        self.trading.cancel(message, arrival)

    def amend(self, message: TradeAmend, arrival: Arrival) -> None:
        self.trading.amend(message, arrival)

    def review_trade(self, member: ClearingMember, key: str) -> None:
        self.monitor.review(trade=key)

    def take_collateral(self, member: ClearingMember, tm: str | None, client: str | None) -> None:
        value = self._ledger.value(member.account(tm, client).holdings)
        if tm is None and client is None:
            member.collateral = value
        else:
            account = self.store.account(member.name, tm, client)
            set_repledge(self.store.tables, account, client is None, min(value, _REPLEDGE_MAX))

    def review_collateral(self, member: ClearingMember, tm: str | None, client: str | None) -> None:
        is_watched = client is None or (tm is not None and tm not in member.trading_members)
        self.monitor.review([(member.name, tm)] if is_watched else [])

    def review(self, member: ClearingMember, tm: str | None = None) -> None:
        self.monitor.review([(member.name, tm)])

    def review_all(self) -> None:
        self.monitor.review((member.name, None) for member in self._house.members_of("commodity"))

    def utilisation(self, member: ClearingMember, tm: str | None = None) -> Utilisation:
        return self.monitor.utilisation(member, tm)

    def components(self, member: ClearingMember) -> dict[str, int]:
        return self.monitor.components(member)

    def complete(self, statement: Statement, member: ClearingMember) -> None:
        statement.mtm_loss = rupees(self.utilisation(member).mtm_loss)
        statement.blocked_concentration = rupees(member.concentration)
        statement.blocked_msba = rupees(member.msba.blocked)
        statement.trading_members = {
            name: TradingMemberLine(
                margin=rupees(self.utilisation(member, name).margin),
                limit=rupees(tm.limit),
                mode=stricter(tm.standing.mode, member.standing.mode),
            )
            for name, tm in sorted(member.trading_members.items())
        }

    def apply_rules(self) -> None:
        self._take_rules(is_new_day=False)
        self.monitor.review_all()

    def _take_rules(self, is_new_day: bool) -> None:
        store = self.store
        before = store.tables.commodities.copy()
        cover_before = int(store.shared["extreme_cover_rate"])
        self.listing.write_all_parameters()
        terms = store.tables.commodities
        for commodity in np.flatnonzero(terms["on_fallback"] & ~before["on_fallback"]).tolist():
            detail = f"{store.commodity_names[commodity]} no longer has rates; the fallback is charged"
            self._house.warn(None, "fallback_rates", detail)
        spreads_changed = (terms["spread_benefit_rate"] != before["spread_benefit_rate"]).any()
        if is_new_day or spreads_changed or store.shared["extreme_cover_rate"] != cover_before:
            rebuild.reload_positions(store, store.holdings())
        else:
            revalue_contracts(store.tables, np.flatnonzero(store.contracts["kind"] == FUTURE)[1:], False)

    def start_day(self) -> None:
        """At 00:00: near months, expiry days and dated rules move; then shortfall blocks fall due."""
        oldest = self._house.previous_business_day("commodity")
        if forgotten := rebuild.forget_trades_before(self.store, oldest):
            self.state.forgotten_until = max(self.state.forgotten_until, forgotten)
        closed = self._house.closing("commodity").day
        self.state.openings = {
            key: day for key, day in self.state.openings.items() if day >= min(oldest, closed)
        }
        settlement.note_overnight_marks(self.store.contracts)
        self._take_rules(is_new_day=True)
        # A crossing that a block causes is no occasion. So blocks go last, once every other cause of
        # a crossing has been reviewed.
        house = self._house
        members = house.members_of("commodity")
        blocking = [member for member in members if member.msba.has_block_due(house.today)]
        self._move_blocks([member for member in members if not member.msba.has_block_due(house.today)])
        self.monitor.review_all()
        self._move_blocks(blocking)

    def open_day(self) -> None:
        """If yesterday's contracts have had no day_end, the near month moves on without it."""
        contracts = self.store.contracts
        if (~contracts["expired"] & (contracts["expiry"] < day_number(self._house.today)))[1:].any():
            self.apply_rules()

    def upgrade(self) -> None:
        """Takes over what the first edition has left."""
        house, contracts = self._house, self.store.contracts
        # It did not tell an open interest of zero from none.
        contracts["open_interest_stamp"] = np.where(
            contracts["open_interest"] > 0, np.maximum(contracts["price_stamp"], 1), 0
        )
        contracts["closing_open_interest"] = np.where(
            contracts["open_interest"] > 0, contracts["open_interest"], -1
        )
        for member in house.members_of("commodity"):
            member.msba.complete(house.today, house.reference)
        self._take_rules(is_new_day=True)
        self.monitor.review_all(can_be_occasion=False)

    def note_margins(self) -> None:
        raise Refused("invalid", "type: snapshot is not taken yet")

    def take_holiday(self) -> None:
        for member in self._house.members_of("commodity"):
            for notice in member.msba.postpone(self._house.reference):
                self._house.outbox.to_member(member, notice)

    def end_day(self, message: DayEnd, stamp: int) -> None:
        self._closing.close(message, stamp)
        self.state.warned_of_fallback.clear()
        # Under the first edition, a day_end that came days late gave notice of a date already here.
        self._move_blocks(self._house.members_of("commodity"))

    def correct_day(self, message: DayEnd, stamp: int) -> None:
        self._closing.correct(message, stamp)

    def _move_blocks(self, members: list[ClearingMember]) -> None:
        house = self._house
        for member in members:
            is_blocking = member.msba.has_block_due(house.today)
            if happened := member.msba.start_day(house.today, house.rules.msba):
                for event in happened:
                    house.outbox.to_member(member, event)
                if is_blocking:
                    self.monitor.review([(member.name, None)], can_be_occasion=False)
