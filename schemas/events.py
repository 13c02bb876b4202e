"""The events that marginwatch publishes.

Envelope fields have placeholder defaults so that a rule states only its own figures;
`risk.members.outbox` fills them in, and every published event has them.
"""

import datetime
from typing import Annotated, ClassVar, Literal, TypedDict

from msgspec import UNSET, Meta, Struct, UnsetType, field

from schemas.errors import RejectionCode
from schemas.limits import REASON_LENGTH_MAX
from schemas.messages import ConfirmPrice, MemberAction, Segment

Rupees = Annotated[str, Meta(pattern=r"^-?\d+\.\d\d$", description="Rupees, with two decimals.")]
Pct = Annotated[str, Meta(pattern=r"^-?\d+\.\d\d$", description="A percentage, with two decimals.")]
Quote = Annotated[str, Meta(pattern=r"^-?\d+\.\d{4,}$", description="A bond price or yield.")]
Mode = Literal["normal", "risk_reduction", "suspended"]
BreachReason = Literal["margin", "tm_limit", "mtm_loss"]
Reason = Literal["margin", "tm_limit", "mtm_loss", "msba", "manual"]


class Cause(Struct, frozen=True, omit_defaults=True):
    """A message, by its type and its number in the journal, or (type `timer`) a timer by name."""

    type: str
    number: int | None = None
    id: str | None = None
    instrument: str | None = None
    timer: str | None = None


class Origin(Struct, frozen=True):
    """A file and a line number, or `TOPIC/PARTITION` and an offset."""

    source: str
    position: int


class Event(Struct, tag_field="type", kw_only=True):
    topic: ClassVar[str]  # without the prefix

    id: str = ""
    version: Literal[1] = 1
    ts: str = ""
    cause: Cause = Cause("")


class MemberEvent(Event, kw_only=True):
    member: str = ""
    scope: Literal["member", "tm"] = "member"
    tm: str | UnsetType = UNSET
    seq: int = 0
    previous_seq: int = 0


class Alert(MemberEvent, tag="alert", kw_only=True):
    """Utilisation has reached a level or, where the rulebook goes by that, `cascade_pct` has."""

    topic = "breaches"
    level_pct: Pct
    utilisation_pct: Pct | None
    cascade_pct: Pct | UnsetType | None = UNSET


class Breach(MemberEvent, tag="breach", kw_only=True):
    """Utilisation has gone above 100%, by this shortage at that moment."""

    topic = "breaches"
    reason: BreachReason
    shortage: Rupees
    utilisation_pct: Pct | None


class BreachCleared(MemberEvent, tag="breach_cleared", kw_only=True):
    """Utilisation is back at or below 100%."""

    topic = "breaches"
    reason: BreachReason


class RiskReduction(MemberEvent, tag="risk_reduction", kw_only=True):
    """Risk reduction mode has started or ended."""

    topic = "suspensions"
    active: bool


class Suspend(MemberEvent, tag="suspend", kw_only=True):
    """Square-off only from now on."""

    topic = "suspensions"
    reason: Reason
    reasons: list[Reason]


class SuspensionChanged(MemberEvent, tag="suspension_changed", kw_only=True):
    """Still suspended, for other reasons."""

    topic = "suspensions"
    reasons: list[Reason]


class Resume(MemberEvent, tag="resume", kw_only=True):
    """The last reason for a suspension has gone."""

    topic = "suspensions"


class Heartbeat(Event, tag="heartbeat", kw_only=True):
    """From each live shard to every partition, twice a second. `ts` is the wall clock's."""

    topic = "suspensions"
    shard: int
    shards: int
    clock: Annotated[str | None, Meta(description="The engine's clock; null before the first message.")]
    lag_records: Annotated[int, Meta(description="Input records not yet in this shard's figures.")]
    lag_seconds: Annotated[float, Meta(description="All input from this long before `ts` is margined.")]
    partition: Annotated[int, Meta(description="The partition that this heartbeat is on.")] = 0
    partitions: Annotated[int, Meta(description="How many partitions of the topic the shard writes to.")] = 1


_PayableFromSpreads = Annotated[
    Rupees, Meta(description="What is payable, less what would be with each bond's spread carried.")
]
_LossFromSpreads = Annotated[
    Rupees, Meta(description="The loss, less what it would be with each bond's spread carried.")
]
_SpreadsBySecurity = Annotated[
    dict[str, Rupees], Meta(description="Each security's part in that, before a net gain counts as nothing.")
]


