"""An `opening`: the positions and blocks that a member brings from another system, as one step."""

from collections import Counter
from hashlib import blake2b
from typing import cast

import msgspec
import numpy as np

from risk.commodity.kernel.positions import load_positions
from risk.commodity.kernel.rows import Holding
from risk.commodity.kernel.tables import Table
from risk.commodity.segment import CommoditySegment
from risk.commodity.trading import TOO_MANY_LOTS
from risk.members.house import Arrival, House
from risk.members.records import ClearingMember
from schemas.errors import Refused
from schemas.limits import MEMBER_OPEN_LOTS_MAX
from schemas.messages import Opening
from schemas.money import paise


def apply_opening(house: House, segment: CommoditySegment, message: Opening, arrival: Arrival) -> None:
    member, store = house.member(message.member, "commodity"), segment.store
    digest = blake2b(msgspec.json.encode(message), digest_size=16).hexdigest()
    if digest in segment.state.openings:
        return
    if arrival.stamp < house.closing("commodity").stamp and not arrival.was_held:
        raise Refused("too_old", "ts: an opening from before the last day_end would undo that day")
    holdings = _holdings(segment, message)
    segment.state.openings[digest] = arrival.day
    for contract in dict.fromkeys(position.contract for position in message.positions):
        segment.rates.warn_if_unrated(member.name, contract)
    before = _blocks(house, member)
    store.make_room(positions=len(holdings))
    changed, replaced = load_positions(store.tables, holdings, True)
    if message.concentration is not None:
        member.concentration = paise(message.concentration)
    if message.msba is not None:
        member.msba.take_over(message.msba, house.rules.msba)
        if not house.is_first_edition:
            member.msba.complete(house.today, house.reference)
        for event in member.msba.start_day(house.today, house.rules.msba):
            house.outbox.to_member(member, event)
    if not house.is_first_edition:
        _warn_if_late(house, message, bool(changed) or _blocks(house, member) != before, replaced)
    segment.monitor.review([(member.name, None)], can_be_occasion=False)


def _blocks(house: House, member: ClearingMember) -> bytes:
    """All beside positions that an opening can set, as far as it still counts."""
    record, window = member.msba, house.rules.msba.window_days
    recent = {day: each for day, each in record.shortfalls.items() if (house.working_day - day).days < window}
    return msgspec.json.encode(
        (member.concentration, record.blocked, record.release_date, record.notices, recent)
    )


def _warn_if_late(house: House, message: Opening, has_changed: bool, replaced: int) -> None:
    closed = house.closing("commodity").day
    carried = (
        f"its lots take the place of those carried from the day_end of {closed}, and are not added to them"
    )
    if replaced and house.state.closings.get("commodity"):
        effect = "changes" if has_changed else "changes nothing in"
        detail = f"the opening {effect} {replaced} position(s): {carried}"
    elif not has_changed and (message.positions or message.msba or message.concentration):
        detail = "the opening changes nothing: what it brings is already in force, or too old to count"
    else:
        return
    house.warn(message.member, "late_opening", detail)


def _holdings(segment: CommoditySegment, message: Opening) -> Table[Holding]:
    store = segment.store
    expired, in_delivery = store.contracts["expired"], store.contracts["in_delivery"]
    lots: Counter[tuple[str | None, str | None, int]] = Counter()
    for position in message.positions:
        contract = segment.listing.find(position.contract)
        if expired[contract] and not in_delivery[contract]:
            raise Refused("invalid", f"positions: {position.contract} has expired")
        lots[position.tm, position.client, contract] += position.lots
    member = store.tables.watches[store.accounts.watch(message.member, None)]
    # Replacing what was carried can uncover today's trades, so they count too.
    if member["open_lots"] + member["day_lots"] + sum(map(abs, lots.values())) > MEMBER_OPEN_LOTS_MAX:
        raise Refused("too_large", TOO_MANY_LOTS)
    accounts = store.accounts.index[message.member]
    rows = [(accounts[tm][client], contract, 0, count, 0) for (tm, client, contract), count in lots.items()]
    store.link_new_names()
    return cast(Table[Holding], np.array(rows, Holding.dtype))
