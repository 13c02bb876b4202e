"""Hands the kernel the figures in force: the rulebook's, raised by any `margin_rates`."""

from typing import Any

from risk.commodity.kernel.rows import UNIT_SCALE, CommonParameters, Shared
from risk.commodity.margins import COMPONENTS
from risk.commodity.margins.component import Rates, rate_of
from risk.commodity.margins.initial import INITIAL
from risk.rulebook.model import CommodityRules, Rules
from schemas.money import paise, scaled

# A row of the `commodities` table has the fields of every component.
Parameters: Any = type("Parameters", tuple(each.figures for each in (INITIAL, *COMPONENTS)), {})


def write_settings(shared: Shared, rules: Rules, is_first_edition: bool) -> None:
    shared.is_first_edition = is_first_edition
    shared.jump_rate = rate_of(rules.screening.jump_pct)
    shared.agreement_rate = rate_of(rules.screening.agreement_pct)
    shared.close_times_max = rules.screening.close_times_max
    shared.mark_interval = rules.marks.mark_interval_ms * 1000
    shared.immediate_move_rate = rate_of(rules.marks.immediate_move_pct)
    shared.extreme_cover_rate = rate_of(rules.options.extreme_move_cover_pct)
    shared.interest = float(rules.options.interest_pct / 100)
    shared.fallback_volatility = float(rules.options.fallback_volatility_pct / 100)
    shared.expiry_day_years = float(rules.options.expiry_day_years)


def write_parameters(figures: CommonParameters, rules: CommodityRules, rates: Rates | None) -> None:
    figures.spread_benefit_rate = rate_of(rules.spread_benefit_pct)
    figures.short_option_minimum_rate = rate_of(rules.short_option_minimum_pct)
    figures.short_option_minimum = paise(rules.short_option_minimum)
    figures.volatility_scan = float(rules.volatility_scan_pct / 100)
    figures.amounts_per_units = scaled(rules.amounts_per_units or 0, UNIT_SCALE)
    figures.negative_prices, figures.is_screened = rules.negative_prices, rules.is_screened
    for component in (INITIAL, *COMPONENTS):
        component.write(figures, rules, rates)
