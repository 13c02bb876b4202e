"""The engines of one number of shards, made from those of another.

A shard's state is the market's, which every shard has alike, and its members', who are independent of
one another. So a new shard takes the market from any old one, and each member from the one that had it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace

from risk.commodity import regrouping
from risk.commodity.state import CommodityState, ExpiredOption
from risk.engine.loop import Engine
from risk.engine.snapshot import Records, Snapshot, records_of
from risk.members.held import HeldState, member_of_trade
from risk.members.house import HouseState
from risk.members.routing import FIRST_SHARD, shard_of
from risk.securities.state import SecuritiesState
from schemas.errors import UserError

_Value = TypeVar("_Value")
_IsWanted = Callable[[str], bool]


def regroup(snapshots: Sequence[Snapshot], shards: int) -> Iterator[Engine]:
    """Takes every old shard at one place in the journal, and gives each new one in turn."""
    sources = [snapshot.arrays() for snapshot in snapshots]
    markets = [(_market_of(records_of(arrays)), regrouping.market_of(arrays)) for arrays in sources]
    for shard, market in enumerate(markets):
        if market != markets[FIRST_SHARD]:
            raise UserError(
                f"shards {FIRST_SHARD} and {shard} hold different market data; run `marginwatch audit`"
            )
    parts = list(map(records_of, sources))
    for shard in range(shards):
        is_wanted = partial(_belongs, shard, shards)
        records = gather_records(parts, is_wanted)
        records.house.shard, records.house.shards = shard, shards
        encoded = np.frombuffer(msgspec.json.encode(records), np.uint8)
        yield Engine.of_arrays({"records": encoded, **regrouping.gather(sources, is_wanted)})


def _belongs(shard: int, shards: int, member: str) -> bool:
    return shard_of(member, shards) == shard


def _market_of(records: Records) -> Records:
    """What is left with no members, less what a shard learns only from those that it has."""
    market = gather_records([records], lambda _: False)
    blank = CommodityState()
    return Records(
        replace(market.house, shard=FIRST_SHARD),
        replace(market.commodity, forgotten_until=blank.forgotten_until, openings={}, expired_options={}),
        replace(market.securities, peaks={}),
    )


def gather_records(parts: Sequence[Records], is_wanted: _IsWanted) -> Records:
    return Records(
        _house([part.house for part in parts], is_wanted),
        _commodity([part.commodity for part in parts], is_wanted),
        _securities([part.securities for part in parts], is_wanted),
    )


def _house(parts: Sequence[HouseState], is_wanted: _IsWanted) -> HouseState:
    held: HeldState = {}
    for part in parts:
        for key, slots in part.held.items():
            for slot, message in slots.items():
                if part is parts[0] if message.member is None else is_wanted(message.member):
                    held.setdefault(key, {})[slot] = message
    return replace(
        parts[0],
        members=_chosen((part.members for part in parts), is_wanted),
        held=held,
        refused_collateral_ids=_chosen((part.refused_collateral_ids for part in parts), is_wanted),
        collateral_ids=_chosen((part.collateral_ids for part in parts), is_wanted),
        amended=_chosen((part.amended for part in parts), lambda key: is_wanted(member_of_trade(key))),
    )


def _commodity(parts: Sequence[CommodityState], is_wanted: _IsWanted) -> CommodityState:
    expired: dict[str, ExpiredOption] = {}
    for part in parts:
        for name, option in part.expired_options.items():
            holders = expired.setdefault(name, ExpiredOption(option.has_devolved, [])).holders
            holders += [holder for holder in option.holders if is_wanted(holder[0])]
    return replace(
        parts[0],
        forgotten_until=max(part.forgotten_until for part in parts),
        warned_of_fallback=_chosen((part.warned_of_fallback for part in parts), is_wanted),
        # A digest does not tell whose opening it was, and can match no other member's.
        openings={digest: day for part in parts for digest, day in part.openings.items()},
        expired_options=expired,
    )


def _securities(parts: Sequence[SecuritiesState], is_wanted: _IsWanted) -> SecuritiesState:
    days = sorted({day for part in parts for day in part.peaks})
    return replace(
        parts[0],
        portfolios=_chosen((part.portfolios for part in parts), is_wanted),
        peaks={day: _chosen((part.peaks.get(day, {}) for part in parts), is_wanted) for day in days},
    )


def _chosen(parts: Iterable[dict[str, _Value]], is_wanted: _IsWanted) -> dict[str, _Value]:
    return {key: value for part in parts for key, value in part.items() if is_wanted(key)}
