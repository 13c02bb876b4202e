"""The one place where collateral is moved and valued, for both segments."""

from collections.abc import Collection, Sequence
from datetime import timedelta
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from risk.collateral import balances, lapses
from risk.collateral.deposits import content_of
from risk.collateral.half_in_cash import AccountName, Pool
from risk.collateral.holdings import MILLIONTHS, Holdings, Moved, Pledge
from risk.collateral.pledged import Pledged
from risk.collateral.shelves import Shelves
from risk.members.house import Arrival, House
from risk.members.records import ClearingMember
from risk.members.repeats import SeenIds
from schemas.errors import Refused
from schemas.messages import Collateral, Holding, Security
from schemas.money import scaled

Owner = tuple[ClearingMember, str | None, str | None]
_Key = tuple[str, str, str]  # an owner's names, with '' for none


class Worth(NamedTuple):
    """An account's collateral after haircuts: what counts, and what does not for want of cash."""

    counted: int
    not_counted: int


class Ledger:
    """Whatever can change a value gives the accounts to be taken up again."""

    def __init__(self, house: House) -> None:
        self._house = house
        # Derived from the holdings, and only for members that have had a deposit on terms.
        self._pools: dict[str, Pool] = {}
        # Derived too: who has pledged each security, and the values that have been asked for.
        self._pledgers: dict[str, set[_Key]] = {}
        self._pledged: dict[_Key, Pledged] = {}
        self._shelves: dict[_Key, Shelves] = {}
        for member in house.members.values():
            for tm, client, account in member.each_account():
                if account.holdings.face_values:
                    self._take_pledges((member, tm, client), account.holdings.face_values)
            if depositors := _depositors(member):
                self._fill_pool(member, depositors)

    def move(self, message: Collateral, arrival: Arrival, member: ClearingMember) -> list[AccountName]:
        """Gives no account for a repeat. Raises Refused or Awaits, having changed no holding."""
        house, tm, client = self._house, message.tm, message.client
        seen = house.state.collateral_ids.setdefault(member.name, SeenIds())
        refused = house.state.refused_collateral_ids.setdefault(member.name, SeenIds())
        if not arrival.was_held:
            seen.refuse_if_old(arrival.day, house.previous_business_day(member.segment))
        content = content_of(message)
        if seen.is_repeat(arrival.day, message.id, content):
            return []
        # A redelivery must not take out what a deposit has since put in.
        refused_id = f"{message.id} {content}"
        if refused.is_repeat(arrival.day, refused_id, ""):
            raise Refused("invalid", f"id: {message.id} has been refused once; send it again under a new id")
        lines: Sequence[Collateral | Holding] = message.balance or [message]
        securities = [line.security for line in lines if line.security]
        for name in securities:
            if house.security(name).previous_close is None:
                raise Refused("invalid", f"security: {name} has no previous_close to be valued at")
        holdings = member.account(tm, client).holdings
        pledged_before = holdings.face_values
        try:
            moved = self._apply(message, arrival.stamp, member, holdings)
        except Refused:
            refused.remember(arrival.day, refused_id, "")
            raise
        seen.remember(arrival.day, message.id, content)
        if holdings.face_values is not pledged_before:  # A balance has replaced them.
            securities += pledged_before
        if securities:
            self._take_pledges((member, tm, client), securities)
            lapses.warn_of_maturity(house, member, tm, client, securities)
        if moved.places:
            self._take_deposits(member, (tm, client), moved, message.id)
        return self._rematch(member, [(tm, client)])

    def worth(self, member: ClearingMember, tm: str | None, client: str | None) -> Worth:
        value = self._liquid_value(member, (tm, client))
        if (pool := self._pools.get(member.name)) is None:
            return Worth(value, 0)
        deposited, not_counted = pool.totals((tm, client))
        return Worth(value + deposited - not_counted, not_counted)

    def not_counted(self, member: ClearingMember) -> int:
        """For want of cash, over all its accounts."""
        pool = self._pools.get(member.name)
        return pool.not_counted if pool else 0

    def not_counted_of(self, member: ClearingMember, place: int) -> int:
        """Of the deposit with this place in the order of pledging."""
        return self._pools[member.name].unmatched(place)

    def cash_value(self, member: ClearingMember, client: str | None = None) -> int:
        """What counts of all that was given by its amount, and so has no price to fall."""
        pool = self._pools.get(member.name)
        deposited, not_counted = pool.totals((None, client)) if pool else (0, 0)
        return _holdings(member, (None, client)).cash + deposited - not_counted

    def pledges(self, holdings: Holdings) -> list[Pledge]:
        return [self._pledge(*each) for each in holdings.face_values.items()]

    def pledged(self, member: ClearingMember, tm: str | None, client: str | None) -> Pledged:
        key = (member.name, tm or "", client or "")
        if (pledged := self._pledged.get(key)) is None:
            pledged = Pledged()
            for pledge in self.pledges(_holdings(member, (tm, client))):
                pledged.put(pledge.security, pledge)
            self._pledged[key] = pledged
        return pledged

    def forget_values(self) -> None:
        """For one who must ask between a change of the closes and `revalue`."""
        self._pledged = {}

    def revalue(self, security: str | None) -> list[Owner]:
        """After a change to this security or, with None, to any."""
        if security is None:
            self.forget_values()
            return self._rematch_all(self._warn_of_maturities())
        pledgers = self._pledgers_of([security])
        for owner in pledgers:
            self._take_pledges(owner, [security])
            lapses.warn_of_maturity(self._house, *owner, [security])
        return self._rematch_all(pledgers)

    def apply_rules(self) -> list[Owner]:
        changed: list[Owner] = []
        for member, pool in self._pooled():
            if pool.is_half_in_cash != self._house.rules.levels.half_in_cash:
                depositors = _depositors(member)
                self._fill_pool(member, depositors)
                changed += [(member, *account) for account in depositors]
        return changed

    def start_day(self) -> list[Owner]:
        house = self._house
        self.forget_values()
        for name, seen in [*house.state.collateral_ids.items(), *house.state.refused_collateral_ids.items()]:
            seen.forget_before(house.previous_business_day(house.members[name].segment))
        self.warn_of_lapses()
        return self.apply_rules() + self._rematch_all(self._drop_expired() + self._pledgers_of_maturing())

    def has_matured(self, security: Security) -> bool:
        return security.maturity <= self._house.today and not self._house.is_first_edition

    def warn_of_lapses(self) -> None:
        """Of securities that mature, and of deposits that expire."""
        self._warn_of_maturities()
        for member, _ in self._pooled():
            for tm, client, account in member.each_account():
                for deposit in account.holdings.deposits.values():
                    lapses.warn_of_expiry(self._house, member, tm, client, deposit)

    def _apply(self, message: Collateral, stamp: int, member: ClearingMember, holdings: Holdings) -> Moved:
        house, pool = self._house, self._pools.get(member.name)
        key, next_place = (
            (member.name, message.tm or "", message.client or ""),
            pool.next_place if pool else 1,
        )
        shelves = self._shelves.get(key) or Shelves(holdings.deposits)
        if house.is_first_edition:
            moved = holdings.move(message, house.today, next_place, shelves)
        elif message.balance is None:
            moved = balances.move(holdings, message, stamp, house.today, next_place, shelves)
        else:
            moved = balances.state(holdings, message, stamp, next_place)
        for place in moved.places:
            shelves.put(place, holdings.deposits.get(place))
        if holdings.deposits:
            self._shelves[key] = shelves
        return moved

    def _warn_of_maturities(self) -> list[Owner]:
        """Gives every account that has a pledge."""
        pledgers = self._pledgers_of(self._pledgers)
        for member, tm, client in pledgers:
            pledged = _holdings(member, (tm, client)).face_values
            lapses.warn_of_maturity(self._house, member, tm, client, pledged)
        return pledgers

    def _pledgers_of(self, securities: Collection[str]) -> list[Owner]:
        keys = {key for name in securities for key in self._pledgers.get(name, ())}
        return [(self._house.members[name], tm or None, client or None) for name, tm, client in sorted(keys)]

    def _pledgers_of_maturing(self) -> list[Owner]:
        house = self._house
        maturing = [name for name in self._pledgers if house.reference.listed(name).maturity == house.today]
        return [] if house.is_first_edition else self._pledgers_of(maturing)

    def _take_pledges(self, owner: Owner, securities: Collection[str]) -> None:
        """After a change in what one account holds of these, or in their terms."""
        member, tm, client = owner
        key, face_values = (member.name, tm or "", client or ""), _holdings(member, (tm, client)).face_values
        pledged = self._pledged.get(key)
        for name in securities:
            pledgers = self._pledgers.setdefault(name, set())
            (pledgers.add if name in face_values else pledgers.discard)(key)
            if pledged:
                pledged.put(name, self._pledge(name, face_values[name]) if name in face_values else None)

    def _drop_expired(self) -> list[Owner]:
        """They stay in the holdings, to be withdrawn."""
        today = self._house.today
        yesterday, owners = today - timedelta(days=1), []
        for member, pool in self._pooled():
            for tm, client, account in member.each_account():
                for place, deposit in account.holdings.deposits.items():
                    if deposit.expires == yesterday:
                        pool.put((tm, client), place, deposit, today)
                        owners.append((member, tm, client))
        return owners

    def _pooled(self) -> list[tuple[ClearingMember, Pool]]:
        members = self._house.members
        return [(members[name], pool) for name, pool in sorted(self._pools.items()) if name in members]

    def _fill_pool(self, member: ClearingMember, depositors: list[AccountName]) -> Pool:
        pool = Pool(partial(self._liquid_value, member), self._house.rules.levels.half_in_cash)
        held = {
            place: (name, each)
            for name in depositors
            for place, each in _holdings(member, name).deposits.items()
        }
        for place, (account, deposit) in sorted(held.items()):
            pool.put(account, place, deposit, self._house.today)
        for account in depositors:
            pool.match(account)
        self._pools[member.name] = pool
        return pool

    def _take_deposits(self, member: ClearingMember, account: AccountName, moved: Moved, id_: str) -> None:
        house, deposits = self._house, _holdings(member, account).deposits
        pool = self._pools.get(member.name) or self._fill_pool(member, [])
        for place in moved.places:
            pool.put(account, place, deposits.get(place), house.today)
            if place in deposits:
                lapses.warn_of_expiry(house, member, *account, deposits[place])
        if moved.assumed:
            detail = (
                f"withdrawal {id_} fits deposits on different terms, and took the most valuable: "
                f"{moved.assumed}; give haircut_pct and expires to name another"
            )
            house.warn(member.name, "collateral_terms_assumed", detail)

    def _rematch(self, member: ClearingMember, accounts: list[AccountName]) -> list[AccountName]:
        """Gives these accounts, then any other that has gained or lost cash to match it."""
        if (pool := self._pools.get(member.name)) is None:
            return accounts
        others = [other for account in accounts for other in pool.match(account)]
        return list(dict.fromkeys(accounts + others))

    def _rematch_all(self, owners: list[Owner]) -> list[Owner]:
        by_member: dict[str, list[AccountName]] = {}
        for member, tm, client in owners:
            by_member.setdefault(member.name, []).append((tm, client))
        members = self._house.members
        return [
            (members[name], *account)
            for name, accounts in by_member.items()
            for account in self._rematch(members[name], accounts)
        ]

    def _liquid_value(self, member: ClearingMember, account: AccountName) -> int:
        """Plain cash and pledged securities."""
        holdings = _holdings(member, account)
        if not holdings.face_values:
            return holdings.cash
        return holdings.cash + self.pledged(member, *account).value

    def _pledge(self, name: str, face_value: int) -> Pledge:
        security = self._house.reference.listed(name)
        close, haircut = scaled(self._price(security), MILLIONTHS), scaled(security.haircut_pct, MILLIONTHS)
        return Pledge(name, face_value, close, haircut)

    def _price(self, security: Security) -> Decimal:
        if security.previous_close is None or self.has_matured(security):
            return Decimal(0)
        suspect = self._house.reference.state.suspect_closes.get(security.security)
        return min(security.previous_close, suspect.model_price) if suspect else security.previous_close


def _holdings(member: ClearingMember, name: AccountName) -> Holdings:
    """Asking opens no account."""
    account = member.accounts.get(name[0] or "", {}).get(name[1] or "")
    return account.holdings if account else Holdings()


def _depositors(member: ClearingMember) -> list[AccountName]:
    return [(tm, client) for tm, client, account in member.each_account() if account.holdings.deposits]