class MtmCall(MemberEvent, tag="mtm_call", kw_only=True):
    """Intraday MTM margin is called; `payable` is the day's total so far."""

    topic = "mtm-calls"
    amount: Rupees
    payable: Rupees
    due: str
    trade_depletion: Rupees
    collateral_loss: Rupees
    threshold: Rupees
    payable_from_spreads: _PayableFromSpreads | UnsetType = UNSET
    loss_from_spreads: _LossFromSpreads | UnsetType = UNSET
    spreads_by_security: _SpreadsBySecurity | UnsetType = UNSET


class MtmWarning(MemberEvent, tag="mtm_warning", kw_only=True):
    """The loss is nearing its threshold.

    `amount` is the call that this loss comes to, which is made once the loss is above the threshold.
    """

    topic = "mtm-calls"
    amount: Rupees
    loss: Rupees
    above_threshold: bool
    trade_depletion: Rupees
    collateral_loss: Rupees
    threshold: Rupees
    payable_from_spreads: _PayableFromSpreads | UnsetType = UNSET
    loss_from_spreads: _LossFromSpreads | UnsetType = UNSET
    spreads_by_security: _SpreadsBySecurity | UnsetType = UNSET


class MtmRelease(MemberEvent, tag="mtm_release", kw_only=True):
    """Less is payable than was called."""

    topic = "mtm-calls"
    amount: Rupees
    payable: Rupees


class MtmCollected(MemberEvent, tag="mtm_collected", kw_only=True):
    """A call has fallen due and joined the member's margin."""

    topic = "mtm-calls"
    amount: Rupees


class Penalty(MemberEvent, tag="penalty", kw_only=True):
    """Collecting a call left a shortfall."""

    topic = "mtm-calls"
    shortfall: Rupees
    amount: Rupees


class MsbaNotice(MemberEvent, tag="msba_notice", kw_only=True):
    """A margin shortfall block amount will be blocked."""

    topic = "notices"
    amount: Rupees
    block_date: datetime.date


class MsbaBlock(MemberEvent, tag="msba_block", kw_only=True):
    """A margin shortfall block amount is blocked, replacing any earlier one."""

    topic = "notices"
    amount: Rupees
    release_date: datetime.date


class MsbaRelease(MemberEvent, tag="msba_release", kw_only=True):
    """A block has run its time; what is retained stays until `release_date`."""

    topic = "notices"
    amount: Rupees
    retained: Rupees
    release_date: datetime.date | None


class ConcentrationLine(Struct, kw_only=True):
    """One account's net position in a commodity or, at level `member`, the member's larger side."""

    level: Literal["client", "member"]
    tm: str | None
    client: str | None
    commodity: str
    side: Literal["long", "short"]
    open_interest_value: Rupees
    exchange_open_interest_value: Rupees
    share_pct: Pct
    amount: Rupees


class ConcentrationMargin(MemberEvent, tag="concentration_margin", kw_only=True):
    """Blocked from the end of `date` until the next day's end."""

    topic = "notices"
    date: datetime.date
    amount: Rupees
    client_amount: Rupees
    member_amount: Rupees
    lines: list[ConcentrationLine]


class PeakLine(Struct, kw_only=True):
    """Only a client can have a short allocation."""

    tm: str | None
    client: str | None
    peak: Rupees
    short_allocation: Rupees


class PeakMargin(MemberEvent, tag="peak_margin", kw_only=True):
    """Each account's highest margin at the day's snapshots and its end, and the most that it was short."""

    topic = "notices"
    date: datetime.date
    short_allocation: Rupees
    lines: list[PeakLine]


class Acknowledged(MemberEvent, tag="acknowledged", kw_only=True):
    """An operator's command has been carried out. `amount` is a limit's, and `date` that of a strike."""

    topic = "notices"
    command: Literal["halt", "release", "limit", "msba_strike"]
    by: str
    reason: str | UnsetType = UNSET
    approved_by: str | UnsetType = UNSET
    amount: Rupees | UnsetType = UNSET
    date: datetime.date | UnsetType = UNSET


class Signature(TypedDict, total=False):
    reason: str
    approved_by: str


def signature_of(action: MemberAction | ConfirmPrice) -> Signature:
    """A reason that is too long is cut, since a halt must not be refused for it. The journal has it all."""
    signature = Signature()
    if action.reason:
        signature["reason"] = action.reason[:REASON_LENGTH_MAX]
    if action.approved_by:
        signature["approved_by"] = action.approved_by
    return signature


class TradingMemberLine(Struct):
    """`mode` is the stricter of the trading member's own and its member's."""

    margin: Rupees
    limit: Rupees
    mode: Mode
    cascade_pct: Pct | UnsetType | None = UNSET


