"""Who or what a question is about, and finding it among the shards."""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from difflib import get_close_matches

from msgspec import Struct
from msgspec.structs import replace

from risk.commodity.views import Accounts, ContractView
from risk.engine.loop import Engine
from risk.engine.view import View
from risk.members.records import ClearingMember
from risk.members.routing import shard_of
from schemas.errors import UserError

OWN_BOOK = ""
_NEAREST_OFFERED = 3
# difflib takes some 20 microseconds for a name, and a member may have a hundred thousand clients.
_COMPARED_MAX = 2_000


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


def known_name(names: Collection[str], typed: str, complaint: str | None = None) -> str:
    """The exact name, or else the only one that differs in case. `complaint` begins the refusal."""
    if typed in names:
        return typed
    wanted = typed.casefold()
    alike = sorted(name for name in names if name.casefold() == wanted)
    if len(alike) == 1:
        return alike[0]
    offered = " or ".join(alike or nearest_names(names, typed))
    raise Unknown((complaint or f"{typed} is not known") + (offered and f"; did you mean {offered}?"))


def nearest_names(names: Collection[str], typed: str) -> list[str]:
    """Of very many, only those that stand near it in the alphabet are compared."""
    wanted, by_folded = typed.casefold(), {name.casefold(): name for name in names}
    ordered = sorted(by_folded)
    start = max(bisect_left(ordered, wanted) - _COMPARED_MAX // 2, 0)
    close = get_close_matches(wanted, ordered[start : start + _COMPARED_MAX], _NEAREST_OFFERED)
    return [by_folded[each] for each in close]


def resolved(engines: Sequence[Engine], subject: Subject, only: str | None) -> Subject:
    """The subject with each name as the engines spell it.

    `only` is the viewer's member, or None for the house. No other member is then matched or offered.
    """
    members = [name for engine in engines for name in engine.view.members if only in (None, name)]
    member = known_name(members, subject.member, f"member: {subject.member} is not known")
    view, tm = engine_of(engines, member).view, subject.tm
    client, contract, commodity = subject.client, subject.contract, subject.commodity
    if view.members[member].segment == "securities":
        if client:
            complaint = f"client: {member} has no constituent {client}"
            client = known_name(view.securities.constituents(member), client, complaint)
        return replace(subject, member=member, client=client)
    if tm is not None:
        tm = known_name(view.members[member].trading_members, tm, f"tm: {member} has no trading member {tm}")
    if client and view.commodity.account(member, tm, client) is None:
        complaint = f"client: {Subject(member, tm)} has no client {client}"
        client = known_name(view.commodity.clients_under(member, tm), client, complaint)
    if contract is not None:
        contract = known_name(view.commodity.listed(), contract, f"contract: {contract} is not listed")
    if commodity is not None and commodity.upper() in view.commodity.commodities():
        commodity = commodity.upper()
    return replace(subject, member=member, tm=tm, client=client, contract=contract, commodity=commodity)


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
    names = view.commodity.live_contracts(futures=True, commodity=commodity.upper())
    return sorted(map(view.commodity.contract, names), key=lambda future: future.expiry)
