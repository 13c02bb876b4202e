"""The securities segment as the engine sees it: what each message and timer sets in motion."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from decimal import Decimal

from risk.collateral.ledger import Ledger
from risk.members import levels
from risk.members.house import Arrival, House
from risk.members.levels import Utilisation
from risk.members.records import ClearingMember
from risk.securities import peaks
from risk.securities.accounts import Account, Accounts
from risk.securities.assessor import Assessor
from risk.securities.intraday_mtm import Calls
from risk.securities.state import Portfolio, SecuritiesState
from risk.securities.terms import Terms
from risk.securities.trading import Trading, give_place
from schemas.derived import Valuation
from schemas.events import MemberEvent, Statement
from schemas.messages import DayEnd, Security, SecurityTrade, TradeAmend, TradeCancel, VolatilityMargin
from schemas.money import rupees
from schemas.time import NEVER

_DAY = timedelta(days=1)


class SecuritiesSegment:
    has_trading_members = False

    def __init__(self, house: House, ledger: Ledger, state: SecuritiesState) -> None:
        self.state, self._house, self._ledger = state, house, ledger
        self._terms = Terms(house, state)
        self.accounts = {name: Accounts(each, self._terms) for name, each in state.portfolios.items()}
        self._trading = Trading(house, self._terms, self.accounts)
        self.assessor = Assessor(house, ledger, self._terms, self.accounts)
        self.next_due = self._earliest_call()
        # The members changed since they were last reviewed, or None for every account of every member.
        self._unreviewed: set[str] | None = None

    @property
    def knows_spreads(self) -> bool:
        return self._terms.knows_spreads

    def admit(self, member: str) -> None:
        self.state.portfolios[member] = Portfolio()
        self.accounts[member] = Accounts(self.state.portfolios[member], self._terms)
        self._note_change(member)

    def trade(self, message: SecurityTrade, arrival: Arrival) -> None:
        if self._trading.trade(message, arrival):
            self.review(self._house.members[message.member])

    def cancel(self, message: TradeCancel, arrival: Arrival) -> None:
        if self._trading.cancel(message, arrival):
            self.review(self._house.members[message.member])

    def amend(self, message: TradeAmend, arrival: Arrival) -> None:
        self._trading.amend(message, arrival)

    def review_trade(self, member: ClearingMember, key: str) -> None:
        self.review(member)

    def take_collateral(self, member: ClearingMember, tm: str | None, client: str | None) -> None:
        counted = self._ledger.worth(member, tm, client).counted
        if client:
            accounts = self.accounts[member.name]
            account = accounts.open(client)
            account.state.cover = counted
            accounts.remargin(account)
        else:
            member.collateral = counted
        self._note_change(member.name)

    def review_accounts(self, member: ClearingMember, accounts: list[tuple[str | None, str | None]]) -> None:
        self.review(member)

    def take_holiday(self) -> None:
        for accounts, account in self._every_account():
            accounts.take_holiday(account)
        self._review_everyone()

    def upgrade(self) -> None:
        """Levels are left to the caller."""
        yesterday, self._unreviewed = self._house.today - _DAY, None
        for accounts, account in self._every_account():
            for deal in account.state.deals.values():
                if not deal.place:
                    give_place(accounts, deal)
            accounts.rebook(account, was_marked=False)
            calls = account.state.calls
            if calls.overnight and yesterday > self._house.closing("securities").day:
                calls.unclosed[yesterday] = min(calls.overnight, calls.called)
            calls.overnight = 0

    def apply_rules(self) -> None:
        self._review_everyone()

    def relist(self, security: Security) -> None:
        """Levels are left to the caller."""
        self._terms.forget_prices()
        for name, accounts in self.accounts.items():
            if accounts.relist(security):
                self._note_change(name)

    def set_volatility_margin(self, message: VolatilityMargin, stamp: int) -> None:
        if stamp >= self.state.volatility_stamp:
            self.state.volatility_pct, self.state.volatility_stamp = message.pct, stamp
            for accounts, account in self._every_account():
                accounts.remargin(account)
            self._review_everyone()

    def take_valuation(self, valuation: Valuation) -> None:
        state = self.state
        is_same = (state.prices, state.before_first_trade) == (valuation.prices, valuation.before_first_trade)
        if self._house.is_first_edition or not is_same:
            self.set_prices(valuation.prices)
        if not self._house.is_first_edition:
            self.state.with_spread = valuation.with_spread
            self.state.before_first_trade = valuation.before_first_trade

    def set_prices(self, prices: dict[str, Decimal]) -> None:
        """What a valuation said of the prices that these replace is forgotten."""
        self.state.with_spread, self.state.before_first_trade = None, False
        self._reprice(prices)

    def _reprice(self, prices: dict[str, Decimal]) -> None:
        self._terms.set_prices(prices)
        self._unreviewed = None
        for _, account in self._every_account():
            account.book.reprice()

    def assess(self, is_scheduled: bool) -> None:
        house, rules = self._house, self._house.rules.intraday_mtm
        is_shut, self.state.is_market_shut = self.state.is_market_shut, False
        if is_shut:
            detail = f"{house.today} is not a settlement day, and no NDS-OM trade has set a price"
            house.warn(None, "no_assessment", detail)
            return
        if not rules.applies:
            house.warn(None, "no_assessment", f"no intraday MTM rules are in force on {house.today}")
            return
        may_release = is_scheduled or rules.release_on_request
        for member in house.members_of("securities"):
            self.assessor.warn_of_unpriced(member, self.state.prices)
            self._send(member, self.assessor.call_or_release(member, may_release))
            self.review(member)
        self.next_due = self._earliest_call()

    def collect_calls(self) -> None:
        """The timer at `next_due`."""
        for member in self._house.members_of("securities"):
            if happened := self.assessor.collect(member):
                self._send(member, happened)
                self.review(member)
        self.next_due = self._earliest_call()

    def note_margins(self) -> None:
        """A date that has been closed has had its report, though the commodity segment may still be open."""
        house = self._house
        day = house.working_day if house.working_day in self.state.peaks else house.today
        if day > house.closing("securities").day:
            self.state.peaks.setdefault(day, {})
            for member in house.members_of("securities"):
                self._note(day, member, self.accounts[member.name])

    def start_day(self) -> None:
        """Yesterday's intraday prices are never used again."""
        house = self._house
        yesterday, oldest = house.today - _DAY, house.previous_business_day("securities")
        for portfolio in self.state.portfolios.values():
            portfolio.seen.forget_before(oldest)
            portfolio.highest_margin = 0
        for _, account in self._every_account():
            if house.is_first_edition:
                account.state.calls.overnight = account.state.calls.called
                continue
            account.state.calls.warned = False
            if yesterday > house.closing("securities").day:
                account.state.calls.carry_over(yesterday)
        self.state.peaks = {day: noted for day, noted in self.state.peaks.items() if noted or day >= oldest}
        self.set_prices({})
        self.review_all()

    def end_day(self, message: DayEnd, stamp: int) -> None:
        """Collateral values and levels are left to the caller, since the closes move both segments'."""
        house = self._house
        house.record_closing(message, stamp)
        self._warn_of_unlisted(message)
        house.reference.close_securities(message, self.state.prices, stamp)
        if not house.is_first_edition:
            self.state.closes = {each.security: each.previous_close for each in house.reference.securities()}
        self.set_prices({})
        for accounts, account in self._every_account():
            self._close(accounts, account, message.date)
        self.next_due = self._earliest_call()
        if message.date in self.state.peaks:
            self._note_close(message.date)
        for day in sorted(day for day in self.state.peaks if day <= message.date):
            for name, noted in sorted(self.state.peaks.pop(day).items()):
                self._send(house.members[name], [peaks.report(noted, day)])

    def correct_day(self, message: DayEnd, stamp: int) -> None:
        """Collateral values and levels are left to the caller."""
        reference, closes = self._house.reference, self.state.closes
        self._warn_of_unlisted(message)
        reference.close_securities(message, {}, stamp)
        named = [name for name in sorted(message.settlement_prices) if reference.security(name)]
        closes.update((name, reference.listed(name).previous_close) for name in named)
        self._reprice(self.state.prices)
        for accounts, account in self._every_account():
            accounts.rebook(account, was_marked=True)
        detail = f"the closes of {len(named)} securities for {message.date} replace those sent before"
        self._house.warn(None, "settlement_corrected", detail)

    def components(self, member: ClearingMember) -> dict[str, int]:
        return dict(self.accounts[member.name].components)

    def complete(self, statement: Statement, member: ClearingMember) -> None:
        if self._house.is_first_edition:
            return
        accounts = self.accounts[member.name]
        statement.covered_by_clients = rupees(accounts.covered)
        statement.covered_by_trading_members = rupees(0)
        statement.collateral_not_counted = rupees(self._ledger.not_counted(member))
        statement.peak_margin = rupees(accounts.portfolio.highest_margin)

    def utilisation(self, member: ClearingMember, tm: str | None = None) -> Utilisation:
        return Utilisation(self.accounts[member.name].margin, member.available, is_commodity=False)

    def review(self, member: ClearingMember, tm: str | None = None) -> None:
        self._review(member, self.accounts[member.name].take_changed())

    def review_all(self) -> None:
        """All that can have changed: a second review of the same figures would find nothing."""
        if self._unreviewed is None:
            self._review_everyone()
            return
        for name in sorted(self._unreviewed):
            self.review(self._house.members[name])
        self._unreviewed.clear()

    def _review_everyone(self) -> None:
        for member in self._house.members_of("securities"):
            self.accounts[member.name].take_changed()
            self._review(member, self.accounts[member.name])
        self._unreviewed = set()

    def _note_change(self, member: str) -> None:
        if self._unreviewed is not None:
            self._unreviewed.add(member)

    def _review(self, member: ClearingMember, changed: Iterable[Account]) -> None:
        rules, usage = self._house.rules, self.utilisation(member)
        if not self._house.is_first_edition:
            portfolio = self.state.portfolios[member.name]
            portfolio.highest_margin = max(portfolio.highest_margin, usage.margin)
        self._send(member, levels.review(member.standing, usage, rules.levels))
        if self.state.prices and rules.intraday_mtm.applies:
            self._send(member, self.assessor.warn(member, changed, self.state.before_first_trade))

    def _close(self, accounts: Accounts, account: Account, day: date) -> None:
        state = account.state
        state.deals = {key: deal for key, deal in state.deals.items() if not self._terms.has_settled(deal)}
        for deal in state.deals.values():
            deal.was_marked = deal.traded_on <= day
        before = state.mtm_at_close
        accounts.rebook(account, was_marked=True)
        if day < self._house.today:
            state.calls.close_earlier_day(day, state.mtm_at_close - before)
        else:
            state.calls = Calls()
        accounts.remargin(account)

    def _note(self, day: date, member: ClearingMember, accounts: Iterable[Account]) -> None:
        for account in accounts:
            if margin := account.margin:
                client, noted = account.client, self.state.peaks[day].setdefault(member.name, {})
                short = max(margin - sum(self._ledger.worth(member, None, client)), 0) if client else 0
                peaks.note(noted, client, margin, short)

    def _note_close(self, day: date) -> None:
        # A suspect close must not raise what a pledge is noted at.
        self._house.reference.take_verdicts()
        self._ledger.forget_values()
        for member in self._house.members_of("securities"):
            # A late day's end finds some books with a later day's trades, which are no part of its peak.
            accounts = self.accounts[member.name]
            as_closed = (each for each in accounts if all(d.was_marked for d in each.state.deals.values()))
            self._note(day, member, as_closed)

    def _send(self, member: ClearingMember, happened: list[MemberEvent]) -> None:
        for event in happened:
            self._house.outbox.to_member(member, event)

    def _every_account(self) -> Iterator[tuple[Accounts, Account]]:
        return ((accounts, account) for accounts in self.accounts.values() for account in accounts)

    def _warn_of_unlisted(self, message: DayEnd) -> None:
        house = self._house
        if unknown := [name for name in message.settlement_prices if house.reference.security(name) is None]:
            detail = f"settlement_prices: {len(unknown)} name no listed security, {unknown[0]} among them"
            house.warn(None, "unknown_settlement_price", detail)

    def _earliest_call(self) -> int:
        dues = (call.due for _, account in self._every_account() for call in account.state.calls.pending)
        return min(dues, default=NEVER)
