"""The securities segment as the engine sees it: trades, valuations, assessments and the day's end."""

from datetime import date, timedelta
from decimal import Decimal

from msgspec import Struct, field

from risk.collateral.holdings import Pledge
from risk.collateral.ledger import Ledger
from risk.members import levels
from risk.members.held import awaits_trade, trade_identity, trade_key
from risk.members.house import Arrival, House
from risk.members.levels import Utilisation
from risk.members.records import ClearingMember
from risk.members.repeats import SeenIds, conflict
from risk.securities import intraday_mtm
from risk.securities.book import Book, Deal, price_units
from risk.securities.intraday_mtm import Assessment, Calls
from schemas.errors import Refused
from schemas.events import MemberEvent, MtmCollected, Statement
from schemas.messages import (
    DayEnd,
    Security,
    SecurityTrade,
    TradeAmend,
    TradeCancel,
    TradeCorrection,
    VolatilityMargin,
)
from schemas.money import paise, percent_of, rupees
from schemas.time import BEFORE_ALL, NEVER

_DAY = timedelta(days=1)


class Portfolio(Struct, forbid_unknown_fields=True):
    # Outstanding trades in the order of their arrival, by date and identity.
    deals: dict[str, Deal] = {}
    seen: SeenIds = field(default_factory=SeenIds)
    mtm_at_close: int = 0
    calls: Calls = field(default_factory=Calls)


class SecuritiesState(Struct, forbid_unknown_fields=True):
    portfolios: dict[str, Portfolio] = {}
    # Empty until the day's first valuation.
    prices: dict[str, Decimal] = {}
    volatility_pct: Decimal = Decimal(0)
    volatility_stamp: int = BEFORE_ALL
    # As the last day's end left them, since a later `security` message does not change its MTM margin.
    closes: dict[str, Decimal | None] = {}
    is_market_shut: bool = False  # for the `assess` that comes next


