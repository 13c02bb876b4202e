"""A `margin_rates` message, and the warnings for a future that lacks a rate."""

from decimal import Decimal

import numpy as np
from msgspec.structs import replace

from risk.commodity.kernel.rows import TRADE_ROW, Incoming
from risk.commodity.kernel.tables import Column, Table
from risk.commodity.listing import Listing
from risk.commodity.margins.component import SIDES, Rates
from risk.commodity.margins.initial import published_pct, unrated_pct
from risk.commodity.state import CommodityState
from risk.commodity.store import Store
from risk.commodity.units import plain
from risk.members.house import Arrival, House
from schemas.errors import Refused
from schemas.limits import RATE_PCT_MAX
from schemas.messages import MarginRates, SideRates
from schemas.time import date_of_number

# Commodities are in capitals, so none starts like this.
_TENDER = "tender "


class RateKeeper:
    def __init__(self, house: House, store: Store, state: CommodityState, listing: Listing) -> None:
        self._house, self._store, self._state, self._listing = house, store, state, listing

    def take(self, message: MarginRates, arrival: Arrival) -> None:
        """Levels are left to the caller."""
        house, commodity = self._house, self._commodity_of(message)
        fields = {name: getattr(message, name) for name in (*SideRates.__struct_fields__, "long", "short")}
        rates = Rates(arrival.stamp, number=0 if house.is_first_edition else arrival.number, **fields)
        rules = house.rules.of_commodity(commodity)
        published = [published_pct(rules, rates, side) for side in SIDES]
        for pct, volatility in () if house.is_first_edition else published:
            field = "initial_pct" if volatility is None else "daily_volatility_pct"
            if not pct or volatility == 0:
                raise Refused("invalid", f"{field}: must be above 0, since 0 would read as no risk")
            if pct > RATE_PCT_MAX:
                raise Refused("invalid", f"{field}: gives an initial margin of {pct}%, above {RATE_PCT_MAX}%")
        kept, name = (
            (self._state.contract_rates, message.contract)
            if message.contract
            else (self._state.rates, commodity)
        )
        earlier = kept.get(name)
        # One that is delivered again must not overtake another with its `ts`.
        if earlier and (rates.stamp < earlier.stamp or replace(rates, number=earlier.number) == earlier):
            return
        kept[name] = rates
        least = max(min(pct for pct, _ in published), rules.initial_pct or Decimal(0))
        if rules.initial_floor_pct and least < rules.initial_floor_pct:
            given, floor = plain(least), plain(rules.initial_floor_pct)
            detail = f"{name}: initial margin of {given}% is below the floor of {floor}%, but is charged"
            house.warn(None, "rate_below_floor", detail)
        if commodity in self._store.commodity_index:
            self._listing.parameters.refresh(commodity)

    def flag_unrated(self, rows: Table[Incoming]) -> None:
        """Has the kernel stop ahead of each member's first trade that calls for a warning."""
        store, parameters = self._store, self._store.tables.parameters
        has_arrays, gaps = store.shared["has_arrays"], self._listing.array_gaps
        if not (has_arrays or self._listing.parameters.unrated or parameters["lacks_tender_rate"].any()):
            return
        contracts = store.contracts
        members = store.tables.accounts["member"][rows["account"]].astype(np.int64)
        is_trade = (rows["kind"] == TRADE_ROW) & (members != 0)

        def flag(is_lacking: Column, keys: Column, names: list[str], prefix: str) -> None:
            places = np.flatnonzero(is_lacking & is_trade)
            _, firsts = np.unique(members[places] << 32 | keys[places], return_index=True)
            places = places[firsts]
            for place, member, key in zip(
                places.tolist(), members[places].tolist(), keys[places].tolist(), strict=True
            ):
                if prefix + names[key] not in self._state.warned_of_fallback.get(
                    store.accounts.watch_names[member][0], ()
                ):
                    rows["announce"][place] = True

        traded = rows["contract"]
        flag(
            parameters["on_fallback"][contracts["future"][traded]],
            contracts["commodity"][traded],
            store.commodity_names,
            "",
        )
        flag(parameters["lacks_tender_rate"][traded], traded, store.contract_names, _TENDER)
        if has_arrays:
            flag(gaps.lacking(traded), contracts["commodity"][traded], store.commodity_names, gaps.key_prefix)

    def warn_if_unrated(self, member: str, name: str) -> None:
        """Once a day for each member, and each commodity or future."""
        store = self._store
        contract = store.contracts[store.contract_index[name]]
        commodity = store.commodity_names[contract["commodity"]]
        if store.tables.parameters[int(contract["future"])]["on_fallback"] and self._state.is_news(
            member, commodity
        ):
            rules = self._house.rules.of_commodity(commodity)
            floor = unrated_pct(rules)
            charged = (
                f"its floor of {floor}%"
                if floor
                else f"the fallback initial margin of {rules.fallback_initial_pct}%"
            )
            if store.shared["has_arrays"] and store.tables.arrays["combined"][store.contract_index[name]]:
                charged = f"the rulebook's ELM is charged and, only where risk arrays do not apply, {charged}"
            lacking = name if self._state.contract_rates else commodity
            self._house.warn(member, "fallback_rates", f"{lacking} has no margin_rates; {charged} is charged")
        self._warn_if_untendered(member, store.contract_index[name])
        self._listing.array_gaps.warn_if_lacking(member, name)

    def warn_holders_near_expiry(self) -> None:
        store = self._store
        lacks = (
            store.tables.parameters["lacks_tender_rate"][: len(store.contracts)] & ~store.contracts["expired"]
        )
        if lacks.any():
            for member, row in store.holders_of(lacks):
                self._warn_if_untendered(member, row)

    def _warn_if_untendered(self, member: str, row: int) -> None:
        store, name = self._store, self._store.contract_names[row]
        lacks = store.tables.parameters[row]["lacks_tender_rate"] and not store.contracts[row]["expired"]
        if lacks and self._state.is_news(member, _TENDER + name):
            expiry = date_of_number(int(store.contracts[row]["expiry"]))
            self._house.warn(
                member,
                "no_tender_rate",
                f"{name} expires on {expiry} and has no tender_pct, so none is charged",
            )

    def _commodity_of(self, message: MarginRates) -> str:
        named = (message.commodity or "").upper()
        if message.contract is None:
            return named
        if unpriced := self._state.unpriced.get(message.contract):
            commodity, is_future = unpriced.listing.commodity.upper(), unpriced.listing.kind == "future"
        else:
            contract = self._store.contracts[self._listing.find(message.contract)]
            commodity, is_future = (
                self._store.commodity_names[contract["commodity"]],
                not contract["underlying"],
            )
        if not is_future:
            raise Refused(
                "invalid", f"contract: {message.contract} is an option, and pays its future's rates"
            )
        if named not in ("", commodity):
            raise Refused("invalid", f"commodity: {message.contract} is listed in {commodity}")
        return commodity
