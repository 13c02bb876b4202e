"""Messages that cannot be applied: each is held until it can be, or rejected with its reason."""

from hashlib import blake2b
from itertools import groupby

import msgspec
import numpy as np

from risk.members.held import Awaits, HeldMessage
from risk.members.house import House
from schemas.batch import ENTRY, Batch, objects
from schemas.clock_moves import CODES_WITH_PLACE, split_place
from schemas.decoding import decode_journal, refusal
from schemas.derived import Refusal
from schemas.errors import Refused
from schemas.events import Caution, Held, Origin, Rejected
from schemas.messages import (
    Collateral,
    Message,
    Price,
    ReferencePrice,
    SecurityTrade,
    Trade,
    TradeCorrection,
    type_name,
)
from schemas.time import date_of


def hold(house: House, batch: Batch, row: int, awaited: Awaits, is_again: bool) -> None:
    """One `held` event for a message, however many things it turns out to wait for."""
    message, raw = batch.messages[row], batch.raws[row]
    stamp, _, number, _ = batch.entries[row].item()
    member = getattr(message, "member", None)
    held = HeldMessage(raw, stamp, number, batch.origin(row), member, awaited.detail, awaited.trade_date)
    try:
        slot = _slot(house, message, raw, stamp)
        # A correction that is sent again waits from its new time.
        is_resent = isinstance(message, TradeCorrection) and slot in house.held.state.get(awaited.key, ())
        replaces = isinstance(message, (Price, ReferencePrice)) or (is_resent and not house.is_first_edition)
        is_new = house.held.add(awaited.key, slot, held, replaces) and not is_resent
    except Refused as reason:
        reject(house, refusal(raw, reason), held.origin, member)
        return
    if is_new and not is_again:
        _publish(house, Held(detail=f"{awaited.detail}; the {type_name(type(message))} is held"), member)


def is_held(house: House, key: str, message: TradeCorrection, stamp: int) -> bool:
    """True if this is no newer than a copy that is already waiting."""
    earlier = house.held.state.get(key, {}).get(_slot(house, message, b"", stamp))
    return earlier is not None and stamp <= earlier.stamp


def reject(house: House, stand_in: Refusal, origin: Origin, member: str | None) -> None:
    event = Rejected(code=stand_in.code, detail=stand_in.detail, original=stand_in.original, origin=origin)
    publish_with_place(house, event, member)


def publish_with_place(house: House, event: Caution | Rejected, member: str | None) -> None:
    """The id is given without the place that the detail names, to be the same from a file as from a topic."""
    detail = event.detail
    if event.code in CODES_WITH_PLACE:
        event.detail, _ = split_place(detail)
    _publish(house, event, member)
    event.detail = detail


def release(house: House, key: str, since: int) -> Batch:
    """What waited for `key`, to be applied now."""
    held, clock = house.held.release(key, since), house.state.clock
    pairs: list[tuple[Message, HeldMessage]] = []
    for edition, group in groupby(held, lambda each: house.reference.edition_of(each.number)):
        alike = list(group)
        pairs += zip(decode_journal([each.raw for each in alike], edition), alike, strict=True)
    # Trades go last, so that none suspends anyone ahead of its own cover, price or cancel.
    pairs.sort(key=lambda pair: isinstance(pair[0], (Trade, SecurityTrade)))
    return Batch(
        objects((message for message, _ in pairs), len(pairs)),
        objects((each.raw for _, each in pairs), len(pairs)),
        objects((each.origin.source for _, each in pairs), len(pairs)),
        np.array([(each.stamp, clock, each.number, each.origin.position) for _, each in pairs], ENTRY),
        clock,
    )


def reject_hopeless_cancels(house: House) -> None:
    """Those whose trade would now be refused as too old."""

    def is_hopeless(held: HeldMessage) -> bool:
        if held.trade_date is None or held.member is None:
            return False
        return held.trade_date < house.previous_business_day(house.members[held.member].segment)

    for held in house.held.release_where(is_hopeless):
        reason = Refused("too_old", f"{held.detail}, and is now too old to arrive")
        reject(house, refusal(held.raw, reason), held.origin, held.member)


def _publish(house: House, event: Caution | Held | Rejected, member: str | None) -> None:
    if member is None:
        house.outbox.once_for_market(event)
    else:
        event.member = member
        house.outbox.unsequenced(event)


def _slot(house: House, message: Message, raw: bytes, stamp: int) -> str:
    """Only the latest price can matter, so a feed that quotes an unlisted contract all day fills nothing."""
    if isinstance(message, Price):
        slot = f"price {message.open_interest is None} {message.volatility_pct is None}"
        if house.is_first_edition:
            return slot
        # A price that may not be believed must not push out one that will be.
        return f"{slot} {message.price > 0} {message.confirmed} {message.lower_limit is None}"
    if isinstance(message, ReferencePrice):
        return "reference_price"
    if isinstance(
        message, (Trade, SecurityTrade, TradeCorrection, Collateral)
    ):  # a repeat may differ in its time
        raw = msgspec.json.encode(msgspec.structs.replace(message, ts=str(date_of(stamp))))
    return blake2b(raw, digest_size=16).hexdigest()
