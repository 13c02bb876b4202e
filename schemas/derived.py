"""Messages that only the intake writes.

They carry into the journal what the engine must not work out for itself, so that a replay depends
on neither a file on disk nor this machine's curve fit. A feed cannot send them.
"""

import datetime
from decimal import Decimal
from typing import Any

from msgspec import Struct, field
from msgspec.structs import replace

from schemas.editions import FIRST_EDITION
from schemas.errors import RejectionCode
from schemas.events import Cause, Caution, Curve, Held, Origin
from schemas.limits import ORIGINAL_BYTES_MAX
from schemas.messages import Message, Segment, type_name


class Derived(Message, kw_only=True):
    ts: str = ""  # the journal entry has the time


class RulebookLoaded(Derived, tag="_rulebook", kw_only=True):
    """The rulebook files, oldest layer first. Changes made by `rules` messages stay on top.

    `edition` is that of every message after this one.
    """

    layers: list[dict[str, Any]]
    edition: int = FIRST_EDITION


class Refusal(Derived, tag="_refusal", kw_only=True):
    """Stands in for a message that was turned down. Without `origin`, it is the entry's own."""

    code: RejectionCode
    detail: str
    original: str
    origin: Origin | None = None
    # Of a message that could be read.
    member: str | None = None
    cause: Cause | None = None


class Announcement(Derived, tag="_announcement", kw_only=True):
    """An event of the intake's own, for the engine to publish."""

    event: Held | Caution
    cause: Cause


class Valuation(Derived, tag="_valuation", kw_only=True):
    """Every security's intraday clean price, replacing the last set.

    With `scheduled`, this is the noon or afternoon assessment. `with_spread` has the prices that keep each
    bond's lasting distance from the curve, where they differ from `prices`.
    """

    prices: dict[str, Decimal]
    cause: Cause
    curve: Curve | None = None
    scheduled: bool = False
    with_spread: dict[str, Decimal] = field(default_factory=dict)
    before_first_trade: bool = False


class SegmentActive(Derived, tag="_segment_active", kw_only=True):
    """The segment has had its first trade or price of this date, which no one shard could tell."""

    segment: Segment
    date: datetime.date


class SuspectClose(Struct, frozen=True, forbid_unknown_fields=True):
    close: Decimal
    model_price: Decimal


class ClosesJudged(Derived, tag="_closes_judged", kw_only=True):
    """What the next message changes about the suspect closes, by security. None is no longer suspect."""

    verdicts: dict[str, SuspectClose | None]


class MarketShut(Derived, tag="_market_shut", kw_only=True):
    """The next message is an `assess` on a day with no settlement and no traded price."""


DerivedMessage = (
    RulebookLoaded | Refusal | Announcement | Valuation | SegmentActive | ClosesJudged | MarketShut
)


def cause_of(message: Message, number: int | None) -> Cause:
    if isinstance(message, (Valuation, Announcement)):
        return message.cause
    if isinstance(message, Refusal):
        return replace(message.cause or Cause("unreadable"), number=number)
    instrument = getattr(message, "contract", None) or getattr(message, "security", None)
    identity = getattr(message, "id", None) or getattr(message, "action_id", None)
    return Cause(type_name(type(message)).removeprefix("_"), number, identity, instrument)


def original_text(raw: bytes) -> str:
    return raw[:ORIGINAL_BYTES_MAX].decode(errors="backslashreplace")
