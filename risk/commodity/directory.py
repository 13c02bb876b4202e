"""Row numbers for members, trading members and accounts.

`directory.index[member][tm][client]` opens the account if it is new, and gives 0 under a member that is
not in the segment. A row, once given, never changes.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from risk.commodity.account_cache import AccountCache
from risk.commodity.kernel.rows import TradeNames
from risk.commodity.kernel.tables import Column, Table
from schemas.messages import Trade

WatchName = tuple[str, str | None]


class DirectoryState(Struct, forbid_unknown_fields=True):
    """Lists by row number."""

    watch_names: list[WatchName]
    account_watches: list[int]
    account_clients: list[str | None]


class _Clients(dict[str | None, int]):
    __slots__ = ("_state", "watch")

    def __init__(self, state: DirectoryState, watch: int) -> None:
        self._state, self.watch = state, watch

    def __missing__(self, client: str | None) -> int:
        if not self.watch:
            return 0
        state = self._state
        account = self[client] = len(state.account_clients)
        state.account_clients.append(client)
        state.account_watches.append(self.watch)
        return account


class _TradingMembers(dict[str | None, _Clients]):
    __slots__ = ("_member", "_state")

    def __init__(self, state: DirectoryState, member: str | None) -> None:
        self._state, self._member = state, member

    def __missing__(self, tm: str | None) -> _Clients:
        if self._member is None:
            return _Clients(self._state, 0)
        clients = self[tm] = _Clients(self._state, len(self._state.watch_names))
        self._state.watch_names.append((self._member, tm))
        return clients


class _Members(dict[str, _TradingMembers]):
    def __init__(self, state: DirectoryState) -> None:
        self._nobody = _TradingMembers(state, None)

    def __missing__(self, member: str) -> _TradingMembers:
        return self._nobody


class Directory:
    def __init__(self) -> None:
        self.state = DirectoryState([("", None)], [0], [None])
        self.watch_names = self.state.watch_names
        self.index = _Members(self.state)
        self._cache = AccountCache()
        self._lent: Directory | None = None

    def __len__(self) -> int:
        return len(self.state.account_clients)

    @classmethod
    def of(cls, state: DirectoryState, accounts: NDArray[np.intp]) -> Self:
        """Every watch of `state` under its old number, and the given accounts numbered afresh."""
        directory = cls()
        clients_by_watch = [directory.index[""][None]]
        for member, tm in state.watch_names[1:]:
            if tm is None:
                directory.admit(member)
            clients_by_watch.append(directory.index[member][tm])
        watches = np.array(state.account_watches)[accounts]
        names = np.array(state.account_clients, object)[accounts]
        # As objects, so that a watch's accounts share one int.
        directory.state.account_watches += np.arange(len(clients_by_watch), dtype=object)[watches].tolist()
        directory.state.account_clients += names.tolist()
        # One watch at a time, which keeps its dict in the processor's cache.
        ends = np.bincount(watches, minlength=len(clients_by_watch)).cumsum()
        for clients, rows in zip(
            clients_by_watch, np.split(watches.argsort(kind="stable"), ends[:-1]), strict=True
        ):
            clients.update(zip(names[rows].tolist(), (rows + 1).tolist(), strict=True))
        return directory

    def copy(self) -> Self:
        other = type(self)()
        for member, tm in self.watch_names[1:]:
            if tm is None:
                other.admit(member)
            other.index[member][tm].update(self.index[member][tm])
        other.state.account_watches[:] = self.state.account_watches
        other.state.account_clients[:] = self.state.account_clients
        return other

    def lent_copy(self) -> "Directory":
        """For readers to share. Rows are only ever added, so it is made again only when there are more."""
        lent = self._lent
        if lent is None or (len(lent), len(lent.watch_names)) != (len(self), len(self.watch_names)):
            lent = self._lent = self.copy()
        return lent

    def admit(self, member: str) -> None:
        self.index[member] = _TradingMembers(self.state, member)
        self.watch(member, None)

    def watch(self, member: str, tm: str | None) -> int:
        return self.index[member][tm].watch

    def find(self, member: str, tm: str | None, client: str | None) -> int:
        """0 for an account that is not there; opens nothing."""
        clients = self.index[member].get(tm)
        return 0 if clients is None else clients.get(client, 0)

    def look_up(self, trades: Sequence[Trade]) -> tuple[Table[TradeNames], Column]:
        """Opens their accounts, in order. Also gives the bytes among which their ids lie."""
        index = self.index
        return self._cache.look_up(trades, lambda new: [index[t.member][t.tm][t.client] for t in new])

    def name_of(self, account: int) -> tuple[str, str | None, str | None]:
        return *self.watch_names[self.state.account_watches[account]], self.state.account_clients[account]

    def copy_of_state(self) -> DirectoryState:
        state = self.state
        return DirectoryState(
            state.watch_names.copy(), state.account_watches.copy(), state.account_clients.copy()
        )
