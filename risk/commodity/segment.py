"""The commodity segment as the engine sees it: its messages, and its part in each day's start and end."""

import numpy as np
from msgspec import UNSET

from risk.collateral.ledger import Ledger
from risk.commodity import rebuild
from risk.commodity.arrays.keeper import ArrayKeeper
from risk.commodity.day_end import peaks, settlement
from risk.commodity.day_end.closing import DayClosing
from risk.commodity.directory import WatchName
from risk.commodity.kernel.blocking import pass_up, set_repledge
from risk.commodity.kernel.marks import release_prices
from risk.commodity.kernel.tables import Column
from risk.commodity.limit_monitor import LimitMonitor
from risk.commodity.listing import Listing
from risk.commodity.margins.initial import unrated_pct
from risk.commodity.rates import RateKeeper
from risk.commodity.state import CommodityState, thaw
from risk.commodity.store import Store
from risk.commodity.trading import Trading
from risk.members.house import Arrival, House
from risk.members.levels import Utilisation, stricter
from risk.members.records import ClearingMember
from schemas.events import Cause, Statement, TradingMemberLine
from schemas.messages import DayEnd, HedgeCode, Limit, MarginRates, RiskArray, TradeAmend, TradeCancel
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
        self.rates = RateKeeper(house, self.store, state, self.listing)
        self.arrays = ArrayKeeper(house, self.store, state.arrays, self.listing)
        self.monitor = LimitMonitor(house, self.store)
        self.trading = Trading(house, self.store, state, self.listing, self.monitor)
        self._closing = DayClosing(house, self.store, state, self.listing, self.monitor)
        self._house, self._ledger = house, ledger
        self._revalued: set[WatchName] = set()  # whose own collateral has changed since the last `_review`
        self._writes_last_night = -1

    def restore(self, arrays: dict[str, Column]) -> None:
        holdings = thaw(self.store, arrays)
        if self._house.reference.has_rulebook:
            self.listing.parameters.write_all()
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

    def set_rates(self, message: MarginRates, arrival: Arrival) -> None:
        self.rates.take(message, arrival)
        self.monitor.review()

    def take_arrays(self, message: RiskArray) -> None:
        if self.arrays.take(message):
            self.monitor.review_all()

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
        self.listing.array_gaps.warn_if_lacking(message.member, message.instrument)

    def amend(self, message: TradeAmend, arrival: Arrival) -> None:
        self.trading.amend(message, arrival)
        self.listing.array_gaps.warn_if_lacking(message.member, message.instrument)

    def review_trade(self, member: ClearingMember, key: str) -> None:
        self.monitor.review(trade=key)

    def take_collateral(self, member: ClearingMember, tm: str | None, client: str | None) -> None:
        counted, not_counted = self._ledger.worth(member, tm, client)
        if client is None and (tm is None or tm in member.trading_members):
            self._revalued.add((member.name, tm))
        if tm is None and client is None:
            member.collateral = counted
            return
        account = self.store.account(member.name, tm, client)
        set_repledge(self.store.tables, account, client is None, min(counted, _REPLEDGE_MAX))
        if client is not None:
            self.store.notes["not_counted"][account] = min(not_counted, _REPLEDGE_MAX)

    def review_accounts(self, member: ClearingMember, accounts: list[tuple[str | None, str | None]]) -> None:
        # The kernel sees a client's change, but no change in what a level is measured against.
        self.monitor.review(
            (member.name, tm)
            for tm, client in accounts
            if client is None or (tm is not None and tm not in member.trading_members)
        )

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
                cascade_pct=UNSET
                if self._house.is_first_edition
                else self.utilisation(member, name).cascade.pct,
            )
            for name, tm in sorted(member.trading_members.items())
        }
        if not self._house.is_first_edition:
            by_clients, by_trading_members = map(rupees, self.monitor.covered(member))
            statement.covered_by_clients, statement.covered_by_trading_members = (
                by_clients,
                by_trading_members,
            )
            statement.cascade_pct = self.utilisation(member).cascade.pct
            statement.collateral_not_counted = rupees(self._ledger.not_counted(member))
            statement.peak_margin = rupees(
                int(self.store.tables.watches["peak"][self.store.watch(member.name, None)])
            )

    def apply_rules(self) -> None:
        self._review(self._take_changes(has_calendar_moved=False))

    def _take_changes(self, has_calendar_moved: bool) -> bool:
        """Gives True if the levels themselves may have moved, which the kernel cannot see."""
        parameters, rules = self.listing.parameters, self._house.rules
        was, unrated = parameters.rules, parameters.unrated.copy()
        has_other_arrays = parameters.take_changes(has_calendar_moved)
        self._warn_of_unrated(parameters.unrated - unrated)
        if has_other_arrays:
            self.listing.array_gaps.warn_holders()
        return was is None or (was.levels, was.msba) != (rules.levels, rules.msba)

    def _warn_of_unrated(self, names: set[str]) -> None:
        for name in sorted(names, key=self.store.commodity_index.__getitem__):
            charged = "its floor" if unrated_pct(self._house.rules.of_commodity(name)) else "the fallback"
            self._house.warn(None, "fallback_rates", f"{name} no longer has rates; {charged} is charged")

    def _review(self, everyone: bool) -> None:
        """Otherwise only those whom the kernel has seen cross a level, or whose collateral has changed."""
        revalued, self._revalued = self._revalued, set()
        if everyone or self._house.is_first_edition:
            self.monitor.review_all()
        else:
            self.monitor.review(revalued)

    def start_day(self) -> None:
        """At 00:00: near months, expiry days and dated rules move; then shortfall blocks fall due."""
        had_trades = len(self.store.trades) > 0
        oldest = self._house.previous_business_day("commodity")
        if forgotten := rebuild.forget_trades_before(self.store, oldest):
            self.state.forgotten_until = max(self.state.forgotten_until, forgotten)
        closed = self._house.closing("commodity").day
        self.state.openings = {
            key: day for key, day in self.state.openings.items() if day >= min(oldest, closed)
        }
        settlement.note_overnight_marks(self.store.contracts)
        self.arrays.start_day()
        have_levels_moved = self._take_changes(has_calendar_moved=True)
        # A crossing that a block causes is no occasion. So blocks go last, once every other cause of
        # a crossing has been reviewed.
        house, members = self._house, self._with_blocks()
        blocking = [member for member in members if member.msba.has_block_due(house.today)]
        self._move_blocks([member for member in members if not member.msba.has_block_due(house.today)])
        self._revalued.update((member.name, None) for member in members)
        self._review(have_levels_moved)
        self._move_blocks(blocking)
        if not house.is_first_edition:
            watches = self.store.tables.watches
            watches["peak"] = np.where(watches["member"] == np.arange(len(watches)), watches["margin"], 0)
            # With no trade and no new figure since last night, nobody has come to need the warning.
            if had_trades or self.listing.parameters.writes != self._writes_last_night:
                self.rates.warn_holders_near_expiry()
            self._writes_last_night = self.listing.parameters.writes

    def open_day(self) -> None:
        """If yesterday's contracts have had no day_end, the near month moves on without it."""
        contracts = self.store.contracts
        if (~contracts["expired"] & (contracts["expiry"] < day_number(self._house.today)))[1:].any():
            self._review(self._take_changes(has_calendar_moved=True))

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
        parameters = self.listing.parameters
        unrated = parameters.unrated.copy()
        parameters.write_all()
        self._warn_of_unrated(parameters.unrated - unrated)
        rebuild.reload_positions(self.store, self.store.holdings())
        self.monitor.review_all(can_be_occasion=False)

    def note_margins(self) -> None:
        peaks.take_snapshot(self._house, self.store, self.state)

    def take_holiday(self) -> None:
        """It moves tender margin's steps, and blocks that are under notice."""
        self._review(self._take_changes(has_calendar_moved=True))
        self.rates.warn_holders_near_expiry()
        for member in self._with_blocks():
            for notice in member.msba.postpone(self._house.reference):
                self._house.outbox.to_member(member, notice)

    def end_day(self, message: DayEnd, stamp: int) -> None:
        self._closing.close(message, stamp)
        self.state.warned_of_fallback.clear()
        self.listing.array_gaps.warn_holders()
        # Under the first edition, a day_end that came days late gave notice of a date already here.
        self._move_blocks(self._house.members_of("commodity"))

    def correct_day(self, message: DayEnd, stamp: int) -> None:
        self._closing.correct(message, stamp)
        self.listing.array_gaps.warn_holders()

    def _with_blocks(self) -> list[ClearingMember]:
        """In force or under notice."""
        members = self._house.members
        names = [name for name, each in members.items() if each.msba.notices or each.msba.release_date]
        return [members[name] for name in sorted(names)]

    def _move_blocks(self, members: list[ClearingMember]) -> None:
        house = self._house
        for member in members:
            is_blocking = member.msba.has_block_due(house.today)
            if happened := member.msba.start_day(house.today, house.rules.msba):
                for event in happened:
                    house.outbox.to_member(member, event)
                if is_blocking:
                    self.monitor.review([(member.name, None)], can_be_occasion=False)
