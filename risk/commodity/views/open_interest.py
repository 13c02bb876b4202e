"""Open lots by contract, added up over accounts. One account's short offsets no other's long."""

from typing import NamedTuple

import numpy as np

from risk.commodity.kernel.tables import Column
from risk.commodity.store import Store


class Interest(NamedTuple):
    """`short` is positive."""

    long: int
    short: int
    members: int


def interest_by_contract(store: Store, only: str | None) -> dict[str, Interest]:
    """Of every member, or of one that is in the segment."""
    positions, names = store.positions, store.contract_names
    lots, contracts = positions["lots"].astype(np.int64), positions["contract"].astype(np.intp)
    members = np.ascontiguousarray(store.tables.accounts["member"])[positions["account"]]
    is_open = (lots != 0) & (members != 0 if only is None else members == store.accounts.watch(only, None))
    lots, contracts, members = lots[is_open], contracts[is_open], members[is_open]
    longs, shorts = sides_by(contracts, lots, len(names))
    watches = len(store.accounts.watch_names)
    pairs = np.sort(contracts * watches + members)
    holders = np.bincount(pairs[np.diff(pairs, prepend=-1) != 0] // watches, minlength=len(names))
    return {
        names[row]: Interest(int(longs[row]), int(shorts[row]), int(holders[row]))
        for row in np.flatnonzero(holders).tolist()
    }


def sides_by(groups: Column, lots: Column, count: int) -> tuple[Column, Column]:
    """Each group's long lots, and its short ones."""
    longs, shorts = np.zeros((2, count), np.int64)
    np.add.at(longs, groups, np.maximum(lots, 0))
    np.add.at(shorts, groups, np.maximum(-lots, 0))
    return longs, shorts
