"""The messages that feeds send. One that has been decoded is valid on its own terms."""

import datetime
from decimal import ROUND_HALF_UP, Decimal
from typing import Annotated, Any, Literal, Self, get_args

from msgspec import UNSET, Meta, Struct, UnsetType, structs

from schemas import limits

Name = Annotated[str, Meta(min_length=1, max_length=limits.NAME_LENGTH_MAX)]
Timestamp = Annotated[str, Meta(max_length=64, description="RFC 3339; Indian time if it has no offset.")]
Segment = Literal["commodity", "securities"]
Side = Literal["buy", "sell"]
ContractKind = Literal["future", "call", "put"]
CollateralForm = Literal["cash", "fdr", "bg", "gsec", "equity", "fund", "bullion", "receipt"]
SecurityKind = Literal["bond", "bill", "sdl", "frb", "special", "strip"]
# Floats for speed: the engine rounds them to four decimals, which a double of this size holds exactly.
CommodityPrice = Annotated[float, Meta(ge=-limits.PRICE_MAX, le=limits.PRICE_MAX)]
VolatilityPct = Annotated[float, Meta(gt=0, le=limits.VOLATILITY_PCT_MAX)]

_MILLIONTH = Decimal("0.000001")
_PAISA = Decimal("0.01")
_FORMS = ", ".join(get_args(CollateralForm))
_Form = Annotated[str, Meta(description=f"One of {_FORMS}, in any letter case.")]
_BALANCE_LINES_MAX = 10_000


def _number(field: str, value: Decimal, least: Decimal | int, most: int) -> Decimal:
    """Six decimals are kept, which also drops the noise of a sender's floats."""
    if not value.is_finite() or not least <= value <= most:
        raise ValueError(f"{field}: must be a number from {least} to {most}")
    return value.quantize(_MILLIONTH, ROUND_HALF_UP)


def _amount(field: str, value: Decimal, least: Decimal | int) -> Decimal:
    value = _number(field, value, least, limits.AMOUNT_RUPEES_MAX)
    if value % _PAISA:
        raise ValueError(f"{field}: must be a whole number of paise")
    return value.quantize(_PAISA)


def _security_price(field: str, value: Decimal) -> Decimal:
    return _number(field, value, _PAISA, limits.SECURITY_PRICE_MAX)


def _check_year(field: str, day: datetime.date | None) -> None:
    if day and not limits.YEAR_MIN <= day.year <= limits.YEAR_MAX:
        raise ValueError(f"{field}: the year must be from {limits.YEAR_MIN} to {limits.YEAR_MAX}")


# An unknown field only takes a message off the quick road: see `schemas.decoding`.
class Message(
    Struct, tag_field="type", kw_only=True, omit_defaults=True, gc=False, forbid_unknown_fields=True
):
    ts: Timestamp


class MemberMessage(Message, kw_only=True):
    """Concerns one clearing member."""

    member: Name


class AccountMessage(MemberMessage, kw_only=True):
    """Without `client`, the own book of the trading member or, without `tm`, of the member."""

    tm: Name | None = None
    client: Name | None = None


class Trade(AccountMessage, tag="trade", kw_only=True):
    """One side of a trade in a future or an option."""

    id: Name
    contract: Name
    side: Side
    lots: Annotated[int, Meta(gt=0, le=limits.TRADE_LOTS_MAX)]
    price: CommodityPrice


class SecurityTrade(MemberMessage, tag="security_trade", kw_only=True):
    """An outright trade or one leg of a repo, at its clean price."""

    client: Name | None = None
    id: Name
    security: Name
    side: Side
    face_value: Decimal
    price: Decimal
    settlement_date: datetime.date

    def __post_init__(self) -> None:
        self.face_value = _amount("face_value", self.face_value, _PAISA)
        self.price = _security_price("price", self.price)
        _check_year("settlement_date", self.settlement_date)


