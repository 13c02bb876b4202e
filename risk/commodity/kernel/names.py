"""A hash table from accounts' names to their rows, for a whole batch of trades at once.

A trade's names come as the MessagePack of `(member, tm, client, id)`. The bytes of the first three are its
key, and no key is the beginning of another. The table's `entries` are each a row number and then a key.
"""

from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.index import insert, mix, row_if_hashed, short_hash, slot_of
from risk.commodity.kernel.prefetch import fetch_for_names
from risk.commodity.kernel.rows import TradeNames
from risk.commodity.kernel.tables import Column, Table

ROW_BYTES = 4
_NIL, _STR_8, _STR_16, _ARRAY_16, _ARRAY_32 = 0xC0, 0xD9, 0xDA, 0xDC, 0xDD
_FIXSTR_LENGTH = 0x1F


@entry_point
def find_accounts(index: Column, entries: Column, packed: Column, trades: Table[TradeNames]) -> None:
    """Fills in `trades` from a packed list of them. A name that is not in the table leaves the account 0."""
    place = 5 if packed[0] == _ARRAY_32 else 3 if packed[0] == _ARRAY_16 else 1
    for row in range(len(trades)):
        place = _unpack(packed, place, trades[row])
    for row in range(len(trades)):
        fetch_for_names(index, entries, trades, row)
        trades[row].account = _find(index, entries, packed, trades[row])


@entry_point
def add_accounts(
    index: Column, entries: Column, used: int, packed: Column, trades: Table[TradeNames]
) -> tuple[int, int]:
    """Gives how many were new, and how many bytes of `entries` are now used."""
    added = 0
    for row in range(len(trades)):
        trade = trades[row]
        if trade.account and not _find(index, entries, packed, trade):
            insert(index, trade.hashed, used)
            for place in range(ROW_BYTES):
                entries[used + place] = trade.account >> 8 * (ROW_BYTES - 1 - place) & 0xFF
            for place in range(trade.key_length):
                entries[used + ROW_BYTES + place] = packed[trade.key_start + place]
            used += ROW_BYTES + trade.key_length
            added += 1
    return added, used


@compiled
def _unpack(packed: Column, start: int, trade: TradeNames) -> int:
    """Gives where the next trade starts."""
    stop = trade.key_start = start + 1
    for _ in range(3):
        stop = _text_at(packed, stop)[1]
    state = 0
    for place in range(trade.key_start, stop):
        state = mix(state, packed[place])
    trade.key_length, trade.hashed = stop - trade.key_start, short_hash(state)
    trade.id_start, stop = _text_at(packed, stop)
    trade.id_length = stop - trade.id_start
    return stop


@compiled
def _text_at(packed: Column, place: int) -> tuple[int, int]:
    """Where the UTF-8 of a name, or of None, starts and stops. No name is long enough for a `str 32`."""
    marker = packed[place]
    if marker == _STR_8:
        return place + 2, place + 2 + packed[place + 1]
    if marker == _STR_16:
        return place + 3, place + 3 + 256 * packed[place + 1] + packed[place + 2]
    return place + 1, place + 1 + (0 if marker == _NIL else marker & _FIXSTR_LENGTH)


@compiled
def _find(index: Column, entries: Column, packed: Column, trade: TradeNames) -> int:
    slot = slot_of(index, trade.hashed)
    while index[slot]:
        entry = row_if_hashed(index[slot], trade.hashed)
        if entry and _has_key(entries, entry + ROW_BYTES, packed, trade):
            account = 0
            for place in range(ROW_BYTES):
                account = 256 * account + entries[entry + place]
            return account
        slot = slot_of(index, slot + 1)
    return 0


@compiled
def _has_key(entries: Column, start: int, packed: Column, trade: TradeNames) -> bool:
    place = 0
    while place < trade.key_length and entries[start + place] == packed[trade.key_start + place]:
        place += 1
    return place == trade.key_length
