"""Who would breach, and by how much, if prices and yields moved from where they are now."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Self

import numpy as np
from msgspec import Struct

from risk.commodity.kernel.rows import CALL, PRICE_SCALE
from risk.commodity.options.pricing import option_value
from risk.commodity.units import price_text
from risk.engine.loop import Engine
from risk.engine.snapshot import Snapshot
from risk.members.routing import shard_of
from risk.queries import books
from risk.queries.overview import total_of
from risk.queries.standings import StandingRow, all_rows, most_used_first
from risk.queries.trial import Trial
from risk.securities.curve.bonds import shifted_prices
from schemas.errors import UserError
from schemas.events import MtmCall
from schemas.limits import VOLATILITY_PCT_MAX
from schemas.messages import Assess, Price
from schemas.money import scaled

MOVE_PCT_MAX = 1_000
YIELD_BP_MAX = 1_000


class Outcome(Struct):
    """`mtm_call` is what an assessment at the stressed yields would call, on top of today's calls."""

    before: StandingRow
    after: StandingRow
    mtm_call: str | None


class Stress(Struct, kw_only=True):
    """`outcomes` has each member that is affected or in breach, and each trading member in breach."""

    clock: str
    prices: dict[str, str]
    in_breach: int
    newly_in_breach: int
    shortage: str
    over_loss_limit: int  # members whose MTM loss is in breach, whatever their margin
    mtm_calls: str
    outcomes: list[Outcome]


@dataclass(frozen=True)
class Scenario:
    moves_pct: dict[str, Decimal]
    yield_bp: float

    @classmethod
    def parse(cls, moves: Sequence[str], yield_bp: float) -> Self:
        """A move is written `CRUDEOIL=-60`."""
        if not abs(yield_bp) <= YIELD_BP_MAX:
            raise UserError(f"yield_bp: must be within ±{YIELD_BP_MAX}")
        if not moves and not yield_bp:
            raise UserError("give a commodity's move, a move in yields, or both")
        moves_pct = dict(map(_parse_move, moves))
        if len(moves_pct) < len(moves):
            raise UserError("move: a commodity is named twice")
        return cls(moves_pct, yield_bp)


def _parse_move(text: str) -> tuple[str, Decimal]:
    name, _, number = text.replace("−", "-").rpartition("=")
    with suppress(ArithmeticError):
        if name.strip() and abs(pct := Decimal(number.strip().removesuffix("%"))) <= MOVE_PCT_MAX:
            return name.strip().upper(), round(pct, 6)
    raise UserError(f"move: expected COMMODITY=PERCENT within ±{MOVE_PCT_MAX}, as in CRUDEOIL=-60")


def stress(snapshots: Sequence[Snapshot], scenario: Scenario, only: str | None = None) -> Stress:
    """`snapshots` are by shard. With `only`, no other member exists."""
    clock, prices, outcomes = "", dict[str, str](), []
    for snapshot in snapshots if only is None else [snapshots[shard_of(only, len(snapshots))]]:
        trial = Trial(snapshot, None if only is None else {only})
        trial.release_prices()
        clock, before = trial.now, all_rows(trial.engine)
        for commodity, pct in scenario.moves_pct.items():
            prices |= _move_commodity(trial, commodity, pct)
        calls = _move_yields(trial, scenario.yield_bp) if scenario.yield_bp else {}
        outcomes += [
            Outcome(before[key], after, calls.get(after.member))
            for key, after in all_rows(trial.engine).items()
            if after.breaches or (after.tm is None and after != before[key])
        ]
    outcomes.sort(key=lambda each: (-Fraction(each.after.shortage), most_used_first(each.after)))
    breaching = [each for each in outcomes if "margin" in each.after.breaches]
    return Stress(
        clock=clock,
        prices=prices,
        in_breach=len(breaching),
        newly_in_breach=sum("margin" not in each.before.breaches for each in breaching),
        shortage=total_of([each.after.shortage for each in breaching]),
        over_loss_limit=sum("mtm_loss" in each.after.breaches for each in outcomes),
        mtm_calls=total_of([each.mtm_call for each in outcomes if each.mtm_call]),
        outcomes=outcomes,
    )


def size_of(future: Any) -> int:
    """What a percentage is of: the price without its sign or, at zero, the previous close."""
    return abs(int(future["mark"])) or abs(int(future["previous_close"])) or PRICE_SCALE


def within_limit(contract: Any, price: int) -> int:
    return max(-int(contract["price_limit"]), min(price, int(contract["price_limit"])))


def security_prices(engine: Engine, yield_bp: float) -> dict[str, Decimal]:
    """Every security's price of the moment, with its yield raised."""
    reference = engine.house.reference
    closes = {each.security: each.previous_close for each in reference.securities() if each.previous_close}
    settlement = reference.settlement_day("securities", engine.house.today, 1)
    prices = closes | engine.securities.state.prices
    return shifted_prices(reference.securities(), prices, settlement, yield_bp)


def _move_commodity(trial: Trial, commodity: str, pct: Decimal) -> dict[str, str]:
    store = trial.engine.commodity.store
    contracts = store.contracts
    prices = {
        row: within_limit(
            contracts[row], int(contracts[row]["mark"]) + scaled(size_of(contracts[row]) * pct / 100)
        )
        for row in books.live_futures(store, books.commodity_of(store, commodity))
    }
    held_options = np.isin(contracts["underlying"], list(prices)) & (contracts["first_page"] != 0)
    options = [
        _option_price(trial, row, prices[contracts[row]["underlying"]])
        for row in np.flatnonzero(held_options).tolist()
    ]
    trial.move_futures(prices)
    trial.send(options)
    trial.release_prices()
    return {store.contract_names[row]: price_text(price) for row, price in prices.items()}


def _option_price(trial: Trial, row: int, moved_future: int) -> Price:
    """Its last price, plus what the model says that the future's move adds, at the same volatility."""
    store = trial.engine.commodity.store
    option, shared = store.contracts[row], store.shared
    forward = float(store.contracts[option["underlying"]]["mark"]) / PRICE_SCALE
    years = max(float(option["expiry"] - shared["today"]) / 365, float(shared["expiry_day_years"]))
    sign, volatility = 1.0 if option["kind"] == CALL else -1.0, float(option["volatility"])
    terms = (float(option["strike"]) / PRICE_SCALE, volatility, years, float(shared["interest"]), forward)
    change = option_value(sign, moved_future / PRICE_SCALE, *terms) - option_value(sign, forward, *terms)
    price = within_limit(option, max(int(option["mark"]) + round(change * PRICE_SCALE), 0))
    return Price(
        ts=trial.now,
        contract=store.contract_names[row],
        price=price / PRICE_SCALE,
        volatility_pct=min(100 * volatility, VOLATILITY_PCT_MAX),
    )


def _move_yields(trial: Trial, yield_bp: float) -> dict[str, str]:
    """Assesses, and collects every call at once: only a collected call is margin, and can breach."""
    engine = trial.engine
    if engine.house.members_of("securities") and not engine.house.rules.intraday_mtm.applies:
        raise UserError(f"no intraday MTM rules are in force on {engine.house.today}")
    engine.securities.set_prices(security_prices(engine, yield_bp))
    events = trial.send([Assess(ts=trial.now)])
    for portfolio in engine.securities.state.portfolios.values():
        for call in portfolio.calls.pending:
            call.due = engine.clock
    engine.securities.collect_calls()
    return {event.member: event.amount for event in events if isinstance(event, MtmCall)}