class TradeCorrection(AccountMessage, kw_only=True):
    """Names a trade. Without `trade_date`, it is one of the message's own date."""

    id: Name
    side: Side
    contract: Name | None = None
    security: Name | None = None
    trade_date: datetime.date | None = None

    def __post_init__(self) -> None:
        if (self.contract is None) == (self.security is None):
            raise ValueError("contract: give either contract or security")
        _check_year("trade_date", self.trade_date)

    @property
    def instrument(self) -> str:
        return self.contract or self.security or ""

    @property
    def segment(self) -> Segment:
        return "securities" if self.contract is None else "commodity"


class TradeCancel(TradeCorrection, tag="trade_cancel", kw_only=True):
    """Undoes a trade, as if it had never been made."""


class NewTerms(Struct, kw_only=True, omit_defaults=True):
    """A `tm` or `client` of null or "" takes that name out of the account."""

    tm: Annotated[str, Meta(max_length=limits.NAME_LENGTH_MAX)] | int | UnsetType | None = UNSET
    client: Annotated[str, Meta(max_length=limits.NAME_LENGTH_MAX)] | int | UnsetType | None = UNSET
    lots: Annotated[int, Meta(gt=0, le=limits.TRADE_LOTS_MAX)] | None = None
    face_value: Decimal | None = None
    price: Decimal | None = None

    def __post_init__(self) -> None:
        if self.face_value is not None:
            self.face_value = _amount("face_value", self.face_value, _PAISA)
        if self.price is not None:
            self.price = _number("price", self.price, -limits.PRICE_MAX, limits.PRICE_MAX)


class TradeAmend(TradeCorrection, tag="trade_amend", kw_only=True):
    """Changes a trade's account, size or price in one step. It then goes by its new account."""

    new: NewTerms

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.new == NewTerms():
            raise ValueError("new: give at least one of tm, client, lots, face_value and price")
        if self.security is None and self.new.face_value is not None:
            raise ValueError("new.face_value: a trade in a contract has lots")
        if self.security is not None and self.new.lots is not None:
            raise ValueError("new.lots: a trade in a security has a face_value")
        if self.security is not None and self.new.price is not None:
            _security_price("new.price", self.new.price)

    @property
    def in_new_account(self) -> Self:
        given = {"tm": self.new.tm, "client": self.new.client}
        names = {
            key: None if name in (None, "") else str(name) for key, name in given.items() if name is not UNSET
        }
        return structs.replace(self, **names)


class Price(Message, tag="price", kw_only=True):
    """A contract's latest price, with the exchange's open interest in lots and its price band.

    A `confirmed` price is believed without screening.
    """

    contract: Name
    price: CommodityPrice
    open_interest: Annotated[int, Meta(ge=0, le=limits.OPEN_INTEREST_LOTS_MAX)] | None = None
    volatility_pct: VolatilityPct | None = None
    confirmed: bool = False
    lower_limit: CommodityPrice | None = None
    upper_limit: CommodityPrice | None = None


class ReferencePrice(Message, tag="reference_price", kw_only=True):
    """The NYMEX price behind a contract, in any currency. It lapses at `day_end`."""

    contract: Name
    price: Decimal
    previous_close: Decimal

    def __post_init__(self) -> None:
        bound = limits.PRICE_MAX
        self.price = _number("price", self.price, -bound, bound)
        self.previous_close = _number("previous_close", self.previous_close, -bound, bound)


class NdsomTick(Message, tag="ndsom_tick", kw_only=True):
    """A trade on NDS-OM, at its clean price."""

    id: Name
    security: Name
    price: Decimal
    face_value: Decimal

    def __post_init__(self) -> None:
        self.price = _security_price("price", self.price)
        self.face_value = _amount("face_value", self.face_value, _PAISA)


