"""The figures in force on one date. Keys are explained in the files of `shipped/`."""

from datetime import date, time
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, Struct

from risk.rulebook.curve import CurveRules
from risk.rulebook.section import Section, Slab, check_slabs
from schemas.limits import LOT_VALUE_RUPEES_MAX

PRICE_MOVE_SLABS_MAX = 8
Days = Annotated[int, Meta(ge=1, le=366)]


class LevelRules(Section, frozen=True, kw_only=True):
    commodity_alert_pct: tuple[Decimal, ...]
    securities_alert_pct: tuple[Decimal, ...]
    rearm_points: Decimal
    risk_reduction_on_pct: Decimal
    risk_reduction_off_pct: Decimal
    mtm_loss_limit_pct: Decimal
    mtm_loss_suspends: bool
    risk_reduction_measure: Literal["utilisation", "cascade"] = "utilisation"
    cascade_cover_pct: Decimal = Decimal(90)
    half_in_cash: bool = False

    def check(self) -> None:
        if not 0 < self.risk_reduction_off_pct <= self.risk_reduction_on_pct:
            raise ValueError("risk_reduction_off_pct: must be above 0 and at most risk_reduction_on_pct")
        if self.cascade_cover_pct > 100:
            raise ValueError("cascade_cover_pct: must be at most 100")
        for key in ("commodity_alert_pct", "securities_alert_pct"):
            if any(level <= self.rearm_points for level in getattr(self, key)):
                raise ValueError(f"{key}: every level must be above rearm_points")


class MarkRules(Section, frozen=True, kw_only=True):
    mark_interval_ms: Annotated[int, Meta(ge=0, le=60_000)]
    immediate_move_pct: Decimal


class ScreeningRules(Section, frozen=True, kw_only=True):
    jump_pct: Decimal
    agreement_pct: Decimal
    close_times_max: Annotated[int, Meta(ge=2, le=10_000)]
    suspect_close_bp: Decimal
    maturity_warning_days: Days

    def check(self) -> None:
        if not self.agreement_pct < self.jump_pct:
            raise ValueError("agreement_pct: must be below jump_pct")
        if not 0 < self.suspect_close_bp <= 10_000:
            raise ValueError("suspect_close_bp: must be above 0 and at most 10000")


class TimingRules(Section, frozen=True, kw_only=True):
    day_opens_at: time
    correction_ahead_minutes: Annotated[int, Meta(ge=0, le=1440)]
    clock_jump_days: Days

    def check(self) -> None:
        if self.day_opens_at.tzinfo:
            raise ValueError("day_opens_at: is an Indian time, written without an offset")


class OptionRules(Section, frozen=True, kw_only=True):
    extreme_move_cover_pct: Decimal
    interest_pct: Decimal
    fallback_volatility_pct: Decimal
    expiry_day_years: Decimal
    premium_margin: bool = False

    def check(self) -> None:
        if self.extreme_move_cover_pct > 50:
            raise ValueError("extreme_move_cover_pct: above 50, a future's scan would exceed its margin")
        if not 0 < self.expiry_day_years <= 1:
            raise ValueError("expiry_day_years: must be above 0 and at most 1")
        if not self.fallback_volatility_pct:
            raise ValueError("fallback_volatility_pct: must be above 0")


