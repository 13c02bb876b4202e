"""What each message does, for all but the trades and prices that the kernel takes.

A handler either applies its message, or raises Refused or Awaits having changed nothing.
"""

from copy import copy
from datetime import date

from risk.collateral.ledger import Ledger
from risk.commodity.confirming import confirm_price
from risk.commodity.opening import apply_opening
from risk.commodity.segment import CommoditySegment
from risk.engine import corrections, statements, unapplied
from risk.engine.collateral import CollateralFlow
from risk.engine.commands import answer_limit, obey
from risk.engine.segment import Segment
from risk.members.held import key_of
from risk.members.house import Arrival, House, digest_of_prices
from risk.members.records import ClearingMember
from risk.securities.segment import SecuritiesSegment
from schemas import derived
from schemas import messages as m
from schemas.errors import Refused
from schemas.events import Caution


class Dispatcher:
    def __init__(
        self, house: House, ledger: Ledger, commodity: CommoditySegment, securities: SecuritiesSegment
    ) -> None:
        self._house, self._ledger, self._commodity, self._securities = house, ledger, commodity, securities
        self.segments: dict[m.Segment, Segment] = {"commodity": commodity, "securities": securities}
        self._collateral = CollateralFlow(house, ledger, self.segments)

    def apply(self, message: m.Message, arrival: Arrival) -> None:
        if isinstance(message, m.MemberMessage):
            self._apply_to_member(message, arrival)
        elif isinstance(message, derived.Derived):
            self._apply_derived(message, arrival)
        elif isinstance(message, m.ConfirmPrice):
            confirm_price(self._house, self._commodity, message)
        elif isinstance(message, m.RiskArray):
            self._commodity.take_arrays(message)
        else:
            self._apply_to_market(message, arrival)

    def start_day(self) -> None:
        corrections.forget_old(self._house)
        self._collateral.start_day()
        for segment in self.segments.values():
            segment.start_day()

    def open_day(self) -> None:
        """By now the day before should have been closed."""
        house = self._house
        for segment, days in sorted(house.state.active_days.items()):
            for day in [day for day in days if house.closing(segment).day < day < house.today]:
                detail = f"the {segment} segment traded on {day}, and has had no day_end for that date"
                house.warn(None, "day_end_missing", detail)
            days[:] = [day for day in days if day >= house.today]
        self._commodity.open_day()

    def _apply_to_member(self, message: m.MemberMessage, arrival: Arrival) -> None:
        match message:
            case m.SecurityTrade():
                self._securities.trade(message, arrival)
            case m.Collateral():
                self._collateral.move(message, arrival)
            case m.TradeCancel():
                corrections.cancel(self._house, self.segments[message.segment], message, arrival)
            case m.TradeAmend():
                corrections.amend(self._house, self.segments[message.segment], message, arrival)
            case m.Limit():
                answer_limit(self._house, message, arrival.stamp)
                self._commodity.set_limit(message, arrival.stamp)
            case m.HedgeCode():
                self._commodity.set_hedge_code(message, arrival.stamp)
            case m.Opening():
                apply_opening(self._house, self._commodity, message, arrival)
            case m.OperatorCommand() | m.MsbaStrike():
                member = self._known(message.member)
                obey(self._house, self.segments[member.segment], member, message, arrival.stamp)
            case m.Report():
                self._report(message)
            case m.Member():
                self._admit(message)
                self._house.apply_held(key_of("member", message.member))

    def _apply_to_market(self, message: m.Message, arrival: Arrival) -> None:
        stamp = arrival.stamp
        match message:
            case m.Contract():
                self._commodity.listing.list_contract(message, stamp)
                self._commodity.monitor.review()
                self._house.apply_held(key_of("contract", message.contract))
            case m.Price():  # the kernel takes all but a contract's first
                self._commodity.listing.list_at_first_price(message)
                self._commodity.monitor.review()
                self._house.apply_held(key_of("contract", message.contract))
            case m.Security():
                self._list_security(message, stamp)
                self._house.apply_held(key_of("security", message.security))
            case m.ReferencePrice():
                self._commodity.listing.set_reference(message, stamp)
                self._commodity.monitor.review()
            case m.MarginRates():
                self._commodity.set_rates(message, arrival)
            case m.VolatilityMargin():
                self._securities.set_volatility_margin(message, stamp)
            case m.Holiday():
                self._declare_holiday(message, stamp)
            case m.RulesChange():
                self._house.reference.change_rules(message, stamp)
                self._apply_rules()
            case m.Snapshot():
                self._commodity.note_margins()
                self._securities.note_margins()
            case m.Assess():
                self._securities.assess(is_scheduled=False)
            case m.DayEnd():
                self._end_day(message, stamp)

    def _apply_derived(self, message: derived.Derived, arrival: Arrival) -> None:
        house = self._house
        match message:
            case derived.RulebookLoaded():
                is_upgrade = house.reference.has_rulebook and message.edition != house.reference.state.edition
                house.reference.load_rulebook(message, arrival.number)
                if is_upgrade:
                    self._upgrade()
                self._apply_rules()
            case derived.SegmentActive():
                days = house.state.active_days.setdefault(message.segment, [])
                days[:] = sorted({*days, message.date})
            case derived.Announcement(event=Caution(code="clock_jump") as warning):
                unapplied.publish_with_place(house, copy(warning), None)
            case derived.Announcement():
                house.outbox.once_for_market(copy(message.event))
            case derived.ClosesJudged():
                house.reference.state.coming_verdicts.update(message.verdicts)
            case derived.MarketShut():
                self._securities.state.is_market_shut = True
            case derived.Valuation():
                self._securities.take_valuation(message)
                if message.curve is not None:
                    house.outbox.once_for_market(copy(message.curve))
                if message.scheduled:
                    self._securities.assess(is_scheduled=True)
                elif message.cause.type not in ("assess", "day_end"):  # else no time is left to warn in
                    self._securities.review_all()

    def _upgrade(self) -> None:
        """Nobody earns a shortfall occasion by a change of release."""
        self._collateral.take_pledges(None)
        self._securities.upgrade()
        self._commodity.upgrade()

    def _apply_rules(self) -> None:
        if self._house.reference.take_verdicts():
            self._collateral.take_pledges(None)
        self._collateral.take_rules()
        for segment in self.segments.values():
            segment.apply_rules()

    def _declare_holiday(self, message: m.Holiday, stamp: int) -> None:
        self._house.reference.declare_holiday(message, stamp)
        if not self._house.is_first_edition:
            self._ledger.warn_of_lapses()
            self.segments[message.segment].take_holiday()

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

    def _list_security(self, message: m.Security, stamp: int) -> None:
        reference = self._house.reference
        was_listed = reference.security(message.security) is not None
        if is_changed := reference.list_security(message, stamp) and was_listed:
            self._securities.relist(reference.listed(message.security))
        if reference.take_verdicts():
            self._collateral.revalue_pledges(None)
        elif is_changed:
            self._collateral.revalue_pledges(message.security)

    def _end_day(self, message: m.DayEnd, stamp: int) -> None:
        house = self._house
        segment, closing = self.segments[message.segment], house.closing(message.segment)
        if message.date > closing.day:
            segment.end_day(message, stamp)
        elif corrections.is_correction(house, message, stamp):
            segment.correct_day(message, stamp)
            closing.priced_at, closing.prices_digest = stamp, digest_of_prices(message)
        else:
            return
        if message.segment == "securities":
            house.reference.take_verdicts()
            self._collateral.revalue_pledges(None)
        if message.date > closing.day:
            self._warn_of_held(message.segment, message.date)

    def _warn_of_held(self, segment: m.Segment, day: date) -> None:
        house = self._house
        for name, oldest in sorted(house.held.oldest_by_member().items(), key=lambda item: item[0] or ""):
            if name not in house.members or house.members[name].segment == segment:
                detail = (
                    f"{house.held.count(name)} message(s) still held at the end of {day}; {oldest.detail}"
                )
                house.warn(name, "held_at_day_end", detail)
