"""The commodity segment's members, trading members and clients, of very uneven size."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from marginwatch.generate.draws import Floats, Integers, by_rank, covering, weighted

NONE = -1
_DIRECT_CLIENT_SHARE = 0.08
_OWN_BOOK_TRADE_SHARE = 0.2


def member_name(member: int) -> str:
    return f"CM{member + 1:03}"


def tm_name(tm: int) -> str:
    return f"TM{tm + 1:03}"


@dataclass(frozen=True)
class Accounts:
    """Rows are the members' own books, then the trading members' own books, then the clients."""

    member: Integers
    tm: Integers  # NONE for a member's own book and its direct clients
    activity: Floats
    members: int
    trading_members: int

    @property
    def own_books(self) -> int:
        return self.members + self.trading_members

    @property
    def member_of_tm(self) -> Integers:
        return self.member[self.members : self.own_books]

    def __len__(self) -> int:
        return len(self.member)

    def names(self, row: int) -> dict[str, str]:
        names = {"member": member_name(self.member[row])}
        if self.tm[row] != NONE:
            names["tm"] = tm_name(self.tm[row])
        if row >= self.own_books:
            names["client"] = self._client_name(row)
        return names

    def json_fields(self) -> Iterator[str]:
        """Each account's `names`, ready to be set into a message."""
        members = [f'"member":"{member_name(member)}"' for member in range(self.members)]
        tms = [*(f',"tm":"{tm_name(tm)}"' for tm in range(self.trading_members)), ""]
        for row, (member, tm) in enumerate(zip(self.member.tolist(), self.tm.tolist(), strict=True)):
            client = f',"client":"{self._client_name(row)}"' if row >= self.own_books else ""
            yield f"{members[member]}{tms[tm]}{client}"

    def _client_name(self, row: int) -> str:
        return f"C{row - self.own_books + 1:06}"


def draw_accounts(random: Generator, members: int, trading_members: int, clients: int) -> Accounts:
    member_size = by_rank(members)
    member_of_tm = np.sort(weighted(random, np.sqrt(member_size), trading_members))
    tm_size = np.sqrt(member_size[member_of_tm]) * random.lognormal(0, 1.1, trading_members)
    tm_of_client = covering(random, tm_size, clients)
    member_of_client = member_of_tm[tm_of_client]
    direct = random.random(clients) < _DIRECT_CLIENT_SHARE
    tm_of_client[direct] = NONE
    member_of_client[direct] = weighted(random, member_size, int(direct.sum()))

    own = np.concatenate([member_size / member_size.sum(), tm_size / tm_size.sum()])
    client_activity = random.lognormal(0, 1.4, clients)
    own *= _OWN_BOOK_TRADE_SHARE / own.sum()
    client_activity *= (1 - _OWN_BOOK_TRADE_SHARE) / client_activity.sum()
    return Accounts(
        member=np.concatenate([np.arange(members), member_of_tm, member_of_client]),
        tm=np.concatenate([np.full(members, NONE), np.arange(trading_members), tm_of_client]),
        activity=np.concatenate([own, client_activity]),
        members=members,
        trading_members=trading_members,
    )