class SecuritiesSegment:
    has_trading_members = False

    def __init__(self, house: House, ledger: Ledger, state: SecuritiesState) -> None:
        self.state, self._house, self._ledger = state, house, ledger
        self._price_units: dict[str, int | None] = {}
        self.books = {name: self._book_of(portfolio) for name, portfolio in state.portfolios.items()}
        self.next_due = self._earliest_call()

    def admit(self, member: str) -> None:
        self.state.portfolios[member] = Portfolio()
        self.books[member] = self._book_of(self.state.portfolios[member])

    def trade(self, message: SecurityTrade, arrival: Arrival) -> None:
        house, day = self._house, arrival.day
        if message.settlement_date < day and not house.is_first_edition:
            detail = f"{message.settlement_date} is before the trade was made, on {day}"
            raise Refused("invalid", f"settlement_date: {detail}")
        member = house.member(message.member, "securities")
        portfolio = self.state.portfolios[member.name]
        if not arrival.was_held:
            portfolio.seen.refuse_if_old(day, house.previous_business_day("securities"))
        maturity = house.security(message.security).maturity
        identity, key = trade_identity(message), trade_key(message, day)
        content = f"{message.face_value} {message.price} {message.settlement_date}"
        face_value = paise(message.face_value) * (1 if message.side == "buy" else -1)
        deal = Deal(message.security, message.settlement_date, face_value, price_units(message.price), day)
        if _as_amended(identity, deal) in portfolio.seen.contents.get(day, ()):
            return
        try:
            if portfolio.seen.is_repeat(day, identity, content):
                return
        except Refused:
            raise conflict(message.id, day) from None
        if message.settlement_date > maturity and not house.is_first_edition:
            detail = f"{message.settlement_date} is after {message.security} matures, on {maturity}"
            raise Refused("invalid", f"settlement_date: {detail}")
        portfolio.seen.remember(day, identity, content)
        if house.is_first_edition and house.held.release(key):  # Its cancel came first.
            return
        if house.is_first_edition or not self._has_settled(deal):
            portfolio.deals[key] = deal
            self.books[member.name].add(deal)
        if key in house.held.state:
            house.apply_waiting_corrections(key, arrival.stamp)
        self.review(member)

    def cancel(self, message: TradeCancel, arrival: Arrival) -> None:
        member, key = self._find(message, arrival)
        if (deal := self.state.portfolios[member.name].deals.pop(key, None)) is not None:
            self._rebook(member.name, deal.was_marked)
            self.review(member)

    def amend(self, message: TradeAmend, arrival: Arrival) -> None:
        moved, new = message.in_new_account, message.new
        if (moved.tm or moved.client) and not (message.tm or message.client):
            raise Refused(
                "invalid", f"new.{'tm' if moved.tm else 'client'}: a security trade has only a member"
            )
        member, key = self._find(message, arrival)
        portfolio = self.state.portfolios[member.name]
        if (deal := portfolio.deals.get(key)) is None:
            raise Refused("invalid", f"id: trade {message.id} has been cancelled or has settled")
        if new.face_value is not None:
            deal.face_value = paise(new.face_value) * (1 if message.side == "buy" else -1)
        if new.price is not None:
            deal.price = price_units(new.price)
        portfolio.seen.remember(deal.traded_on, _as_amended(trade_identity(message), deal), "")
        self._rebook(member.name, deal.was_marked)

    def correct_day(self, message: DayEnd, stamp: int) -> None:
        """Collateral values and levels are left to the caller."""
        reference, closes = self._house.reference, self.state.closes
        self._warn_of_unlisted(message)
        reference.close_securities(message, {}, stamp)
        named = [name for name in sorted(message.settlement_prices) if reference.security(name)]
        closes.update((name, reference.listed(name).previous_close) for name in named)
        self.set_prices(self.state.prices)
        for portfolio in self.state.portfolios.values():
            portfolio.mtm_at_close = self._mtm_at_close(portfolio)
        detail = f"the closes of {len(named)} securities for {message.date} replace those sent before"
        self._house.warn(None, "settlement_corrected", detail)

    def note_margins(self) -> None:
        """A member has one book, whose margin is in its statement."""

    def take_holiday(self) -> None:
        for member in self.state.portfolios:
            self._rebook(member, was_marked=True)
        self.review_all()

    def upgrade(self) -> None:
        """Levels are left to the caller."""
        for member, portfolio in self.state.portfolios.items():
            self._rebook(member, was_marked=False)
            calls, yesterday = portfolio.calls, self._house.today - _DAY
            if calls.overnight and yesterday > self._house.closing("securities").day:
                calls.unclosed[yesterday] = min(calls.overnight, calls.called)
            calls.overnight = 0

    def review_trade(self, member: ClearingMember, key: str) -> None:
        self.review(member)

    def take_collateral(self, member: ClearingMember, tm: str | None, client: str | None) -> None:
        member.collateral = self._ledger.value(member.holdings)

    def review_accounts(self, member: ClearingMember, accounts: list[tuple[str | None, str | None]]) -> None:
        self.review(member)

    def apply_rules(self) -> None:
        self.review_all()

    def relist(self, security: Security) -> None:
        """Levels are left to the caller."""
        self._price_units.pop(security.security, None)
        for book in self.books.values():
            book.take_terms(security)

    def set_volatility_margin(self, message: VolatilityMargin, stamp: int) -> None:
        if stamp >= self.state.volatility_stamp:
            self.state.volatility_pct, self.state.volatility_stamp = message.pct, stamp
            self.review_all()

    def set_prices(self, prices: dict[str, Decimal]) -> None:
        self.state.prices, self._price_units = prices, {}
        for book in self.books.values():
            book.reprice()

    def assess(self, is_scheduled: bool) -> None:
        rules, clock = self._house.rules.intraday_mtm, self._house.state.clock
        is_shut, self.state.is_market_shut = self.state.is_market_shut, False
        if is_shut:
            detail = f"{self._house.today} is not a settlement day, and no NDS-OM trade has set a price"
            self._house.warn(None, "no_assessment", detail)
            return
        if not rules.applies:
            self._house.warn(
                None, "no_assessment", f"no intraday MTM rules are in force on {self._house.today}"
            )
            return
        for member in self._house.members_of("securities"):
            self._warn_of_unpriced(member)
            calls, may_release = (
                self.state.portfolios[member.name].calls,
                is_scheduled or rules.release_on_request,
            )
            self._send(member, calls.call_or_release(self.assessment(member), clock, may_release, rules))
            self.review(member)
        self.next_due = self._earliest_call()

    def collect_calls(self) -> None:
        """The timer at `next_due`."""
        for member in self._house.members_of("securities"):
            if amount := self.state.portfolios[member.name].calls.collect(self._house.state.clock):
                self._send(member, [MtmCollected(amount=rupees(amount))])
                if (shortfall := self.utilisation(member).margin - member.available) > 0:
                    self._send(member, [intraday_mtm.penalty(shortfall, self._house.rules.intraday_mtm)])
                self.review(member)
        self.next_due = self._earliest_call()

    def start_day(self) -> None:
        """Yesterday's intraday prices are never used again."""
        yesterday = self._house.today - _DAY
        for portfolio in self.state.portfolios.values():
            portfolio.seen.forget_before(self._house.previous_business_day("securities"))
            if self._house.is_first_edition:
                portfolio.calls.overnight = portfolio.calls.called
            elif yesterday > self._house.closing("securities").day:
                portfolio.calls.carry_over(yesterday)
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
        for name, portfolio in self.state.portfolios.items():
            portfolio.deals = {k: deal for k, deal in portfolio.deals.items() if not self._has_settled(deal)}
            for deal in portfolio.deals.values():
                deal.was_marked = deal.traded_on <= message.date
            self.books[name] = self._book_of(portfolio)
            before, portfolio.mtm_at_close = portfolio.mtm_at_close, self._mtm_at_close(portfolio)
            if message.date < house.today:
                portfolio.calls.close_earlier_day(message.date, portfolio.mtm_at_close - before)
            else:
                portfolio.calls = Calls()
        self.next_due = self._earliest_call()

    def components(self, member: ClearingMember) -> dict[str, int]:
        portfolio, initial = self.state.portfolios[member.name], self.books[member.name].initial
        return {
            "initial": initial,
            "volatility": percent_of(initial, self.state.volatility_pct),
            "mtm": portfolio.mtm_at_close,
            "intraday_mtm": portfolio.calls.collected,
        }

    def complete(self, statement: Statement, member: ClearingMember) -> None:
        """This segment's statements have no fields of their own."""

    def utilisation(self, member: ClearingMember, tm: str | None = None) -> Utilisation:
        return Utilisation(sum(self.components(member).values()), member.available, is_commodity=False)

    def assessment(self, member: ClearingMember) -> Assessment:
        """What an assessment now would find. Changes nothing."""
        rules, components = self._house.rules.intraday_mtm, self.components(member)
        pledges = self._ledger.pledges(member.holdings)
        return intraday_mtm.assess(
            mtm_now=self.books[member.name].mtm_margin(rules.gains_offset_losses),
            mtm_collected_at_close=components["mtm"],
            margin=sum(components.values()),
            initial_and_volatility=components["initial"] + components["volatility"],
            cash=member.holdings.cash,
            pledges=[(each, self._price_of_pledge(each)) for each in pledges],
            rules=rules,
        )

    def review(self, member: ClearingMember, tm: str | None = None) -> None:
        rules = self._house.rules
        self._send(member, levels.review(member.standing, self.utilisation(member), rules.levels))
        if self.state.prices and rules.intraday_mtm.applies:
            calls = self.state.portfolios[member.name].calls
            self._send(member, calls.warn(self.assessment(member), rules.intraday_mtm))

    def review_all(self) -> None:
        for member in self._house.members_of("securities"):
            self.review(member)

    def _send(self, member: ClearingMember, happened: list[MemberEvent]) -> None:
        for event in happened:
            self._house.outbox.to_member(member, event)

    def _find(self, message: TradeCorrection, arrival: Arrival) -> tuple[ClearingMember, str]:
        """The member and the key of a trade that has come, though it may be outstanding no more."""
        member, day = self._house.member(message.member, "securities"), message.trade_date or arrival.day
        if message.tm or message.client:
            raise Refused(
                "invalid", f"{'tm' if message.tm else 'client'}: a security trade has only a member"
            )
        self._house.security(message.instrument)
        portfolio, key = self.state.portfolios[member.name], trade_key(message, day)
        if key not in portfolio.deals and trade_identity(message) not in portfolio.seen.contents.get(day, ()):
            if not arrival.was_held:
                portfolio.seen.refuse_if_old(day, self._house.previous_business_day("securities"))
            raise awaits_trade(message, day)
        return member, key

    def _settles_on(self, agreed: date) -> date:
        reference = self._house.reference
        if reference.is_settlement_day("securities", agreed) or reference.is_first_edition:
            return agreed
        return reference.settlement_day("securities", agreed, 1)

    def _has_settled(self, deal: Deal) -> bool:
        return self._settles_on(deal.settlement_date) <= self._house.closing("securities").day

    def _rebook(self, member: str, was_marked: bool) -> None:
        portfolio = self.state.portfolios[member]
        self.books[member] = self._book_of(portfolio)
        if was_marked:
            portfolio.mtm_at_close = self._mtm_at_close(portfolio)

    def _book_of(self, portfolio: Portfolio) -> Book:
        book = Book(self._house.reference.listed, self._price_of, self._settles_on)
        for deal in portfolio.deals.values():
            book.add(deal)
        return book

    def _mtm_at_close(self, portfolio: Portfolio) -> int:
        listed = self._house.reference.listed

        def close_of(security: str) -> int | None:
            close = self.state.closes.get(security, listed(security).previous_close)
            return None if close is None else price_units(close)

        book = Book(listed, close_of, self._settles_on)
        for deal in portfolio.deals.values():
            if deal.was_marked:
                book.add(deal)
        return book.mtm_margin(self._house.rules.intraday_mtm.gains_offset_losses)

    def _price_of(self, security: str) -> int | None:
        if security not in self._price_units:
            price = self.state.prices.get(security) or self._house.reference.listed(security).previous_close
            self._price_units[security] = None if price is None else price_units(price)
        return self._price_units[security]

    def _price_of_pledge(self, pledge: Pledge) -> int:
        """An intraday price may rest on a suspect close, so its gain must not offset another's loss."""
        price = self._price_of(pledge.security) or pledge.previous_close
        is_suspect = pledge.security in self._house.reference.state.suspect_closes
        return min(price, pledge.previous_close) if is_suspect else price

    def _warn_of_unlisted(self, message: DayEnd) -> None:
        house = self._house
        if unknown := [name for name in message.settlement_prices if house.reference.security(name) is None]:
            detail = f"settlement_prices: {len(unknown)} name no listed security, {unknown[0]} among them"
            house.warn(None, "unknown_settlement_price", detail)

    def _warn_of_unpriced(self, member: ClearingMember) -> None:
        open_groups = (group for group in self.books[member.name].groups.values() if group.face_value)
        listed = self._house.reference.listed
        pledged = (name for name in member.holdings.face_values if not self._ledger.has_matured(listed(name)))
        held = {*pledged, *(group.security for group in open_groups)}
        if unpriced := sorted(held - self.state.prices.keys()):
            detail = (
                f"no intraday price for {', '.join(unpriced)}: taken at the previous close, or else at cost"
            )
            self._house.warn(member.name, "no_intraday_price", detail)

    def _earliest_call(self) -> int:
        portfolios = self.state.portfolios.values()
        return min((call.due for portfolio in portfolios for call in portfolio.calls.pending), default=NEVER)


def _as_amended(identity: str, deal: Deal) -> str:
    """Remembered beside the original, so that either is a repeat when it is delivered again."""
    return f"{identity} {deal.face_value} {deal.price} {deal.settlement_date}"