class CommodityRules(Section, frozen=True, kw_only=True):
    fallback_initial_pct: Decimal
    fallback_elm_pct: Decimal
    spread_benefit_pct: Decimal
    volatility_scan_pct: Decimal
    short_option_minimum_pct: Decimal
    initial_pct: Decimal | None = None
    elm_pct: Decimal | None = None
    additional_pct: Decimal = Decimal(0)
    amounts_per_units: Decimal | None = None
    initial_minimum: Decimal = Decimal(0)
    additional_near_month: Decimal = Decimal(0)
    additional_other_months: Decimal = Decimal(0)
    short_option_minimum: Decimal = Decimal(0)
    price_move_slabs: tuple[Slab, ...] = ()
    negative_prices: bool = False
    # A rulebook that sets none of these charges as the five circulars do.
    initial_floor_pct: Decimal | None = None
    floor_without_rates: bool = True
    margin_period_days: Annotated[int, Meta(ge=1, le=30)] = 2
    volatility_multiple: Decimal = Decimal("3.5")
    spread_expiries: Annotated[int, Meta(ge=2)] | None = None
    tender_days: Annotated[int, Meta(ge=0, le=30)] = 0
    tender_steps_pct: tuple[Decimal, ...] = ()
    delivery_minimum_pct: Decimal | None = None
    concentration_column: str
    threshold_quantity: Decimal | None = None
    threshold_unit: str | None = None
    threshold_value: Decimal | None = None
    agricultural: bool = False
    narrow: bool = False
    launched: date | None = None

    def check(self) -> None:
        check_slabs("price_move_slabs", self.price_move_slabs)
        if len(self.price_move_slabs) > PRICE_MOVE_SLABS_MAX:
            raise ValueError(f"price_move_slabs: at most {PRICE_MOVE_SLABS_MAX} slabs")
        if not 0 < self.volatility_multiple <= 10:
            raise ValueError("volatility_multiple: must be above 0 and at most 10")
        if len(self.tender_steps_pct) > 30:
            raise ValueError("tender_steps_pct: at most 30 steps")
        if self.spread_benefit_pct > 100:
            raise ValueError("spread_benefit_pct: must be at most 100")
        for key in ("fallback_initial_pct", "initial_pct", "initial_floor_pct", "delivery_minimum_pct"):
            if getattr(self, key) == 0:
                raise ValueError(f"{key}: must be above 0, since 0 would read as no risk")
        if self.amounts_per_units is not None and not Decimal("0.000001") <= self.amounts_per_units <= 10**9:
            raise ValueError("amounts_per_units: must be from 0.000001 to 1000000000")
        if max(self.amounts_by_lot) > LOT_VALUE_RUPEES_MAX:
            raise ValueError(f"a rupee amount for one lot must be at most {LOT_VALUE_RUPEES_MAX}")

    @property
    def is_screened(self) -> bool:
        """Under measures such as crude's of 2020, any price is possible and none ends the margin."""
        return not (self.negative_prices and self.initial_minimum)

    @property
    def amounts_by_lot(self) -> tuple[Decimal, ...]:
        near, other = self.additional_near_month, self.additional_other_months
        return self.initial_minimum, near, other, self.short_option_minimum


class MsbaRules(Section, frozen=True, kw_only=True):
    applies: bool
    minimum_shortage: Decimal
    occasion: Literal["day", "crossing"]
    small_shortages_in_sum: bool
    occasions_allowed: Annotated[int, Meta(ge=0)]
    window_days: Days
    block_after_settlement_days: Days
    retention_days: Days
    suspend_at_pct: Decimal
    suspend_test: Literal["while_blocked", "at_blocking"]


class ConcentrationRules(Section, frozen=True, kw_only=True):
    applies: bool
    slab_method: Literal["marginal", "whole"]
    exchange_share_pct: Decimal
    new_commodity_years: Annotated[int, Meta(ge=0, le=100)]
    new_narrow_minimum: Decimal
    new_broad_minimum: Decimal
    client_slabs: dict[str, tuple[Slab, ...]]
    member_slabs: tuple[Slab, ...]

    def check(self) -> None:
        check_slabs("member_slabs", self.member_slabs)
        for column, slabs in self.client_slabs.items():
            check_slabs(f"client_slabs.{column}", slabs)


class IntradayMtmRules(Section, frozen=True, kw_only=True):
    applies: bool
    assessment_times: tuple[time, ...]
    threshold_pct: Decimal
    collect_after_minutes: Annotated[int, Meta(ge=1, le=1440)]
    penalty_pct: Decimal
    gains_offset_losses: bool
    charge_order: Literal["lowest_haircut_first", "highest_haircut_first", "cash_first"]
    release_on_request: bool
    warning_pct: Decimal
    warning_rearm_pct: Decimal

    def check(self) -> None:
        if any(at.tzinfo for at in self.assessment_times):
            raise ValueError("assessment_times: are Indian times, written without an offset")
        if self.warning_rearm_pct > self.warning_pct:
            raise ValueError("warning_rearm_pct: must be at most warning_pct")


class Rules(Struct, frozen=True, kw_only=True):
    levels: LevelRules
    marks: MarkRules
    screening: ScreeningRules
    timing: TimingRules
    options: OptionRules
    msba: MsbaRules
    concentration: ConcentrationRules
    intraday_mtm: IntradayMtmRules
    curve: CurveRules
    commodity: dict[str, CommodityRules]

    def of_commodity(self, name: str) -> CommodityRules:
        return self.commodity.get(name.upper()) or self.commodity["default"]