class Statement(MemberEvent, tag="statement", kw_only=True):
    """The answer to `report`. The components, less the two `covered_by` amounts, equal `margin`.

    `mtm_loss`, the two blocks, `trading_members` and `cascade_pct` are the commodity segment's.
    """

    topic = "notices"
    segment: Segment
    margin: Rupees
    collateral: Rupees
    available: Rupees
    utilisation_pct: Pct | None
    mode: Mode
    reasons: list[Reason]
    held: int
    components: dict[str, Rupees]
    mtm_loss: Rupees | UnsetType = UNSET
    blocked_concentration: Rupees | UnsetType = UNSET
    blocked_msba: Rupees | UnsetType = UNSET
    trading_members: dict[str, TradingMemberLine] | UnsetType = UNSET
    cascade_pct: Pct | UnsetType | None = UNSET
    covered_by_clients: Rupees | UnsetType = UNSET
    covered_by_trading_members: Rupees | UnsetType = UNSET
    collateral_not_counted: Rupees | UnsetType = UNSET
    peak_margin: Rupees | UnsetType = UNSET


class CurvePrice(Struct, kw_only=True):
    price: Quote
    yield_pct: Quote | None
    source: Literal["traded", "model"]
    years: Annotated[float, Meta(description="From settlement to maturity.")]
    previous_yield_pct: Quote | None = None
    error_bp: (
        Annotated[float, Meta(description="One standard error of a model price's yield.")] | UnsetType
    ) = UNSET
    price_with_spread: Quote | UnsetType = UNSET


class LeftOut(Struct, kw_only=True):
    """A trade of today that the fit did not use."""

    id: str
    security: str
    price: Quote
    reason: str


class Curve(Event, tag="curve", kw_only=True):
    """The zero-coupon curve, and each security's intraday price.

    `parameters` are Nelson-Siegel-Svensson's `beta0` to `beta3` in percent, and `tau1`, `tau2` in years.
    """

    topic = "curves"
    settlement_date: datetime.date
    parameters: dict[str, float] | None
    previous_parameters: dict[str, float] | None = None
    status: Literal["previous_close", "fitted", "failed", "unavailable"]
    error_bp: float | None = None
    trades_fitted: int = 0
    prices: dict[str, CurvePrice]
    left_out: list[LeftOut] = field(default_factory=list)
    left_out_count: int = 0


class Rejected(Event, tag="rejected", kw_only=True):
    """A message that was not applied. A very long `original` is cut; `origin` leads to all of it."""

    topic = "rejected"
    code: RejectionCode
    detail: str
    origin: Origin
    original: str
    member: str | UnsetType = UNSET


class Held(Event, tag="held", kw_only=True):
    """A message waits for something that it names."""

    topic = "rejected"
    detail: str
    member: str | UnsetType = UNSET


class Caution(Event, tag="warning", kw_only=True):
    """Something that makes the figures less trustworthy."""

    topic = "rejected"
    code: str
    detail: str
    member: str | UnsetType = UNSET


class PriceConfirmed(Event, tag="price_confirmed", kw_only=True):
    """An operator has vouched for a suspect price. It follows the warning about that price, on its topic."""

    topic = "rejected"
    contract: str
    price: str
    by: str
    reason: str | UnsetType = UNSET
    approved_by: str | UnsetType = UNSET


class MemberState(Struct, tag_field="type", tag="member_state", kw_only=True):
    """A member's or trading member's own standing, as of the member's event `seq`.

    `suspensions_seq` is the member's last event on the suspensions topic.
    """

    member: str
    tm: str | UnsetType = UNSET
    segment: Segment
    mode: Mode
    reasons: list[Reason]
    risk_reduction: bool
    utilisation_pct: Pct | None
    margin: Rupees
    available: Rupees
    seq: int
    suspensions_seq: int

    @property
    def key(self) -> str:
        return self.member if self.tm is UNSET else f"{self.member}/{self.tm}"


AnyEvent = (
    Alert
    | Breach
    | BreachCleared
    | RiskReduction
    | Suspend
    | SuspensionChanged
    | Resume
    | Heartbeat
    | MtmCall
    | MtmWarning
    | MtmRelease
    | MtmCollected
    | Penalty
    | MsbaNotice
    | MsbaBlock
    | MsbaRelease
    | ConcentrationMargin
    | PeakMargin
    | Acknowledged
    | Statement
    | Curve
    | Rejected
    | Held
    | Caution
    | PriceConfirmed
)