class Holding(Struct, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """One line of a balance. A misspelt key could drop a haircut, so unknown ones are refused."""

    amount: Decimal | None = None
    security: Name | None = None
    face_value: Decimal | None = None
    form: _Form | None = None
    haircut_pct: Decimal | None = None
    expires: datetime.date | None = None

    def __post_init__(self) -> None:
        _check_size(self, 0)
        _check_terms(self)


class Collateral(AccountMessage, tag="collateral", kw_only=True):
    """A deposit or, if negative, a withdrawal. With `tm` or `client` it is their re-pledge.

    With `balance` it states all that the account holds or, beside `form`, all of that form.
    """

    id: Name
    amount: Decimal | None = None
    security: Name | None = None
    face_value: Decimal | None = None
    # These three go with `amount`.
    form: _Form | None = None
    haircut_pct: Decimal | None = None
    expires: datetime.date | None = None
    balance: Annotated[list[Holding], Meta(max_length=_BALANCE_LINES_MAX)] | None = None

    def __post_init__(self) -> None:
        if self.balance is None:
            _check_size(self, -limits.AMOUNT_RUPEES_MAX)
        if self.form is not None or self.haircut_pct is not None or self.expires is not None:
            _check_terms(self)
        if self.balance is not None:
            for field in ("amount", "security", "face_value", "haircut_pct", "expires"):
                if getattr(self, field) is not None:
                    raise ValueError(f"{field}: belongs in a line of the balance")
            if self.form and any(form_of(line) != self.form for line in self.balance):
                raise ValueError(f"balance: every line must be of the form {self.form}")


def form_of(line: Collateral | Holding) -> str:
    return "gsec" if line.security else line.form or "cash"


def _check_size(line: Collateral | Holding, least: int) -> None:
    if line.amount is not None and line.security is None and line.face_value is None:
        line.amount = _amount("amount", line.amount, least)
    elif line.amount is None and line.security is not None and line.face_value is not None:
        line.face_value = _amount("face_value", line.face_value, least)
    else:
        raise ValueError("amount: give either amount, or security and face_value")


def _check_terms(line: Collateral | Holding) -> None:
    for field in ("form", "haircut_pct", "expires"):
        if line.security is not None and getattr(line, field) is not None:
            raise ValueError(f"{field}: goes with amount; a security has the terms it is listed with")
    if line.form is not None:
        line.form = line.form.lower()
        if line.form not in get_args(CollateralForm):
            raise ValueError(f"form: must be one of {_FORMS}")
    if line.haircut_pct is not None:
        line.haircut_pct = _number("haircut_pct", line.haircut_pct, 0, 100)
    _check_year("expires", line.expires)


class Member(MemberMessage, tag="member", kw_only=True):
    """Admits a clearing member to one segment."""

    segment: Segment

    def __post_init__(self) -> None:
        if "/" in self.member:
            raise ValueError("member: must not contain '/', which parts member from trading member in keys")


class MemberAction(MemberMessage, kw_only=True):
    """May say why it was sent, and who agreed. Its events have `action_id` as their cause's `id`."""

    reason: str | None = None
    approved_by: Name | None = None
    action_id: Name | None = None


class Limit(MemberAction, tag="limit", kw_only=True):
    """The limit that a member sets for one of its trading members.

    With `by` it is answered, as a halt is. With `replaces` it is refused unless that is the limit in force.
    """

    tm: Name
    amount: Decimal
    by: Name | None = None
    replaces: Decimal | None = None

    def __post_init__(self) -> None:
        self.amount = _amount("amount", self.amount, 0)
        if self.replaces is not None:
            self.replaces = _amount("replaces", self.replaces, 0)


class HedgeCode(AccountMessage, tag="hedge_code", kw_only=True):
    """Leaves an account out of concentration margin."""

    active: bool = True


class OpeningPosition(Struct, kw_only=True, omit_defaults=True, gc=False):
    member: Name | None = None
    tm: Name | None = None
    client: Name | None = None
    contract: Name
    lots: Annotated[int, Meta(ge=-limits.TRADE_LOTS_MAX, le=limits.TRADE_LOTS_MAX)]


class DatedAmount(Struct):
    date: datetime.date
    amount: Decimal

    def __post_init__(self) -> None:
        self.amount = _amount("amount", self.amount, 0)
        _check_year("date", self.date)


# A misspelt key here would silently release a block, so unknown ones are refused.
class OpeningMsba(Struct, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """`notices` are totals announced and not yet blocked, each with its block date."""

    occasions: list[DatedAmount] = []
    notices: list[DatedAmount] = []
    block: Decimal = Decimal(0)
    release_date: datetime.date | None = None

    def __post_init__(self) -> None:
        self.block = _amount("block", self.block, 0)
        _check_year("release_date", self.release_date)
        if self.block and self.release_date is None:
            raise ValueError("release_date: needed with a block")


class Opening(MemberMessage, tag="opening", kw_only=True):
    """What a member brings from another system, applied as one step."""

    positions: list[OpeningPosition] = []
    concentration: Decimal | None = None
    msba: OpeningMsba | None = None

    def __post_init__(self) -> None:
        if self.concentration is not None:
            self.concentration = _amount("concentration", self.concentration, 0)
        if any(position.member not in (None, self.member) for position in self.positions):
            raise ValueError(f"positions: every one must belong to member {self.member}")


class RulesChange(Message, tag="rules", kw_only=True):
    """Rulebook sections, written beside `type` and `ts` or inside `rules`."""

    rules: dict[str, Any] = {}


class Contract(Message, tag="contract", kw_only=True):
    """Lists a future or an option. `lot_units` is one lot in the unit of the concentration threshold.

    Without `previous_close`, a listed contract keeps its own, and a new one is listed at its first price.
    """

    contract: Name
    commodity: Name
    kind: ContractKind
    expiry: datetime.date
    multiplier: Decimal
    lot_units: Decimal
    previous_close: CommodityPrice | None = None
    underlying: Name | None = None
    strike: CommodityPrice | None = None
    volatility_pct: VolatilityPct | None = None
    confirmed: bool = False
    pay_in: datetime.date | None = None

    def __post_init__(self) -> None:
        self.multiplier = _number("multiplier", self.multiplier, Decimal("0.0001"), limits.MULTIPLIER_MAX)
        self.lot_units = _number("lot_units", self.lot_units, _MILLIONTH, limits.LOT_UNITS_MAX)
        _check_year("expiry", self.expiry)
        _check_year("pay_in", self.pay_in)
        if self.pay_in is not None and (self.kind != "future" or self.pay_in < self.expiry):
            raise ValueError("pay_in: is for a future that is delivered, on or after its expiry")
        if self.kind != "future":
            for field in ("underlying", "strike"):
                if getattr(self, field) is None:
                    raise ValueError(f"{field}: needed for an option")


class Security(Message, tag="security", kw_only=True):
    """Lists a government security. It can be pledged once it has a `previous_close`."""

    security: Name
    kind: SecurityKind
    maturity: datetime.date
    haircut_pct: Decimal
    margin_factor_pct: Decimal
    coupon_pct: Decimal | None = None
    previous_close: Decimal | None = None
    confirmed: bool = False

    def __post_init__(self) -> None:
        self.haircut_pct = _number("haircut_pct", self.haircut_pct, 0, 100)
        self.margin_factor_pct = _number("margin_factor_pct", self.margin_factor_pct, 0, 100)
        _check_year("maturity", self.maturity)
        if self.previous_close is not None:
            self.previous_close = _security_price("previous_close", self.previous_close)
        if self.coupon_pct is not None:
            self.coupon_pct = _number("coupon_pct", self.coupon_pct, 0, 100)
        if self.kind in ("bill", "strip") and self.coupon_pct:
            raise ValueError(f"coupon_pct: a {self.kind} pays no coupon")
        if self.kind in ("bond", "sdl", "special") and self.coupon_pct is None:
            raise ValueError(f"coupon_pct: needed for kind {self.kind}")


class SideRates(Struct, kw_only=True, omit_defaults=True):
    """Those that differ for one side."""

    initial_pct: Decimal | None = None
    daily_volatility_pct: Decimal | None = None
    elm_pct: Decimal | None = None
    additional_pct: Decimal | None = None
    special_pct: Decimal | None = None
    tender_pct: Decimal | None = None
    delivery_pct: Decimal | None = None

    def __post_init__(self) -> None:
        _check_rates(self)


def _check_rates(rates: "SideRates | MarginRates") -> None:
    for field in SideRates.__struct_fields__:
        if (pct := getattr(rates, field)) is not None:
            most = limits.SPECIAL_PCT_MAX if field == "special_pct" else limits.RATE_PCT_MAX
            setattr(rates, field, _number(field, pct, 0, most))


class MarginRates(Message, tag="margin_rates", kw_only=True):
    """All the percentages of a commodity, or of one future and the options on it.

    They never take it below the rulebook's own. Without `initial_pct`, that follows from the volatility.
    """

    commodity: Name | None = None
    contract: Name | None = None
    initial_pct: Decimal | None = None
    daily_volatility_pct: Decimal | None = None
    elm_pct: Decimal
    additional_pct: Decimal = Decimal(0)
    special_pct: Decimal | None = None
    tender_pct: Decimal | None = None
    delivery_pct: Decimal | None = None
    long: SideRates | None = None
    short: SideRates | None = None

    def __post_init__(self) -> None:
        _check_rates(self)
        if self.commodity is None and self.contract is None:
            raise ValueError("commodity: give either commodity or contract")
        for side in (self.long or SideRates(), self.short or SideRates()):
            given = (self.initial_pct, self.daily_volatility_pct, side.initial_pct, side.daily_volatility_pct)
            if all(pct is None for pct in given):
                raise ValueError("initial_pct: give either initial_pct or daily_volatility_pct")


class SpreadLeg(Struct, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """One `period`, or a tier: those from `first` to `last`, where a bound left out is no bound.

    Periods are compared as text, and `last` takes in those that begin with it. A spread uses `ratio` deltas.
    """

    period: Name | None = None
    first: Name | None = None
    last: Name | None = None
    ratio: Decimal = Decimal(1)

    def __post_init__(self) -> None:
        self.ratio = _number("ratio", self.ratio, Decimal("0.0001"), limits.SPREAD_RATIO_MAX)
        if self.period is not None and (self.first or self.last):
            raise ValueError("period: give either period, or first and last")
        if self.first and self.last and self.first[: len(self.last)] > self.last:
            raise ValueError("first: is after last")


class CalendarSpread(Struct, kw_only=True, forbid_unknown_fields=True):
    """`rate` is charged for each spread, with one leg long and the other short. Priority 1 goes before 2."""

    priority: Annotated[int, Meta(ge=0, le=10**9)]
    rate: Decimal
    legs: Annotated[list[SpreadLeg], Meta(min_length=2, max_length=2)]

    def __post_init__(self) -> None:
        self.rate = _number("rate", self.rate, 0, limits.LOT_VALUE_RUPEES_MAX)


class CombinedCommodity(Struct, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """Contracts that are scanned together. `short_option_minimum` is for each short lot of an option."""

    name: Name
    short_option_minimum: Decimal = Decimal(0)
    spreads: Annotated[list[CalendarSpread], Meta(max_length=limits.SPREADS_MAX)] = []

    def __post_init__(self) -> None:
        self.short_option_minimum = _number(
            "short_option_minimum", self.short_option_minimum, 0, limits.LOT_VALUE_RUPEES_MAX
        )


class ContractArray(Struct, kw_only=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """The figures of one long lot. `delta` includes its scale, and `option_value` marks an option.

    With `multiplier`, it applies only to a contract listed with that one. `short_option_minimum` replaces
    that of the combined commodity.
    """

    contract: Name
    combined_commodity: Name
    period: Name
    losses: Annotated[list[Decimal], Meta(min_length=16, max_length=16)]
    delta: Decimal
    option_value: Decimal | None = None
    short_option_minimum: Decimal | None = None
    multiplier: Decimal | None = None

    def __post_init__(self) -> None:
        most = limits.LOT_VALUE_RUPEES_MAX
        self.losses = [_number("losses", loss, -most, most) for loss in self.losses]
        self.delta = _number("delta", self.delta, -limits.DELTA_MAX, limits.DELTA_MAX)
        if self.option_value is not None:
            self.option_value = _number("option_value", self.option_value, 0, most)
        if self.short_option_minimum is not None:
            self.short_option_minimum = _number("short_option_minimum", self.short_option_minimum, 0, most)
        if self.multiplier is not None:
            self.multiplier = _number("multiplier", self.multiplier, Decimal("0.0001"), limits.MULTIPLIER_MAX)


class RiskArray(Message, tag="risk_array", kw_only=True):
    """One part of an exchange's risk parameter file, which is known by `file` and `created`.

    The file replaces the last when all its parts have come. Each combined commodity and each contract is
    in one of them.
    """

    file: Name
    created: Timestamp
    part: Annotated[int, Meta(ge=1, le=limits.ARRAY_PARTS_MAX)] = 1
    parts: Annotated[int, Meta(ge=1, le=limits.ARRAY_PARTS_MAX)] = 1
    combined_commodities: list[CombinedCommodity] = []
    contracts: list[ContractArray] = []

    def __post_init__(self) -> None:
        if self.part > self.parts:
            raise ValueError(f"part: must be from 1 to {self.parts}")


class Snapshot(Message, tag="snapshot", kw_only=True):
    """Notes every account's margin and collateral, for the day's peak."""


class VolatilityMargin(Message, tag="volatility_margin", kw_only=True):
    """Volatility margin in the securities segment, as a percentage of initial margin."""

    pct: Decimal

    def __post_init__(self) -> None:
        self.pct = _number("pct", self.pct, 0, limits.VOLATILITY_PCT_MAX)


class Holiday(Message, tag="holiday", kw_only=True):
    """Declares, or with `active` false withdraws, a day without settlement."""

    segment: Segment
    date: datetime.date
    active: bool = True

    def __post_init__(self) -> None:
        _check_year("date", self.date)


class OperatorCommand(MemberAction, kw_only=True):
    tm: Name | None = None
    by: Name


class Halt(OperatorCommand, tag="halt", kw_only=True):
    """Suspends a member or trading member until an operator releases it."""


class Release(OperatorCommand, tag="release", kw_only=True):
    """Lifts an operator's halt."""


class MsbaStrike(MemberAction, tag="msba_strike", kw_only=True):
    """Takes one day's occasion out of the margin shortfall block amount."""

    date: datetime.date
    by: Name


class ConfirmPrice(Message, tag="confirm_price", kw_only=True):
    """Makes a contract's suspect price its mark. It is refused unless that price is still in doubt."""

    contract: Name
    price: CommodityPrice
    by: Name
    reason: str | None = None
    approved_by: Name | None = None
    action_id: Name | None = None


class Assess(Message, tag="assess", kw_only=True):
    """Asks for an intraday MTM assessment now."""


class DayEnd(Message, tag="day_end", kw_only=True):
    """Closes a segment's day. Settlement prices, else the marks, become previous closes.

    A later one for the same date, with other prices, corrects the first. With `devolve`, options that
    expire in the money become futures.
    """

    segment: Segment
    date: datetime.date
    settlement_prices: dict[Name, CommodityPrice] = {}
    confirmed: bool = False
    devolve: bool = False

    def __post_init__(self) -> None:
        _check_year("date", self.date)
        if self.segment == "securities":
            for name, price in self.settlement_prices.items():
                _security_price(f"settlement_prices.{name}", Decimal(str(price)))


class Report(MemberMessage, tag="report", kw_only=True):
    """Asks for a member's `statement`."""


class Clock(Message, tag="clock", kw_only=True):
    """Only moves the clock."""


FeedMessage = (
    Trade
    | SecurityTrade
    | TradeCancel
    | TradeAmend
    | Price
    | ReferencePrice
    | NdsomTick
    | Collateral
    | Member
    | Limit
    | HedgeCode
    | Opening
    | RulesChange
    | Contract
    | Security
    | MarginRates
    | RiskArray
    | VolatilityMargin
    | Holiday
    | Halt
    | Release
    | MsbaStrike
    | ConfirmPrice
    | Assess
    | DayEnd
    | Report
    | Snapshot
    | Clock
)


def type_name(kind: type[Struct]) -> str:
    """The `type` field of a message or event class."""
    return str(kind.__struct_config__.tag)


_MARKET_TOPICS = {
    Trade: "trades",
    SecurityTrade: "trades",
    TradeCancel: "trades",
    TradeAmend: "trades",
    Price: "prices",
    ReferencePrice: "prices",
    NdsomTick: "ndsom-ticks",
    Collateral: "collateral",
}
# By `type`, without the prefix.
INPUT_TOPICS = {type_name(kind): _MARKET_TOPICS.get(kind, "control") for kind in get_args(FeedMessage)}
