"""A `margin_rates` message for each commodity of a history, with its working."""

from datetime import date, datetime, time
from decimal import Decimal

from msgspec import Struct

from marginwatch.rate_setting.history import History
from marginwatch.rate_setting.method import (
    RATE_MAX,
    Method,
    floor_of,
    formula_pct,
    initial_pct,
    next_weekday,
)
from marginwatch.rate_setting.moves import HOLIDAY_WEEKDAYS_MAX, Move, moves_of, weekdays_between
from schemas.errors import UserError
from schemas.messages import MarginRates
from schemas.time import IST

_START_WEIGHT_TOLD = 0.05
_EVENING = time(23, 59, 59)


class Working(Struct):
    commodity: str
    last_date: date
    returns: int
    daily_volatility_pct: Decimal
    rules_date: date
    margin_period_days: int
    formula_pct: Decimal
    floor_pct: Decimal | None
    initial_pct: Decimal


class RatesSet(Struct):
    messages: list[MarginRates]
    workings: list[Working]
    notes: list[str]  # what was assumed
    problems: list[str]  # where there is no rate, or one that is not enough


def set_rates(history: History, method: Method, as_of: date | None) -> RatesSet:
    method.refuse_shared_start(len(history.commodities))
    as_of = as_of or max(max(days) for days in history.commodities.values())
    # The service rejects a message from the future.
    stamp = min(datetime.combine(as_of, _EVENING, IST), datetime.now(IST)).isoformat(timespec="seconds")
    result = RatesSet([], [], list(history.notes), [])
    for commodity, days in history.commodities.items():
        moves, notes = moves_of(days, as_of)
        if lack := _lack(moves, method, as_of):
            result.problems.append(f"{commodity}: no rate is set: {lack}")
            continue
        day = next_weekday(as_of)
        rules, volatility = method.rules_on(commodity, day), method.volatilities(moves)[-1]
        working = Working(
            commodity,
            moves[-1].day,
            len(moves),
            volatility,
            day,
            rules.margin_period_days,
            formula_pct(rules, volatility),
            floor_of(rules),
            initial_pct(rules, volatility),
        )
        result.workings.append(working)
        result.messages.append(
            MarginRates(
                ts=stamp,
                commodity=commodity,
                initial_pct=working.initial_pct,
                daily_volatility_pct=volatility,
                elm_pct=rules.fallback_elm_pct if rules.elm_pct is None else rules.elm_pct,
            )
        )
        result.notes += [f"{commodity}: {note}" for note in notes + _cautions(working, method, as_of)]
        if moves[-1].is_extreme:
            result.problems.append(
                f"{commodity}: the last move is from {moves[-1].before:f} to {moves[-1].after:f}, and no "
                "percentage covers such prices; set `initial_minimum` in rupees, as --rules crude-2020 does"
            )
    if not result.messages:
        others = len(result.problems) - 1
        raise UserError(result.problems[0] + (f"; nor is one for the other {others}" if others else ""))
    return result


def _lack(moves: list[Move], method: Method, as_of: date) -> str | None:
    if len(moves) < (needed := max(method.start_returns, 1)):
        advice = "; give a longer history, or --start-volatility" if method.start_returns else ""
        return f"{needed} or more daily returns are needed up to {as_of}, and it has {len(moves)}{advice}"
    if weekdays_between(moves[-1].day, next_weekday(as_of)) > HOLIDAY_WEEKDAYS_MAX:
        return f"its last fresh price is of {moves[-1].day}, too long before {as_of}"
    return None


def _cautions(working: Working, method: Method, as_of: date) -> list[str]:
    cautions = []
    if working.last_date < as_of:
        cautions.append(f"its last fresh price is of {working.last_date}")
    if (weight := method.decay ** (working.returns - method.start_returns)) > _START_WEIGHT_TOLD:
        cautions.append(f"the history is short, so the starting variance still has a weight of {weight:.0%}")
    if working.floor_pct is None:
        cautions.append(f"the rulebook has no floor for it on {working.rules_date}; set one with --rules")
    if working.formula_pct > RATE_MAX:
        cautions.append(f"the formula gives {working.formula_pct}%, and the engine takes at most {RATE_MAX}%")
    return cautions
