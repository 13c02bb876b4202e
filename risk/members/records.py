"""What is kept of each member, beside its positions."""

from collections.abc import Iterator

from msgspec import Struct, field

from risk.collateral.holdings import Holdings
from risk.members.levels import Standing
from risk.members.msba import MsbaRecord
from schemas.events import ConcentrationLine
from schemas.messages import Segment
from schemas.time import BEFORE_ALL


class Account(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """Kept only for an account that has collateral or a hedge code."""

    holdings: Holdings = field(default_factory=Holdings)
    is_hedge: bool = False
    hedge_stamp: int = BEFORE_ALL


class TradingMember(Struct, forbid_unknown_fields=True):
    standing: Standing = field(default_factory=Standing)
    limit: int = 0
    limit_stamp: int = BEFORE_ALL


class ClearingMember(Struct, forbid_unknown_fields=True):
    name: str
    segment: Segment
    standing: Standing = field(default_factory=Standing)
    trading_members: dict[str, TradingMember] = {}
    # By TM and client, with '' for none.
    accounts: dict[str, dict[str, Account]] = {}
    # The value of its own holdings, after haircuts.
    collateral: int = 0
    concentration: int = 0
    # From the last day_end, for the workbooks.
    concentration_lines: list[ConcentrationLine] = []
    msba: MsbaRecord = field(default_factory=MsbaRecord)
    seq: int = 0
    seq_by_topic: dict[str, int] = {}

    @property
    def available(self) -> int:
        return self.collateral - self.concentration - self.msba.blocked

    @property
    def holdings(self) -> Holdings:
        """Its own."""
        own = self.accounts.get("", {}).get("")
        return own.holdings if own else Holdings()

    def account(self, tm: str | None, client: str | None) -> Account:
        clients = self.accounts.setdefault(tm or "", {})
        return clients.get(client or "") or clients.setdefault(client or "", Account())

    def each_account(self) -> Iterator[tuple[str | None, str | None, Account]]:
        for tm, clients in self.accounts.items():
            for client, account in clients.items():
                yield tm or None, client or None, account

    def trading_member(self, tm: str) -> TradingMember:
        return self.trading_members.get(tm) or self.trading_members.setdefault(tm, TradingMember())
