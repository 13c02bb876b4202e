"""Hands the kernel the figures in force for each future: the rulebook's, with the latest `margin_rates`."""

from calendar import monthrange
from datetime import date, timedelta
from typing import Any

import numpy as np

from risk.commodity import rebuild
from risk.commodity.arrays.binding import ArrayBinding
from risk.commodity.kernel.revaluation import revalue_contracts
from risk.commodity.kernel.rows import FUTURE, UNIT_SCALE, Holding
from risk.commodity.kernel.tables import Column, Table
from risk.commodity.margins import COMPONENTS, Parameters
from risk.commodity.margins.component import Rates, rate_of
from risk.commodity.margins.initial import INITIAL
from risk.commodity.state import CommodityState
from risk.commodity.store import Store
from risk.members.house import House
from risk.rulebook.model import CommodityRules, Rules
from schemas.money import paise, scaled
from schemas.time import NEVER, date_of_number, day_number

# More settlement days than any tender rule can look ahead.
_DAYS_AHEAD = 31


class MarginParameters:
    """Changes leave watches touched; the caller reviews them."""

    def __init__(self, house: House, store: Store, state: CommodityState) -> None:
        self._house, self._store, self._state = house, store, state
        self.unrated: set[str] = set()  # commodities that pay the floor or the fallback
        self.arrays = ArrayBinding(house, store, state.arrays)
        self.rules: Rules | None = None  # those that the kernel has been handed
        self._calendar: list[date] = []
        self.writes = 0  # While this stays the same, so does every figure here.

    @property
    def earliest_near_expiry(self) -> int:
        """Yesterday's contract stays the near one until its day_end, or until today opens."""
        return day_number(self._house.today if self._house.is_first_edition else self._house.working_day)

    def rates_of(self, commodity: str, future: str) -> Rates | None:
        covering = filter(None, (self._state.rates.get(commodity), self._state.contract_rates.get(future)))
        return max(covering, key=lambda rates: (rates.stamp, rates.number), default=None)

    def write_all(self) -> bool:
        """Figures are left as they were. Gives True if every position must be loaded again."""
        reloads = [self._write_settings(), *map(self._write_commodity, self._store.commodity_names[1:])]
        return self.arrays.write_all() or any(reloads)

    def take_changes(self, has_calendar_moved: bool) -> bool:
        """Works out again only what new rules or dates bear on. Gives True if an array may have gone."""
        store, was, rules = self._store, self.rules, self._house.rules
        has_calendar_moved = has_calendar_moved and self._take_calendar()
        if was is None or _for_all_contracts(was) != _for_all_contracts(rules):
            if self.write_all():
                rebuild.reload_positions(store, store.holdings())
            else:
                self._revalue_futures(np.arange(1, len(store.contracts)))
            return True
        is_new_day = store.shared.today != day_number(self._house.today)
        self._write_settings()
        names = [] if was is rules else store.commodity_names[1:]
        changed = {name for name in names if was.of_commodity(name) != rules.of_commodity(name)}
        rebound = {name for name in changed if self.arrays.write(self.contracts_of(name))}
        for name in sorted(changed | self._near_an_expiry() if has_calendar_moved else changed):
            (self.reload if name in rebound else self.refresh)(name)
        if is_new_day:
            self._age_options()
        return bool(rebound)

    def contracts_of(self, commodity: str) -> Column:
        return np.flatnonzero(self._store.contracts["commodity"] == self._store.commodity_index[commodity])

    def refresh(self, commodity: str) -> None:
        if self._write_commodity(commodity):
            rebuild.reload_commodity(self._store, self.contracts_of(commodity))
        else:
            self._revalue_futures(self.contracts_of(commodity))

    def reload(self, commodity: str, holdings: Table[Holding] | None = None) -> None:
        """`holdings` take the place of all that is held in it."""
        self._write_commodity(commodity)
        rebuild.reload_commodity(self._store, self.contracts_of(commodity), holdings)

    def _revalue_futures(self, among: Column) -> None:
        revalue_contracts(self._store.tables, among[self._store.contracts["kind"][among] == FUTURE], False)

    def _age_options(self) -> None:
        store, contracts = self._store, self._store.contracts
        is_held = (contracts["kind"] != FUTURE) & (contracts["first_page"] != 0)
        revalue_contracts(
            store.tables, np.flatnonzero(is_held & (contracts["expiry"] >= store.shared.today)), False
        )

    def _take_calendar(self) -> bool:
        """False if the days that any rule looks at are as they were, as after a distant holiday."""
        house, before = self._house, self._calendar
        self._calendar = days = [house.working_day, house.today]
        for _ in range(_DAYS_AHEAD):
            days.append(house.reference.settlement_day("commodity", days[-1], 1))
        return days != before

    def _near_an_expiry(self) -> set[str]:
        """Only in these can the date move the near month, the spreads or the steps of tender margin."""
        house, contracts = self._house, self._store.contracts[1:]
        last = day_number(self._calendar[-1])
        is_near = (contracts["expiry"] >= day_number(house.today) - 2) & (contracts["expiry"] <= last)
        return {self._store.commodity_names[row] for row in set(contracts["commodity"][is_near].tolist())}

    def _write_settings(self) -> bool:
        shared, rules = self._store.shared, self._house.rules
        self.rules = rules
        on_totals = (
            rate_of(rules.options.extreme_move_cover_pct),
            rate_of(rules.levels.cascade_cover_pct),
            rules.options.premium_margin,
        )
        has_changed = on_totals != (
            shared.extreme_cover_rate,
            shared.cascade_cover_rate,
            shared.premium_margin,
        )
        shared.extreme_cover_rate, shared.cascade_cover_rate, shared.premium_margin = on_totals
        shared.today = day_number(self._house.today)
        shared.is_first_edition = self._house.is_first_edition
        shared.jump_rate = rate_of(rules.screening.jump_pct)
        shared.agreement_rate = rate_of(rules.screening.agreement_pct)
        shared.close_times_max = rules.screening.close_times_max
        shared.mark_interval = rules.marks.mark_interval_ms * 1000
        shared.immediate_move_rate = rate_of(rules.marks.immediate_move_pct)
        shared.interest = float(rules.options.interest_pct / 100)
        shared.fallback_volatility = float(rules.options.fallback_volatility_pct / 100)
        shared.expiry_day_years = float(rules.options.expiry_day_years)
        return has_changed

    def _write_commodity(self, name: str) -> bool:
        store, rules = self._store, self._house.rules.of_commodity(name)
        contracts, table = store.contracts, store.tables.parameters
        own = self.contracts_of(name)
        self.writes += 1
        expiries, is_future = contracts["expiry"][own], contracts["kind"][own] == FUTURE
        futures, is_live = own[is_future], ~contracts["expired"][own]
        before = table["spread_benefit_rate"][futures], contracts["may_spread"][futures]
        # Most futures of a commodity have the same figures.
        written: dict[tuple[int, int], Any] = {}
        for row, expiry in zip(futures.tolist(), expiries[is_future].tolist(), strict=True):
            rates, days_left = self.rates_of(name, store.contract_names[row]), self._days_left(expiry, rules)
            if (key := (id(rates), days_left)) not in written:
                written[key] = self._figures(rules, rates, days_left)
            table[row] = written[key]
        can_be_near = is_live & (expiries >= self.earliest_near_expiry)
        table["near_futures"][futures] = self._near_month(expiries[can_be_near & is_future])
        table["near_options"][futures] = self._near_month(expiries[can_be_near & ~is_future])
        first = np.unique(expiries[is_live & is_future & (expiries >= store.shared.today)])[
            : rules.spread_expiries
        ]
        # A leg gets no benefit on its expiry day.
        contracts["may_spread"][futures] = np.isin(expiries[is_future], first[first > store.shared.today])
        lacks_rates = table["on_fallback"][futures].any() if len(futures) else name not in self._state.rates
        (self.unrated.add if lacks_rates and rules.initial_pct is None else self.unrated.discard)(name)
        changed = (before[0] != table["spread_benefit_rate"][futures]) | (
            before[1] != contracts["may_spread"][futures]
        )
        # Months that join or part bear on options too, whose futures nobody need hold.
        is_held = (contracts["first_page"][futures] != 0) | (contracts["first_option"][futures] != 0)
        return bool((changed & is_held).any())

    def _figures(self, rules: CommodityRules, rates: Rates | None, days_left: int) -> Any:
        figures = np.zeros(1, Parameters.dtype)[0]
        figures.days_left = days_left
        figures.spread_benefit_rate = rate_of(rules.spread_benefit_pct)
        figures.months_apart = not (figures.spread_benefit_rate or self._house.is_first_edition)
        figures.short_option_minimum_rate = rate_of(rules.short_option_minimum_pct)
        figures.short_option_minimum = paise(rules.short_option_minimum)
        figures.volatility_scan = float(rules.volatility_scan_pct / 100)
        figures.amounts_per_units = scaled(rules.amounts_per_units or 0, UNIT_SCALE)
        figures.negative_prices, figures.is_screened = rules.negative_prices, rules.is_screened
        for component in (INITIAL, *COMPONENTS):
            component.write(figures, rules, rates)
        return figures

    def _days_left(self, expiry: int, rules: CommodityRules) -> int:
        """The expiry day counts even if it is a holiday."""
        most, day, last = (
            max(rules.tender_days, len(rules.tender_steps_pct)),
            self._house.today,
            date_of_number(expiry),
        )
        count = 0
        while day < last and count < most:
            day += timedelta(days=1)
            count += day == last or self._house.reference.is_settlement_day("commodity", day)
        return count

    def _near_month(self, expiries: Column) -> tuple[int, int]:
        if self._house.is_first_edition or not len(expiries):
            return 0, int(expiries.min(initial=NEVER))
        day = date_of_number(int(expiries.min()))
        first = day_number(day.replace(day=1))
        return first, first + monthrange(day.year, day.month)[1] - 1


def _for_all_contracts(rules: Rules) -> tuple[object, ...]:
    return rules.options, rules.timing.day_opens_at, rules.levels.cascade_cover_pct
