"""Who or what a question is about, and finding it among the shards."""

from collections.abc import Sequence

from msgspec import Struct

from risk.commodity.views import Accounts, ContractView
from risk.engine.loop import Engine
from risk.engine.view import View
from risk.members.records import ClearingMember
from risk.members.routing import shard_of
from schemas.errors import UserError

OWN_BOOK = ""


class Unknown(UserError):
    """The question names something that the engine does not have."""


class Subject(Struct, frozen=True, omit_defaults=True):
    """A member, or something under it. A `client` of OWN_BOOK is the member's or trading member's own."""

    member: str
    tm: str | None = None
    client: str | None = None
    contract: str | None = None
    commodity: str | None = None

    @property
    def is_account(self) -> bool:
        return (self.client, self.contract, self.commodity) != (None, None, None)

    def __str__(self) -> str:
        client = self.client or ("own book" if self.is_account else None)
        return " / ".join(filter(None, (self.member, self.tm, client, self.contract or self.commodity)))


def engine_of(engines: Sequence[Engine], member: str) -> Engine:
    if not engines or member not in (engine := engines[shard_of(member, len(engines))]).view.members:
        raise Unknown(f"member: {member} is not known")
    return engine


def member_of(view: View, subject: Subject) -> ClearingMember:
    """Checks the trading member too, since the engine would open one that it was asked about."""
    member = view.members.get(subject.member)
    if member is None:
        raise Unknown(f"member: {subject.member} is not known")
    if member.segment == "securities":
        if (subject.tm, subject.contract, subject.commodity) != (None, None, None):
            raise Unknown(f"member: {member.name} is in the securities segment, and has only constituents")
        if not view.securities.has_book(member.name, subject.client):
            raise Unknown(f"client: {member.name} has no constituent {subject.client}")
    if subject.tm is not None and subject.tm not in member.trading_members:
        raise Unknown(f"tm: {member.name} has no trading member {subject.tm}")
    return member


def account_of(view: View, subject: Subject) -> Accounts:
    account = view.commodity.account(subject.member, subject.tm, subject.client or None)
    if account is None:
        raise Unknown(f"client: {Subject(subject.member, subject.tm)} has no client {subject.client}")
    return account


def subject_of(accounts: Accounts, place: int) -> Subject:
    member, tm, client = accounts.name(place)
    return Subject(member, tm, client or OWN_BOOK)


def contract_of(view: View, name: str) -> ContractView:
    if not view.commodity.is_listed(name):
        raise Unknown(f"contract: {name} is not listed")
    return view.commodity.contract(name)


def futures_of(view: View, commodity: str) -> list[ContractView]:
    """The live ones, nearest expiry first."""
    if commodity.upper() not in (listed := view.commodity.commodities()):
        raise Unknown(
            f"commodity: {commodity} is not listed; there are: {', '.join(sorted(listed)) or 'none'}"
        )
    futures = map(view.commodity.contract, view.commodity.live_contracts(futures=True))
    return sorted((each for each in futures if each.commodity == commodity.upper()), key=lambda f: f.expiry)
