"""A risk array for each contract, and the scan of an account's book in a commodity.

Scenarios are in SPAN's order. 1 to 14: the price moves by 0, +1/3, -1/3, +2/3, -2/3, +1 and -1 scan
ranges, each with volatility up and then down. 15 and 16: +2 and -2 ranges, of which a share counts.
"""

import math

from risk.commodity.kernel.arithmetic import proportion, rate_of_lot
from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.rows import (
    CALL,
    PRICE_SCALE,
    RATE_SCALE,
    SCENARIOS,
    UNIT_SCALE,
    CommonParameters,
    Contract,
    Lot,
    Scan,
    Shared,
)
from risk.commodity.kernel.tables import Column, Tables
from risk.commodity.margins.component import amount_for_lot
from risk.commodity.options.pricing import VOLATILITY_MIN, implied_volatility, option_value
from schemas.limits import LOT_VALUE_RUPEES_MAX

PRICE_MOVE_THIRDS = (0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3, 6, -6)
VOLATILITY_MOVES = (1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 0, 0)
FIRST_EXTREME = 14
_VALUE_PAISE_MAX = 300.0 * LOT_VALUE_RUPEES_MAX


@compiled
def years_left(option: Contract, shared: Shared) -> float:
    return max((option.expiry - shared.today) / 365, shared.expiry_day_years)


@compiled
def set_volatility(option: Contract, future: Contract, shared: Shared) -> None:
    """When the option's own price takes effect. It then stays while the future moves."""
    # A close is read against the future's close, however far the future has moved before the listing.
    forward = future.mark if option.priced else future.previous_close
    volatility = option.given_volatility or implied_volatility(
        1.0 if option.kind == CALL else -1.0,
        forward / PRICE_SCALE,
        option.strike / PRICE_SCALE,
        option.mark / PRICE_SCALE,
        years_left(option, shared),
        shared.interest,
    )
    option.volatility = volatility or shared.fallback_volatility


@compiled
def calculate_option(option: Contract, future: Contract, figures: CommonParameters, shared: Shared) -> None:
    option.option_value = option.lot_value
    option.short_minimum = max(
        rate_of_lot(figures.short_option_minimum_rate, future.mark, option.multiplier),
        amount_for_lot(figures.short_option_minimum, option, figures),
    )
    _fill_risk_array(option, future, figures, shared)


@compiled
def _fill_risk_array(option: Contract, future: Contract, figures: CommonParameters, shared: Shared) -> None:
    """The loss on one long lot in each scenario.

    It is measured from the option's mark, not its model value. So a long can never lose more than its
    premium, and a short whose price has gone stale is still charged for what the future has done since.
    """
    sign = 1.0 if option.kind == CALL else -1.0
    forward, strike = future.mark / PRICE_SCALE, option.strike / PRICE_SCALE
    scan_range = future.scan_range / 100 / (future.multiplier / UNIT_SCALE)
    paise_per_rupee_of_price = 100 * option.multiplier / UNIT_SCALE
    years = years_left(option, shared)
    for scenario in range(SCENARIOS):
        # To a price's own precision, so that a fall of exactly 100% is zero and not float dust.
        moved = forward + scan_range * PRICE_MOVE_THIRDS[scenario] / 3
        moved = moved if abs(moved) * PRICE_SCALE >= 0.5 else 0.0
        volatility = max(
            option.volatility + figures.volatility_scan * VOLATILITY_MOVES[scenario], VOLATILITY_MIN
        )
        value = option_value(sign, moved, strike, volatility, years, shared.interest, forward)
        loss = option.lot_value - math.floor(min(value * paise_per_rupee_of_price, _VALUE_PAISE_MAX) + 0.5)
        if scenario >= FIRST_EXTREME:
            loss = proportion(loss, shared.extreme_cover_rate, RATE_SCALE)
        option.risk[scenario] = 3 * loss


@compiled
def fill_future_risk(future: Contract) -> None:
    for scenario in range(SCENARIOS):
        future.risk[scenario] = -future.scan_range * PRICE_MOVE_THIRDS[scenario]


@compiled
def add_to_scan(scan: Scan, lot: Lot, lots: int, short_lots: int, futures_initial: int) -> None:
    scan.futures_initial += futures_initial
    scan.futures_net += lots * lot.scan_range
    scan.short_minimum += short_lots * lot.short_minimum
    scan.option_value += lots * lot.option_value
    for scenario in range(SCENARIOS):
        scan.losses[scenario] += lots * lot.risk[scenario]


@compiled
def _to_paise(thirds: int) -> int:
    return (thirds + 1) // 3


@compiled
def _extreme_losses(scan: Scan, cover_rate: int) -> tuple[int, int]:
    """Options' shares are taken lot by lot, and that of the futures once, on their net."""
    net = scan.futures_net
    uncounted = 2 * net - proportion(net, 2 * cover_rate, RATE_SCALE) if net else 0
    return scan.losses[FIRST_EXTREME] // 3 + uncounted, scan.losses[FIRST_EXTREME + 1] // 3 - uncounted


@compiled
def rescan(scan: Scan, extreme_cover_rate: int) -> int:
    """Sets the book's initial margin, and gives the change."""
    worst = 0
    for scenario in range(FIRST_EXTREME):
        worst = max(worst, scan.losses[scenario])
    rise, fall = _extreme_losses(scan, extreme_cover_rate)
    # A scan lets one month offset another in full. This charges back what the spread rule does not
    # allow, so that a book with no options left pays exactly what its futures alone would.
    spread_charge = scan.futures_initial - abs(scan.futures_net)
    risk = max(max(_to_paise(worst), rise, fall) + spread_charge, scan.short_minimum)
    initial = 0 if scan.by_arrays else max(0, risk - scan.option_value)
    change, scan.initial = initial - scan.initial, initial
    return change


@entry_point
def read_losses(t: Tables, scan_row: int, losses: Column) -> None:
    """A book's loss in each scenario, in paise, as `rescan` counts it."""
    scan = t.scans[scan_row]
    for scenario in range(FIRST_EXTREME):
        losses[scenario] = _to_paise(scan.losses[scenario])
    losses[FIRST_EXTREME], losses[FIRST_EXTREME + 1] = _extreme_losses(scan, t.shared[0].extreme_cover_rate)
