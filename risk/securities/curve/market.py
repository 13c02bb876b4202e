"""The intake's view of NDS-OM: ticks in, valuations out. Time is only ever the messages' own."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from msgspec import Struct, field

from risk.members.house import digest_of_prices
from risk.members.repeats import SeenIds
from risk.rulebook.book import Rulebook
from risk.rulebook.reference import Reference
from risk.securities.curve.closes import CloseJudge
from risk.securities.curve.held import HeldTicks
from risk.securities.curve.listings import PAUSE, ListingRun
from risk.securities.curve.memory import Memory
from risk.securities.curve.opening import FITTED_KINDS, Terms
from risk.securities.curve.screening import screen
from risk.securities.curve.session import Session, Tick, quote
from risk.securities.curve.valuer import Valuer, terms_of
from schemas.derived import Announcement, ClosesJudged, Derived, MarketShut, SuspectClose, Valuation
from schemas.errors import Refused
from schemas.events import Cause, Caution, Origin
from schemas.messages import Assess, DayEnd, Holiday, NdsomTick, RulesChange, Security, type_name
from schemas.time import BEFORE_ALL, DAY, NEVER, SECOND, date_of, instant_of

MarketMessage = Security | NdsomTick | Assess | DayEnd | Holiday | RulesChange
_MILLISECOND = SECOND // 1_000
_WAITING_MAX = 10_000


class MarketState(Struct, forbid_unknown_fields=True):
    """All that a restart needs, as msgspec can write it to JSON and read it back exactly."""

    clock: int = BEFORE_ALL
    session: Session = field(default_factory=Session)
    unclosed: Session | None = None  # the last day traded, in case its day_end comes after midnight
    closed_until: date = date.min
    seen: SeenIds = field(default_factory=SeenIds)
    held: HeldTicks = field(default_factory=HeldTicks)
    valued_at: int = BEFORE_ALL
    published_at: int = BEFORE_ALL
    refit_due: int = NEVER
    listings: ListingRun = field(default_factory=ListingRun)
    # Of the latest day_end for `closed_until`, as in the engine's `Closing`.
    priced_at: int = BEFORE_ALL
    prices_digest: str = ""
    memory: Memory = field(
        default_factory=Memory
    )  # of the days before the session's, and of that once closed
    before_unclosed: Memory | None = None  # as the unclosed day opened with it


@dataclass(frozen=True)
class _Day:
    """What the rulebook and the calendar say of one date."""

    rulebook: Rulebook
    terms: Terms
    previous_business_day: date
    assessments: list[int]
    end: int


class Market:
    def __init__(self, reference: Reference, state: MarketState | None = None) -> None:
        self.state = state or MarketState()
        self._reference = reference
        self._known_day: _Day | None = None
        self._valuer: Valuer | None = None
        self._judge: CloseJudge | None = None

    @property
    def next_due(self) -> int:
        """When `fire` must next be called: always after the last clock seen."""
        state = self.state
        if not (self._reference.state.securities or state.held.count):
            return NEVER
        day = self._day(state.session.day)
        return min(day.end, state.refit_due, *[at for at in day.assessments if at > state.clock])

    def fire(self, clock: int) -> list[Derived]:
        """The timer that `next_due` named."""
        derived = self.advance(clock)
        if self._reference.state.securities and clock in self._day(self.state.session.day).assessments:
            return derived + self._value(Cause("timer", timer="assessment"), publish=True, scheduled=True)
        if clock >= self.state.refit_due:
            derived += self._refit(Cause("timer", timer="refit"))
        return derived

    def advance(self, clock: int) -> list[Derived]:
        """Notes the time, once every timer due before it has fired. A new day starts with no trades."""
        state, today = self.state, date_of(clock)
        state.clock = clock
        if today == state.session.day:
            return []
        if state.session.trades or state.session.waiting:
            state.unclosed, state.before_unclosed = state.session, state.memory
        if self._has_news():
            self._remember()
        state.session, state.refit_due = Session(today), NEVER
        state.seen.forget_before(self._day(today).previous_business_day)
        return self._expire_held(Cause("timer", timer="midnight"))

    def apply(
        self, message: MarketMessage, stamp: int, clock: int, number: int, raw: bytes, origin: Origin
    ) -> list[Derived]:
        """What is journalled just ahead of the message. Raises Refused, having changed nothing."""
        if isinstance(message, NdsomTick):
            tick = Tick(message.id, message.security, message.price, message.face_value, stamp, number)
            return self._admit(tick, clock)
        cause = Cause(type_name(type(message)), number)
        match message:
            case Security():
                return self.advance(clock) + self._list(message, stamp, number)
            case Assess():
                return self.advance(clock) + self._assess(cause)
            case DayEnd(segment="securities") if message.date > self.state.closed_until:
                if message.date > self._day(date_of(clock)).terms.settlement:
                    raise Refused("invalid", f"date: {message.date} has not come yet")
                return self.advance(clock) + self._close(message, stamp, cause)
            case DayEnd(segment="securities") if self._is_correction(message, stamp):
                return self.advance(clock) + self._correct(message, stamp, cause)
            case Holiday(segment="securities"):
                self._known_day = None
                return self.advance(clock) + self._changed(cause)
            case RulesChange():
                self._known_day = None
                return self.advance(clock) + self._changed(cause) + self._judge_closes(cause)
        return []

    def _day(self, day: date) -> _Day:
        reference, known = self._reference, self._known_day
        if known is None or known.terms.day != day or known.rulebook is not reference.rulebook:
            closed, rules = day <= self.state.closed_until, reference.rules(day).intraday_mtm
            assessed = rules.applies and not closed and reference.is_settlement_day("securities", day)
            known = self._known_day = _Day(
                reference.rulebook,
                terms_of(reference, day, closed),
                reference.settlement_day("securities", day, -1),
                [instant_of(day, at) for at in rules.assessment_times] if assessed else [],
                instant_of(day) + DAY,
            )
        return known

    def _has_news(self) -> bool:
        """Whether a day that ends with no day_end leaves anything to learn."""
        state, reference, day = self.state, self._reference, self.state.session.day
        if day <= state.closed_until:
            return False
        central = (each for each in reference.securities() if each.kind in FITTED_KINDS)
        live = (each for each in central if each.maturity > self._day(day).terms.settlement)
        return bool(state.session.trades) or (
            reference.is_settlement_day("securities", day)
            and any(state.memory.is_news(each.security, each.previous_close) for each in live)
        )

    def _remember(self) -> None:
        self.state.memory, self._valuer = self._current_valuer().memory_after(self.state.session), None

    def _current_valuer(self) -> Valuer:
        terms = self._day(self.state.session.day).terms
        if self._valuer is None or self._valuer.terms != terms:
            self._valuer = Valuer.of(self._reference.securities(), terms, self.state.memory)
        return self._valuer

    def _list(self, security: Security, stamp: int, number: int) -> list[Derived]:
        name, before = security.security, self._reference.security(security.security)
        if not self._reference.list_security(security, stamp):
            return []
        listed = self._reference.listed(name)
        moves_curve = any(each and each.kind in FITTED_KINDS for each in (before, security))
        if before and _payments(before) != _payments(security):
            self.state.memory = self.state.memory.without(name)
        if self._judge:
            self._judge.relist(listed, moves_curve)
        cause, derived = Cause("security", number, instrument=name), list[Derived]()
        if before is None or self._reference.is_first_edition or not _prices_alike(before, listed):
            self._valuer = None
            self.state.session.guides.pop(name, None)
            derived = [each for tick in self.state.held.release(name) for each in self._trade(tick)]
            derived += self._refit_for_listing(cause)
        return derived + self._judge_closes(cause, None if moves_curve else name)

    def _refit_for_listing(self, cause: Cause) -> list[Derived]:
        """No warning is sent before the day's first trade, so until then a master file can be waited out."""
        state, session = self.state, self.state.session
        state.listings.note(state.clock, state.valued_at)
        if (
            not state.listings.is_long
            or session.trades
            or session.waiting
            or self._reference.is_first_edition
        ):
            return self._changed(cause)
        # With no guide, the next tick brings the refit forward, and is judged by it.
        session.guides, state.refit_due = {}, state.clock + PAUSE
        return []

    def _judge_closes(self, cause: Cause, only: str | None = None) -> list[Derived]:
        reference = self._reference
        if reference.is_first_edition:
            return []
        terms = self._day(self.state.session.day).terms
        limit_bp = reference.rules(terms.day).screening.suspect_close_bp
        if self._judge is None or (self._judge.terms, self._judge.limit_bp) != (terms, limit_bp):
            self._judge = CloseJudge(reference.securities(), terms, limit_bp)
        before, now = reference.state.suspect_closes, self._judge.suspects(only)
        names = sorted({*before, *now}) if only is None else [only]
        verdicts = {name: now.get(name) for name in names if now.get(name) != before.get(name)}
        warnings: list[Derived] = [
            Announcement(event=_suspect_close(name, suspect), cause=cause)
            for name, suspect in now.items()
            if name not in before or before[name].close != suspect.close
        ]
        reference.state.coming_verdicts.update(verdicts)
        return [*warnings, ClosesJudged(verdicts=verdicts)] if reference.take_verdicts() else []

    def _assess(self, cause: Cause) -> list[Derived]:
        reference, session = self._reference, self.state.session
        is_open = reference.is_first_edition or reference.is_settlement_day("securities", session.day)
        has_prices = reference.state.securities and (is_open or session.trades or session.waiting)
        derived = self._value(cause, publish=True) if has_prices else []
        return derived if is_open or session.trades else [*derived, MarketShut()]

    def _admit(self, tick: Tick, clock: int) -> list[Derived]:
        state, dated = self.state, date_of(tick.stamp)
        content = f"{tick.price} {tick.face_value} {tick.security}"
        state.seen.refuse_if_old(dated, self._day(date_of(clock)).previous_business_day)
        if state.seen.is_repeat(dated, tick.id, content):
            return []
        unknown = self._reference.security(tick.security) is None
        if unknown:
            state.held.refuse_if_full(tick)
        derived = self.advance(clock)
        state.seen.remember(dated, tick.id, content)
        if unknown:
            return [*derived, Announcement(event=state.held.hold(tick), cause=tick.cause)]
        return derived + self._trade(tick)

    def _trade(self, tick: Tick) -> list[Derived]:
        session, security = self.state.session, self._reference.security(tick.security)
        terms = self._day(session.day).terms
        if terms.closed or date_of(tick.stamp) < session.day:
            return self._too_late(tick)
        if tick.face_value < terms.rules.minimum_face_value:
            session.leave_out(tick, "below the minimum face value")
            return []
        if security is None or security.maturity <= terms.settlement:
            session.leave_out(tick, "matures by the settlement date")
            return []
        derived: list[Derived] = []
        if session.waiting or tick.security not in session.guides:
            session.waiting.append(tick)
            if len(session.waiting) >= _WAITING_MAX:
                return self._refit(tick.cause)
        else:
            last = session.trades.get(tick.security)
            if warning := screen(session, tick, security, terms):
                derived.append(Announcement(event=warning, cause=tick.cause))
            if session.trades.get(tick.security) is last and not self._reference.is_first_edition:
                return derived  # It has set no price, its own or another's.
        return derived + self._changed(tick.cause)

    def _too_late(self, tick: Tick) -> list[Derived]:
        session = self.state.session
        if session.warned_late:
            return []
        session.warned_late = True
        detail = (
            f"trade {tick.id} in {tick.security} is of {date_of(tick.stamp)}, which is over: "
            "it sets no price. Others like it today are not reported"
        )
        return [Announcement(event=Caution(code="late_tick", detail=detail), cause=tick.cause)]

    def _changed(self, cause: Cause) -> list[Derived]:
        """Refits at once if the last refit is old enough, else when it is."""
        state = self.state
        if not self._reference.state.securities:
            return []
        due = state.valued_at + self._day(state.session.day).terms.rules.refit_interval_ms * _MILLISECOND
        if due <= state.clock:
            return self._refit(cause)
        state.refit_due = min(state.refit_due, due)
        return []

    def _refit(self, cause: Cause) -> list[Derived]:
        """If it is too soon for another `curve` event, the timer is set to bring one."""
        state = self.state
        due = state.published_at + self._day(state.session.day).terms.rules.publish_interval_ms * _MILLISECOND
        derived = self._value(cause, publish=due <= state.clock)
        if due > state.clock:
            state.refit_due = due
        return derived

    def _value(self, cause: Cause, *, publish: bool, scheduled: bool = False) -> list[Derived]:
        state = self.state
        state.valued_at, state.refit_due = state.clock, NEVER
        if publish:
            state.published_at = state.clock
        return self._current_valuer().value(state.session, cause, publish=publish, scheduled=scheduled)

    def _close(self, message: DayEnd, stamp: int, cause: Cause) -> list[Derived]:
        state, late = self.state, message.date < self.state.session.day
        derived = [] if late else self._expire_held(cause)
        if self._reference.state.securities:
            derived += self._value_past(message.date, cause) if late else self._value(cause, publish=True)
            if not late:
                self._remember()
        prices = next((each.prices for each in derived if isinstance(each, Valuation)), {})
        self._take_closes(message, prices, stamp)
        state.closed_until, self._known_day = message.date, None
        if state.unclosed and state.unclosed.day <= message.date:
            state.unclosed = state.before_unclosed = None
        if not late:
            state.session = Session(state.session.day)
        elif state.session.trades or state.session.waiting:
            # The engine forgets its intraday prices at day_end, so today's are sent again just after it.
            state.refit_due = state.clock + 1
        return derived + self._judge_closes(cause)

    def _is_correction(self, message: DayEnd, stamp: int) -> bool:
        """Agrees with the engine's `corrections.is_correction`."""
        state, reference = self.state, self._reference
        if reference.is_first_edition or message.date != state.closed_until or not message.settlement_prices:
            return False
        if not state.prices_digest:  # the first edition did not note when it closed a date
            for name, price in message.settlement_prices.items():
                if (listed := reference.security(name)) and listed.previous_close != Decimal(f"{price:.6f}"):
                    detail = (
                        f"{message.date} was closed before the upgrade; send {name}'s close in a security"
                    )
                    raise Refused("invalid", f"date: {detail} message")
            return False
        if digest_of_prices(message) == state.prices_digest:
            state.priced_at = max(state.priced_at, stamp)
        return stamp > state.priced_at

    def _correct(self, message: DayEnd, stamp: int, cause: Cause) -> list[Derived]:
        self._take_closes(message, {}, stamp)
        derived = self._value(cause, publish=True) if self._reference.state.securities else []
        return derived + self._judge_closes(cause)

    def _take_closes(self, message: DayEnd, others: dict[str, Decimal], stamp: int) -> None:
        self._reference.close_securities(message, others, stamp)
        memory = self.state.memory
        if memory.settlement and memory.settlement > self._reference.settlement_day(
            "securities", message.date, 1
        ):
            # A later day has been learnt, and these would pass for its closes.
            self.state.memory = memory.past(self._reference.securities())
        self._valuer, self._judge, self.state.session.guides = None, None, {}
        if not self._reference.is_first_edition:
            self.state.priced_at, self.state.prices_digest = stamp, digest_of_prices(message)

    def _value_past(self, day: date, cause: Cause) -> list[Derived]:
        """Midnight has learnt the day's trades already. Our prices for it are about to be its closes."""
        state, securities = self.state, self._reference.securities()
        session, memory = Session(day), state.memory
        if state.unclosed and state.unclosed.day == day:
            session, memory = state.unclosed, state.before_unclosed or memory
        valuer = Valuer.of(securities, terms_of(self._reference, day, closed=False), memory)
        derived = valuer.value(session, cause, publish=True)
        after = valuer.memory_after(session)
        is_history = (state.memory.settlement or date.min) <= day
        state.memory = after if is_history else state.memory.with_models_of(after)
        return derived

    def _expire_held(self, cause: Cause) -> list[Derived]:
        return [Announcement(event=warning, cause=cause) for warning in self.state.held.expire()]


def _payments(security: Security) -> tuple[str, Decimal | None, date]:
    return security.kind, security.coupon_pct, security.maturity


def _prices_alike(one: Security, other: Security) -> bool:
    return _payments(one) == _payments(other) and one.previous_close == other.previous_close


def _suspect_close(name: str, suspect: SuspectClose) -> Caution:
    detail = (
        f"{name}: the previous close of {quote(suspect.close)} is far from its model price of "
        f"{quote(suspect.model_price)}, and as collateral it is worth the lower; "
        "send a security message with the right close, or with this one and confirmed: true"
    )
    return Caution(code="suspect_close", detail=detail)
