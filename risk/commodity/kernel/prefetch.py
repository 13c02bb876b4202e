"""Asks the processor for rows before they are needed. Nothing here changes a result.

Accounts and scans are larger than any cache and are visited in no order, so without this the kernel
spends most of its time waiting for memory.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.index import row_if_hashed, slot_of
from risk.commodity.kernel.positions import position_hash
from risk.commodity.kernel.rows import Account, Incoming, Position, Scan, TradeNames
from risk.commodity.kernel.tables import PAGE_POSITIONS, Column, Table, Tables
from risk.commodity.kernel.trade_index import identity_hash

_LINE_BYTES = 64
_TRADES_AHEAD = 4
_NAMES_AHEAD = 12


@compiled
def fetch_for_trades(t: Tables, rows: Table[Incoming], ids: Column, place: int) -> None:
    """Index slots first; a few trades later, the rows that they lead to."""
    last = len(rows) - 1
    far, near = rows[min(place + 2 * _TRADES_AHEAD, last)], rows[min(place + _TRADES_AHEAD, last)]
    _fetch(t.accounts, far.account)
    _fetch(t.trade_index, slot_of(t.trade_index, identity_hash(far, ids)))
    _fetch(t.position_index, slot_of(t.position_index, position_hash(far.account, far.contract)))
    hashed = position_hash(near.account, near.contract)
    _fetch(t.positions, row_if_hashed(t.position_index[slot_of(t.position_index, hashed)], hashed))
    _fetch(t.positions, t.accounts[near.account].first_future)
    _fetch(t.scans, t.accounts[near.account].first_scan)


@compiled
def fetch_for_holders(
    positions: Table[Position], accounts: Table[Account], scans: Table[Scan], next_page: Column, row: int
) -> None:
    """A position two pages on from `row`, and the account and scan of one on the next page."""
    page, place = next_page[row // PAGE_POSITIONS], row % PAGE_POSITIONS
    _fetch(positions, next_page[page] * PAGE_POSITIONS + place)
    coming = positions[page * PAGE_POSITIONS + place]
    is_open = coming.lots != 0
    _fetch(accounts, coming.account * is_open)
    _fetch(scans, coming.scan * is_open)


@compiled
def fetch_for_names(index: Column, entries: Column, trades: Table[TradeNames], row: int) -> None:
    last = len(trades) - 1
    far, near = trades[min(row + 2 * _NAMES_AHEAD, last)], trades[min(row + _NAMES_AHEAD, last)]
    _fetch(index, slot_of(index, far.hashed))
    entry = row_if_hashed(index[slot_of(index, near.hashed)], near.hashed)
    _fetch(entries, entry)
    _fetch(entries, entry + near.key_length)


def _declare_fetch(_: Any, table: Any, row: Any) -> Any:
    """LLVM's prefetch, for every cache line that one row of a table lies on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        size = context.get_abi_sizeof(context.get_data_type(table.dtype))
        data = builder.bitcast(context.make_array(table)(context, builder, arguments[0]).data, address)
        start = builder.gep(data, [builder.mul(arguments[1], arguments[1].type(size))])
        kind = ir.FunctionType(ir.VoidType(), [address, flag, flag, flag])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        for_writing, keep_close, is_data = flag(1), flag(3), flag(1)
        for offset in sorted({*range(0, size, _LINE_BYTES), max(size - 8, 0)}):
            builder.call(prefetch, [builder.gep(start, [flag(offset)]), for_writing, keep_close, is_data])

    return types.void(table, types.int64), generate


_fetch = intrinsic(_declare_fetch)
