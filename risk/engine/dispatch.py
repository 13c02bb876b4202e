"""What each message does, for all but the trades and prices that the kernel takes.

A handler either applies its message, or raises Refused or Awaits having changed nothing.
"""

from copy import copy
from datetime import date

from risk.collateral.ledger import Ledger
from risk.commodity.segment import CommoditySegment
from risk.engine import statements
from risk.engine.commands import obey
from risk.engine.segment import Segment
from risk.members.held import key_of
from risk.members.house import Arrival, House
from risk.members.records import ClearingMember
from risk.securities.segment import SecuritiesSegment
from schemas import derived
from schemas import messages as m
from schemas.errors import Refused


class Dispatcher:
    def __init__(
        self, house: House, ledger: Ledger, commodity: CommoditySegment, securities: SecuritiesSegment
    ) -> None:
        self._house, self._ledger, self._commodity, self._securities = house, ledger, commodity, securities
        self.segments: dict[m.Segment, Segment] = {"commodity": commodity, "securities": securities}

    def apply(self, message: m.Message, arrival: Arrival) -> str | None:
        """Gives the key of any name that the message has made known, for what is held to follow."""
        if isinstance(message, m.MemberMessage):
            return self._apply_to_member(message, arrival)
        if isinstance(message, derived.Derived):
            self._apply_derived(message, arrival)
            return None
        return self._apply_to_market(message, arrival.stamp)

    def start_day(self) -> None:
        self._ledger.start_day()
        for segment in self.segments.values():
            segment.start_day()

    def _apply_to_member(self, message: m.MemberMessage, arrival: Arrival) -> str | None:
        match message:
            case m.SecurityTrade():
                self._securities.trade(message, arrival)
            case m.Collateral():
                self._move_collateral(message, arrival)
            case m.TradeCancel():
                self.segments[message.segment].cancel(message, arrival)
            case m.Limit():
                self._commodity.set_limit(message, arrival.stamp)
            case m.HedgeCode():
                self._commodity.set_hedge_code(message, arrival.stamp)
            case m.Opening():
                self._commodity.trading.open(message, arrival)
            case m.OperatorCommand():
                member = self._known(message.member)
                obey(self._house, self.segments[member.segment], member, message, arrival.stamp)
            case m.Report():
                self._report(message)
            case m.Member():
                self._admit(message)
                return key_of("member", message.member)
        return None

    def _apply_to_market(self, message: m.Message, stamp: int) -> str | None:
        match message:
            case m.Contract():
                self._commodity.listing.list_contract(message, stamp)
                self._commodity.monitor.review()
                return key_of("contract", message.contract)
            case m.Price():  # the kernel takes all but a contract's first
                self._commodity.listing.list_at_first_price(message)
                self._commodity.monitor.review()
                return key_of("contract", message.contract)
            case m.Security():
                self._list_security(message, stamp)
                return key_of("security", message.security)
            case m.ReferencePrice():
                self._commodity.listing.set_reference(message, stamp)
                self._commodity.monitor.review()
            case m.MarginRates():
                self._commodity.listing.set_rates(message, stamp)
                self._commodity.monitor.review()
            case m.VolatilityMargin():
                self._securities.set_volatility_margin(message, stamp)
            case m.Holiday():
                self._house.reference.declare_holiday(message, stamp)
            case m.RulesChange():
                self._house.reference.change_rules(message, stamp)
                self._apply_rules()
            case m.Assess():
                self._securities.assess(is_scheduled=False)
            case m.DayEnd():
                self._end_day(message, stamp)
        return None

    def _apply_derived(self, message: derived.Derived, arrival: Arrival) -> None:
        house = self._house
        match message:
            case derived.RulebookLoaded():
                house.reference.load_rulebook(message, arrival.number)
                self._apply_rules()
            case derived.Announcement():
                house.outbox.once_for_market(copy(message.event))
            case derived.Valuation():
                self._securities.set_prices(message.prices)
                if message.curve is not None:
                    house.outbox.once_for_market(copy(message.curve))
                if message.scheduled:
                    self._securities.assess(is_scheduled=True)
                elif message.cause.type not in ("assess", "day_end"):  # else no time is left to warn in
                    self._securities.review_all()

    def _apply_rules(self) -> None:
        for segment in self.segments.values():
            segment.apply_rules()

    def _admit(self, message: m.Member) -> None:
        known = self._house.members.get(message.member)
        if known is not None and known.segment != message.segment:
            raise Refused("conflict", f"segment: {known.name} is already in the {known.segment} segment")
        if known is None:
            self._house.members[message.member] = ClearingMember(message.member, message.segment)
            self.segments[message.segment].admit(message.member)

    def _known(self, name: str) -> ClearingMember:
        if name not in self._house.members:
            raise Refused("invalid", f"member: {name} is not known")
        return self._house.members[name]

    def _report(self, message: m.Report) -> None:
        self._commodity.release_all_prices()
        self._commodity.monitor.review()
        if self._house.owns(message.member):
            member = self._known(message.member)
            statement = statements.statement(self._house, self.segments[member.segment], member)
            self._house.outbox.to_member(member, statement)

    def _move_collateral(self, message: m.Collateral, arrival: Arrival) -> None:
        if not self._house.owns(message.member):
            return
        member, tm, client = self._house.member(message.member), message.tm, message.client
        segment = self.segments[member.segment]
        if (tm or client) and not segment.has_trading_members:
            raise Refused("invalid", f"member: {member.name} is in the {member.segment} segment")
        if self._ledger.move(message, arrival, member):
            segment.take_collateral(member, tm, client)
            segment.review_collateral(member, tm, client)

    def _revalue_pledges(self, security: str | None) -> None:
        """Of one security, or of all."""
        for member, tm, client in self._ledger.pledgers(security):
            self.segments[member.segment].take_collateral(member, tm, client)
        for segment in self.segments.values():
            segment.review_all()

    def _list_security(self, message: m.Security, stamp: int) -> None:
        reference = self._house.reference
        was_listed = reference.security(message.security) is not None
        if reference.list_security(message, stamp) and was_listed:
            self._securities.relist(reference.listed(message.security))
            self._revalue_pledges(message.security)

    def _end_day(self, message: m.DayEnd, stamp: int) -> None:
        house = self._house
        if message.date <= house.closing(message.segment).day:
            return
        self.segments[message.segment].end_day(message, stamp)
        if message.segment == "securities":
            self._revalue_pledges(None)
        self._warn_of_held(message.segment, message.date)

    def _warn_of_held(self, segment: m.Segment, day: date) -> None:
        house = self._house
        for name, oldest in sorted(house.held.oldest_by_member().items(), key=lambda item: item[0] or ""):
            if name not in house.members or house.members[name].segment == segment:
                detail = (
                    f"{house.held.count(name)} message(s) still held at the end of {day}; {oldest.detail}"
                )
                house.warn(name, "held_at_day_end", detail)
