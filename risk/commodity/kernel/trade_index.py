"""Every remembered trade, by its identity: date, id, contract, side and account."""

from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.index import insert, mix, row_if_hashed, short_hash, slot_of
from risk.commodity.kernel.rows import AMENDED, Trade
from risk.commodity.kernel.tables import Column, Table, Tables


@compiled
def identity_hash(trade: Trade, ids: Column) -> int:
    state = mix(mix(trade.account, trade.contract << 32), 2 * trade.day + (trade.side > 0))
    for place in range(trade.id_start, trade.id_start + trade.id_length):
        state = mix(state, ids[place])
    return short_hash(state)


@compiled
def _is_same(known: Trade, known_ids: Column, trade: Trade, ids: Column) -> bool:
    if known.account != trade.account or known.contract != trade.contract or known.side != trade.side:
        return False
    if known.day != trade.day or known.id_length != trade.id_length:
        return False
    differences = 0
    for place in range(trade.id_length):
        differences += known_ids[known.id_start + place] != ids[trade.id_start + place]
    return differences == 0


@compiled
def find_trade(t: Tables, trade: Trade, ids: Column, hashed: int, by_content: bool) -> int:
    """Its present version or, `by_content`, any version of the same size and price."""
    slot = slot_of(t.trade_index, hashed)
    while t.trade_index[slot]:
        row = row_if_hashed(t.trade_index[slot], hashed)
        if row and _is_same(t.trades[row], t.ids, trade, ids):
            known = t.trades[row]
            is_alike = known.lots == trade.lots and known.price == trade.price
            if is_alike if by_content else known.state != AMENDED:
                return row
        slot = slot_of(t.trade_index, slot + 1)
    return 0


@compiled
def remember_trade(t: Tables, trade: Trade, ids: Column, hashed: int) -> Trade:
    shared = t.shared[0]
    known = t.trades[shared.trades]
    known.account, known.contract, known.day, known.side = (
        trade.account,
        trade.contract,
        trade.day,
        trade.side,
    )
    known.lots, known.price = trade.lots, trade.price
    known.id_start, known.id_length = shared.id_bytes, trade.id_length
    for place in range(trade.id_length):
        t.ids[shared.id_bytes + place] = ids[trade.id_start + place]
    insert(t.trade_index, hashed, shared.trades)
    shared.id_bytes += trade.id_length
    shared.trades += 1
    return known


@entry_point
def load_trades(t: Tables, trades: Table[Trade], ids: Column) -> None:
    for row in range(len(trades)):
        remember_trade(t, trades[row], ids, identity_hash(trades[row], ids)).state = trades[row].state
