"""Hands the kernel the figures in force: the rulebook's, raised by any `margin_rates`."""

from decimal import Decimal

from msgspec import Struct

from risk.commodity.kernel.tables import RATE_SCALE, UNIT_SCALE, Row
from risk.rulebook.model import CommodityRules, Rules
from schemas.money import paise, scaled


class Rates(Struct, forbid_unknown_fields=True):
    stamp: int
    initial_pct: Decimal
    elm_pct: Decimal
    additional_pct: Decimal


def rate_of(pct: Decimal) -> int:
    return scaled(pct, RATE_SCALE // 100)


def write_settings(shared: Row, rules: Rules) -> None:
    shared["mark_interval"] = rules.marks.mark_interval_ms * 1000
    shared["immediate_move_rate"] = rate_of(rules.marks.immediate_move_pct)
    shared["extreme_cover_rate"] = rate_of(rules.options.extreme_move_cover_pct)
    shared["interest"] = float(rules.options.interest_pct / 100)
    shared["fallback_volatility"] = float(rules.options.fallback_volatility_pct / 100)
    shared["expiry_day_years"] = float(rules.options.expiry_day_years)


def write_terms(terms: Row, rules: CommodityRules, rates: Rates | None) -> None:
    initial_pct = _higher(rules.initial_pct, rates.initial_pct if rates else None)
    elm_pct = _higher(rules.elm_pct, rates.elm_pct if rates else None)
    terms["on_fallback"] = initial_pct is None
    terms["initial_rate"] = rate_of(rules.fallback_initial_pct if initial_pct is None else initial_pct)
    terms["elm_rate"] = rate_of(rules.fallback_elm_pct if elm_pct is None else elm_pct)
    terms["additional_rate"] = rate_of(
        max(rules.additional_pct, rates.additional_pct if rates else Decimal(0))
    )
    terms["spread_benefit_rate"] = rate_of(rules.spread_benefit_pct)
    terms["short_option_minimum_rate"] = rate_of(rules.short_option_minimum_pct)
    terms["volatility_scan"] = float(rules.volatility_scan_pct / 100)
    terms["amounts_per_units"] = scaled(rules.amounts_per_units or 0, UNIT_SCALE)
    for key in (
        "initial_minimum",
        "additional_near_month",
        "additional_other_months",
        "short_option_minimum",
    ):
        terms[key] = paise(getattr(rules, key))
    terms["slabs"] = len(rules.price_move_slabs)
    for place, slab in enumerate(rules.price_move_slabs):
        terms["slab_from"][place], terms["slab_rate"][place] = rate_of(slab.from_pct), rate_of(slab.rate_pct)


def _higher(*percentages: Decimal | None) -> Decimal | None:
    return max((pct for pct in percentages if pct is not None), default=None)
