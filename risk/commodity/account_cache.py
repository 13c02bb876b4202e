"""The accounts that have traded, where compiled code can find them without waiting for memory."""

from collections.abc import Callable, Sequence

import msgspec
import numpy as np

from risk.commodity.kernel.index import with_room
from risk.commodity.kernel.names import ROW_BYTES, add_accounts, find_accounts
from risk.commodity.kernel.rows import TradeNames
from risk.commodity.kernel.tables import Column, Table, new_table
from schemas.messages import Trade


class AccountCache:
    """It is no part of the state: whatever it lacks, it asks for."""

    def __init__(self) -> None:
        self._index: Column = np.zeros(1, np.int64)
        self._entries: Column = np.zeros(1, np.uint8)
        self._count, self._used = 0, 1

    def look_up(
        self, trades: Sequence[Trade], accounts_of: Callable[[list[Trade]], list[int]]
    ) -> tuple[Table[TradeNames], Column]:
        """Each trade's account, and the bytes among which its id lies."""
        buffer = bytearray()
        msgspec.msgpack.Encoder().encode_into([(t.member, t.tm, t.client, t.id) for t in trades], buffer)
        names, packed = new_table(TradeNames, len(trades)), np.frombuffer(buffer, np.uint8)
        find_accounts(self._index, self._entries, packed, names)
        if len(missed := np.flatnonzero(names["account"] == 0)):
            names["account"][missed] = accounts_of([trades[row] for row in missed.tolist()])
            self._add(names.take(missed), packed)
        return names, packed

    def _add(self, names: Table[TradeNames], packed: Column) -> None:
        self._index = with_room(self._index, self._count + len(names))
        needed = self._used + ROW_BYTES * len(names) + int(names["key_length"].sum())
        if needed > len(self._entries):
            old, self._entries = self._entries, np.zeros(2 * needed, np.uint8)
            self._entries[: self._used] = old[: self._used]
        added, self._used = add_accounts(self._index, self._entries, self._used, packed, names)
        self._count += added
