"""Reviews the levels of commodity members and their trading members, and says where they stand."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from risk.commodity.directory import WatchName
from risk.commodity.kernel.blocking import pass_up
from risk.commodity.margins import COMPONENTS
from risk.commodity.store import Store
from risk.members import levels
from risk.members.house import House
from risk.members.levels import Utilisation
from risk.members.records import ClearingMember

_FIRST_COMPONENTS = ("initial", "additional", "price_move", "elm")


class LimitMonitor:
    def __init__(self, house: House, store: Store) -> None:
        self._house, self._store = house, store
        # While a day_end is applied, a crossing belongs to the date that it closes.
        self.closing_day: date | None = None

    def review(
        self, also: Iterable[WatchName] = (), can_be_occasion: bool = True, trade: str | None = None
    ) -> None:
        """After a change made from Python: whoever it took across a level, and `also`."""
        pass_up(self._store.tables)
        self.review_crossed(also, can_be_occasion, trade)

    def review_all(self, can_be_occasion: bool = True) -> None:
        members = self._house.members_of("commodity")
        self.review([(m.name, tm) for m in members for tm in (None, *m.trading_members)], can_be_occasion)

    def review_crossed(
        self, also: Iterable[WatchName] = (), can_be_occasion: bool = True, trade: str | None = None
    ) -> None:
        """Members by name; each one's own events first, then its trading members' by name."""
        store = self._store
        crossed = store.tables.crossed[: store.shared["crossed"]].tolist()
        names = {*also, *(store.accounts.watch_names[watch] for watch in crossed)}
        for member, tm in sorted(names, key=lambda name: (name[0], name[1] or "")):
            self._review_one(self._house.members[member], tm, can_be_occasion, trade)

    def utilisation(self, member: ClearingMember, tm: str | None) -> Utilisation:
        row = self._store.watch(member.name, tm)
        watch = self._store.tables.watches[row]
        if tm is not None:
            return Utilisation(
                int(watch["margin"]),
                member.trading_member(tm).limit,
                "tm_limit",
                load=int(watch["load"]),
                repledge=int(watch["repledge"]),
            )
        return Utilisation(
            int(watch["margin"]),
            member.available,
            mtm_loss=int(watch["loss"]),
            collateral=member.collateral,
            msba_suspends_at_pct=member.msba.suspends_at_pct(self._house.rules.msba),
            forgives_blocks=self._house.is_first_edition,
            load=int(watch["load"]),
        )

    def components(self, member: ClearingMember) -> dict[str, int]:
        """Over all its accounts, before re-pledge."""
        store = self._store
        is_own = store.tables.accounts["member"][: len(store.accounts)] == store.accounts.watch(
            member.name, None
        )
        positions = store.positions[np.flatnonzero(is_own[store.positions["account"]])]
        lots, contracts = positions["lots"].astype(np.int64), store.contracts
        longs, shorts = np.zeros((2, len(contracts)), np.int64)
        np.add.at(longs, positions["contract"], np.maximum(lots, 0))
        np.add.at(shorts, positions["contract"], np.maximum(-lots, 0))
        amounts = longs @ contracts["long_charges"] + shorts @ contracts["short_charges"]
        charges = {component.name: int(amounts[place]) for place, component in enumerate(COMPONENTS)}
        total = int(store.tables.accounts["margin"][: len(is_own)][is_own].sum())
        premiums = store.tables.scans["premium"][np.unique(positions["scan"])]
        charges["premium"] = int(np.maximum(premiums, 0).sum())
        components = {"initial": total - sum(charges.values()), **charges}
        return (
            {name: components[name] for name in _FIRST_COMPONENTS}
            if self._house.is_first_edition
            else components
        )

    def covered(self, member: ClearingMember) -> tuple[int, int]:
        """How much of the components clients' collateral covers, and then trading members'."""
        tables, watch = self._store.tables, self._store.accounts.watch(member.name, None)
        accounts = tables.accounts[
            np.flatnonzero(tables.accounts["member"][: len(self._store.accounts)] == watch)
        ]
        by_clients = int(np.minimum(accounts["margin"], accounts["repledge"]).sum())
        return by_clients, int(accounts["margin"].sum()) - by_clients - int(tables.watches[watch]["margin"])

    def _review_one(
        self, member: ClearingMember, tm: str | None, can_be_occasion: bool, trade: str | None
    ) -> None:
        house, rules = self._house, self._house.rules
        standing = member.standing if tm is None else member.trading_member(tm).standing
        usage, was_in_breach = self.utilisation(member, tm), "margin" in standing.breaches
        for event in levels.review(standing, usage, rules.levels):
            house.outbox.to_member(member, event, tm)
        if tm is None:
            if can_be_occasion and not was_in_breach and "margin" in standing.breaches:
                self._record_crossing(member, usage.shortage, trade)
            member.msba.untested_or_failing &= "msba" in standing.reasons
        watch = self._store.tables.watches[self._store.accounts.watch(member.name, tm)]
        quiet = levels.quiet_range(standing, usage, rules.levels)
        for field, bound in zip(quiet._fields, quiet, strict=True):
            watch[field] = bound

    def _record_crossing(self, member: ClearingMember, shortage: int, trade: str | None) -> None:
        house, record = self._house, member.msba
        if house.is_first_edition:
            record.record_crossing(house.today, shortage, house.rules.msba)
        elif self.closing_day is None or trade is not None:
            record.note_crossing(self.closing_day or house.today, shortage, house.rules.msba, trade)
        else:
            record.note_closing_crossing(self.closing_day, shortage, house.rules.msba)
