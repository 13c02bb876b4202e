"""What each message does, for all but the trades and prices that the kernel takes.

A handler either applies its message, or raises Refused or Awaits having changed nothing.
"""

from copy import copy
from datetime import date

from risk.collateral.holdings import Holdings
from risk.commodity.segment import CommoditySegment
from risk.engine import statements
from risk.members.held import key_of
from risk.members.house import Arrival, House
from risk.members.records import ClearingMember
from risk.members.repeats import SeenIds
from risk.securities.segment import SecuritiesSegment
from schemas import derived, events
from schemas import messages as m
from schemas.errors import Refused


class Dispatcher:
    def __init__(self, house: House, commodity: CommoditySegment, securities: SecuritiesSegment) -> None:
        self._house, self._commodity, self._securities = house, commodity, securities

    def apply(self, message: m.Message, arrival: Arrival) -> str | None:
        """Gives the key of any name that the message has made known, for what is held to follow."""
        if isinstance(message, m.MemberMessage):
            return self._apply_to_member(message, arrival)
        if isinstance(message, derived.Derived):
            self._apply_derived(message, arrival)
            return None
        return self._apply_to_market(message, arrival.stamp)

    def start_day(self) -> None:
        house = self._house
        for name, seen in [*house.state.collateral_ids.items(), *house.state.refused_collateral_ids.items()]:
            seen.forget_before(house.previous_business_day(house.members[name].segment))
        self._commodity.start_day()
        self._securities.start_day()
        self._securities.review_all()

    def _apply_to_member(self, message: m.MemberMessage, arrival: Arrival) -> str | None:
        match message:
            case m.SecurityTrade():
                self._securities.trade(message, arrival)
            case m.Collateral():
                self._move_collateral(message, arrival)
            case m.TradeCancel(contract=str(contract)):
                self._commodity.trading.cancel(message, contract, arrival)
            case m.TradeCancel(security=str(security)):
                self._securities.cancel(message, security, arrival)
            case m.Limit():
                self._commodity.set_limit(message, arrival.stamp)
            case m.HedgeCode():
                self._commodity.set_hedge_code(message, arrival.stamp)
            case m.Opening():
                self._commodity.trading.open(message, arrival)
            case m.OperatorCommand():
                self._obey(message, arrival.stamp)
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
        self._commodity.apply_rules()
        self._commodity.monitor.review_all()
        self._securities.review_all()

    def _admit(self, message: m.Member) -> None:
        known = self._house.members.get(message.member)
        if known is not None and known.segment != message.segment:
            raise Refused("conflict", f"segment: {known.name} is already in the {known.segment} segment")
        if known is None:
            self._house.members[message.member] = ClearingMember(message.member, message.segment)
            (self._commodity if message.segment == "commodity" else self._securities).admit(message.member)

    def _known(self, name: str) -> ClearingMember:
        if name not in self._house.members:
            raise Refused("invalid", f"member: {name} is not known")
        return self._house.members[name]

    def _review(self, member: ClearingMember, tm: str | None = None) -> None:
        if member.segment == "commodity":
            self._commodity.monitor.review([(member.name, tm)])
        else:
            self._securities.review(member)

    def _obey(self, message: m.OperatorCommand, stamp: int) -> None:
        member, is_halt = self._known(message.member), isinstance(message, m.Halt)
        if message.tm is not None and member.segment != "commodity":
            raise Refused("invalid", f"tm: {member.name} is in the securities segment, which has none")
        if message.tm is not None and message.tm not in member.trading_members:
            detail = f"{message.tm} has neither a limit nor a trade under {member.name}; is it misspelt?"
            self._house.warn(member.name, "unknown_trading_member", detail)
        standing = member.standing if message.tm is None else member.trading_member(message.tm).standing
        answer = events.Acknowledged(command="halt" if is_halt else "release", by=message.by)
        if stamp < standing.command_stamp:
            detail = (
                f"the {answer.command} by {message.by} is older than the command in force, and is ignored"
            )
            self._house.warn(member.name, "stale_command", detail)
            return
        standing.halted, standing.command_stamp = is_halt, stamp
        self._house.outbox.to_member(member, answer, message.tm)
        self._review(member, message.tm)

    def _report(self, message: m.Report) -> None:
        self._commodity.release_all_prices()
        self._commodity.monitor.review()
        if self._house.owns(message.member):
            member = self._known(message.member)
            statement = statements.statement(self._house, self._commodity, self._securities, member)
            self._house.outbox.to_member(member, statement)

    def _move_collateral(self, message: m.Collateral, arrival: Arrival) -> None:
        house, tm, client = self._house, message.tm, message.client
        if not house.owns(message.member):
            return
        member = house.member(message.member, "commodity" if tm or client else None)
        seen = house.state.collateral_ids.setdefault(member.name, SeenIds())
        refused = house.state.refused_collateral_ids.setdefault(member.name, SeenIds())
        if not arrival.was_held:
            seen.refuse_if_old(arrival.day, house.previous_business_day(member.segment))
        content = repr(
            [tm, client, message.security, str(message.face_value if message.security else message.amount)]
        )
        if seen.is_repeat(arrival.day, message.id, content):
            return
        # A redelivery must not take out what a deposit has since put in.
        refused_id = f"{message.id} {content}"
        if refused.is_repeat(arrival.day, refused_id, ""):
            raise Refused("invalid", f"id: {message.id} has been refused once; send it again under a new id")
        if message.security and house.security(message.security).previous_close is None:
            raise Refused("invalid", f"security: {message.security} has no previous_close to be valued at")
        holdings = member.account(tm, client).holdings
        try:
            holdings.move(message)
        except Refused:
            refused.remember(arrival.day, refused_id, "")
            raise
        seen.remember(arrival.day, message.id, content)
        self._value_holdings(member, tm, client, holdings)
        if client is None or (tm is not None and tm not in member.trading_members):
            self._review(member, tm)
        else:
            self._commodity.monitor.review()

    def _value_holdings(
        self, member: ClearingMember, tm: str | None, client: str | None, held: Holdings
    ) -> None:
        value = held.value(self._house.reference)
        if tm is None and client is None:
            member.collateral = value
        else:
            self._commodity.set_repledge(member, tm, client, value)

    def _revalue_pledges(self, security: str | None) -> None:
        """Of one security, or of all."""
        for member in self._house.members.values():
            for tm, client, account in member.each_account():
                pledged = account.holdings.face_values
                if pledged and (security is None or security in pledged):
                    self._value_holdings(member, tm, client, account.holdings)
        self._commodity.monitor.review((member.name, None) for member in self._house.members_of("commodity"))
        self._securities.review_all()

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
        if message.segment == "commodity":
            self._commodity.end_day(message, stamp)
        else:
            self._securities.end_day(message, stamp)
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
