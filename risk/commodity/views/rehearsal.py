"""What one trade would do. The kernel books it in an excerpt of the tables, and the tables are only read."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from risk.commodity.kernel import stream
from risk.commodity.kernel.excerpt import ACCOUNT, MEMBER, TRADING_MEMBER, copy_excerpt
from risk.commodity.kernel.rows import TRADE_ROW, Incoming, Outcome
from risk.commodity.kernel.tables import PAGE_POSITIONS, Tables, new_table
from risk.commodity.listing import check_price, price_units
from risk.commodity.segment import CommoditySegment
from risk.commodity.trading import TOO_MANY_LOTS
from risk.members.levels import Utilisation
from risk.members.records import ClearingMember
from risk.members.rehearsed import Move, Rehearsed
from schemas.errors import Refused
from schemas.limits import ARRAY_PERIODS_MAX
from schemas.messages import Trade

_FEW_ROWS = 4
_NO_ID = np.zeros(0, np.uint8)


def scratch_like(live: Tables) -> Tables:
    """With room for an account that holds every contract. Rows take no memory until they are written."""
    most = len(live.contracts) + 2 * PAGE_POSITIONS
    sizes = dict.fromkeys(("contracts", "positions", "next_page", "scans", "books"), most)
    sizes["deltas"] = most * ARRAY_PERIODS_MAX
    empty: dict[str, Any] = {
        name: np.zeros(sizes.get(name, _FEW_ROWS), table.dtype) for name, table in live._asdict().items()
    }
    return Tables(**empty)


class _Scratch(threading.local):
    """Kept from one trade to the next."""

    tables: Tables | None = None

    def beside(self, live: Tables) -> Tables:
        if self.tables is None or len(self.tables.contracts) < len(live.contracts) + 2 * PAGE_POSITIONS:
            self.tables = scratch_like(live)
        return self.tables._replace(parameters=live.parameters, arrays=live.arrays, spreads=live.spreads)


_SCRATCH = _Scratch()


def rehearse(segment: CommoditySegment, member: ClearingMember, trade: Trade, at_mark: bool) -> Rehearsed:
    """Raises Awaits for a trade that the engine would hold, and Refused for one that it would reject."""
    store, contract = segment.store, segment.listing.find(trade.contract)
    live, listed, directory = store.tables, store.tables.contracts[contract], store.accounts
    price = int(listed["mark"]) if at_mark else price_units(trade.price)
    check_price("price", price, listed["kind"], listed["price_limit"])
    clients = directory.index[member.name].get(trade.tm)
    account = directory.find(member.name, trade.tm, trade.client)
    watches = directory.watch(member.name, None), 0 if clients is None else clients.watch

    excerpt, rows = _SCRATCH.beside(live), new_table(Incoming, 1)
    held = copy_excerpt(live, excerpt, account, *watches, contract)
    row = rows[0]
    row["kind"], row["account"], row["contract"] = TRADE_ROW, ACCOUNT, contract
    row["side"], row["lots"], row["price"] = 1 if trade.side == "buy" else -1, trade.lots, price
    _, outcome = stream.run(excerpt, rows, _NO_ID, 0, 0)
    if outcome == Outcome.TOO_MANY_LOTS:
        raise Refused("too_large", TOO_MANY_LOTS)
    if outcome not in (Outcome.APPLIED, Outcome.CROSSED):
        raise Refused("invalid", f"contract: {trade.contract} has expired")

    before, watch = segment.utilisation(member), excerpt.watches[MEMBER]
    after = replace(before, margin=int(watch["margin"]), load=int(watch["load"]), mtm_loss=int(watch["loss"]))
    moves = [Move(None, before, after)]
    if trade.tm is not None:
        is_known, watch = trade.tm in member.trading_members, excerpt.watches[TRADING_MEMBER]
        before = segment.utilisation(member, trade.tm) if is_known else Utilisation(0, 0, "tm_limit")
        moves.append(
            Move(trade.tm, before, replace(before, margin=int(watch["margin"]), load=int(watch["load"])))
        )
    return Rehearsed(held, int(excerpt.accounts[ACCOUNT]["margin"] - live.accounts[account]["margin"]), moves)
