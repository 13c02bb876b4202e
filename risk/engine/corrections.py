"""Cancels and amendments of trades, and a second day_end, for both segments."""

import msgspec

from risk.engine import unapplied
from risk.engine.segment import Segment
from risk.members.held import trade_key
from risk.members.house import Amended, Arrival, House, digest_of_prices
from schemas.errors import Refused
from schemas.messages import DayEnd, TradeAmend, TradeCancel, TradeCorrection


def cancel(house: House, segment: Segment, message: TradeCancel, arrival: Arrival) -> None:
    key = trade_key(message, message.trade_date or arrival.day)
    if not house.is_first_edition and unapplied.is_held(house, key, message, arrival.stamp):
        return
    _refuse_if_moved(house, message, key)
    segment.cancel(message, arrival)
    _warn_if_occasion(house, message, key, None)


def amend(house: House, segment: Segment, message: TradeAmend, arrival: Arrival) -> None:
    day, moved = message.trade_date or arrival.day, message.in_new_account
    key, new_key, change = (
        trade_key(message, day),
        trade_key(moved, day),
        msgspec.json.encode(message.new).decode(),
    )
    earlier = house.state.amended.get(key, Amended(day, arrival.stamp))
    is_repeat = change in earlier.changes and (earlier.moved_to or arrival.stamp == earlier.stamp)
    if is_repeat or arrival.stamp < earlier.stamp or unapplied.is_held(house, key, message, arrival.stamp):
        return
    _refuse_if_moved(house, message, key)
    segment.amend(message, arrival)
    changes = [*earlier.changes, change] if arrival.stamp == earlier.stamp else [change]
    house.state.amended[key] = Amended(
        day, arrival.stamp, changes, None if new_key == key else _account(moved)
    )
    _warn_if_occasion(house, message, key, new_key)
    if new_key != key:
        if returning := house.state.amended.get(new_key):
            returning.moved_to = None
        house.apply_waiting_corrections(new_key, arrival.stamp)
    segment.review_trade(house.members[message.member], new_key)


def is_correction(house: House, message: DayEnd, stamp: int) -> bool:
    """For a day_end whose date has been closed. One that comes too late to be applied is pointed out."""
    closing = house.closing(message.segment)
    if (
        house.is_first_edition
        or not message.settlement_prices
        or stamp <= max(closing.stamp, closing.priced_at)
    ):
        return False
    if message.date < closing.day:
        detail = f"the day_end of {message.date} changes nothing, since {closing.day} has been closed"
        house.warn(None, "late_day_end", detail)
        return False
    if digest_of_prices(message) == closing.prices_digest:
        closing.priced_at = stamp
    return stamp > closing.priced_at


def forget_old(house: House) -> None:
    oldest = min(house.previous_business_day("commodity"), house.previous_business_day("securities"))
    house.state.amended = {key: each for key, each in house.state.amended.items() if each.day >= oldest}


def _account(message: TradeCorrection) -> str:
    return " / ".join(filter(None, (message.member, message.tm, message.client or "own book")))


def _refuse_if_moved(house: House, message: TradeCorrection, key: str) -> None:
    if (amended := house.state.amended.get(key)) and amended.moved_to:
        raise Refused(
            "invalid", f"id: trade {message.id} has been moved to {amended.moved_to}; name that account"
        )


def _warn_if_occasion(house: House, message: TradeCorrection, key: str, new_key: str | None) -> None:
    """Whether the member was at fault is for an operator to judge."""
    for day in house.members[message.member].msba.rename_cause(key, new_key):
        detail = (
            f"trade {message.id} caused a shortfall occasion on {day}, which still stands; "
            f"to take it out, send msba_strike with member {message.member} and date {day}"
        )
        house.warn(message.member, "msba_occasion_stands", detail)
