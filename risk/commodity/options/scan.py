"""Options on futures: a risk array for each series, and the scan of an account's book in a commodity.

Scenarios are in SPAN's order. 1 to 14: the price moves by 0, +1/3, -1/3, +2/3, -2/3, +1 and -1 scan
ranges, each with volatility up and then down. 15 and 16: +2 and -2 ranges, of which a share counts.
"""

import math

from risk.commodity.kernel.arithmetic import lot_value, proportion, rate_of_lot
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.futures import amount_for_lot, calculate_charges
from risk.commodity.kernel.tables import CALL, PRICE_SCALE, RATE_SCALE, SCENARIOS, UNIT_SCALE, Row
from risk.commodity.options.pricing import VOLATILITY_MIN, implied_volatility, option_value
from schemas.limits import LOT_VALUE_RUPEES_MAX

PRICE_MOVE_THIRDS = (0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3, 6, -6)
VOLATILITY_MOVES = (1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 0, 0)
FIRST_EXTREME = 14
_VALUE_PAISE_MAX = 300.0 * LOT_VALUE_RUPEES_MAX


@compiled
def years_left(option: Row, shared: Row) -> float:
    years: float = max((option.expiry - shared.today) / 365, shared.expiry_day_years)
    return years


@compiled
def set_volatility(option: Row, future: Row, shared: Row) -> None:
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
def calculate_option(option: Row, future: Row, terms: Row, shared: Row) -> None:
    option.lot_value = lot_value(option.mark, option.multiplier)
    option.short_minimum = max(
        rate_of_lot(terms.short_option_minimum_rate, future.mark, option.multiplier),
        amount_for_lot(terms.short_option_minimum, option, terms),
    )
    calculate_charges(option, future, terms, terms.near_option_expiry)
    _fill_risk_array(option, future, terms, shared)


@compiled
def _fill_risk_array(option: Row, future: Row, terms: Row, shared: Row) -> None:
    """The loss on one long lot in each scenario.

    It is measured from the option's mark, not its model value. So a long can never lose more than its
    premium, and a short whose price has gone stale is still charged for what the future has done since.
    """
    sign = 1.0 if option.kind == CALL else -1.0
    forward, strike = future.mark / PRICE_SCALE, option.strike / PRICE_SCALE
    scan_range = future.initial / 100 / (future.multiplier / UNIT_SCALE)
    paise_per_rupee_of_price = 100 * option.multiplier / UNIT_SCALE
    years = years_left(option, shared)
    for scenario in range(SCENARIOS):
        # To a price's own precision, so that a fall of exactly 100% is zero and not float dust.
        moved = forward + scan_range * PRICE_MOVE_THIRDS[scenario] / 3
        moved = moved if abs(moved) * PRICE_SCALE >= 0.5 else 0.0
        volatility = max(
            option.volatility + terms.volatility_scan * VOLATILITY_MOVES[scenario], VOLATILITY_MIN
        )
        value = option_value(sign, moved, strike, volatility, years, shared.interest, forward)
        loss = option.lot_value - math.floor(min(value * paise_per_rupee_of_price, _VALUE_PAISE_MAX) + 0.5)
        if scenario >= FIRST_EXTREME:
            loss = proportion(loss, shared.extreme_cover_rate, RATE_SCALE)
        option.risk[scenario] = loss


@compiled
def scan_risk(scan: Row, extreme_cover_rate: int) -> int:
    """The worst loss of the book's options and futures together. A future's scan range is its `initial`."""
    losses, net = scan.option_losses, scan.futures_net
    third = (net + 1) // 3  # to the nearest paisa
    extreme = proportion(net, 2 * extreme_cover_rate, RATE_SCALE) if net else 0
    worst: int = max(
        0,
        max(losses[0], losses[1]),
        max(losses[2], losses[3]) - third,
        max(losses[4], losses[5]) + third,
        max(losses[6], losses[7]) - (net - third),
        max(losses[8], losses[9]) + (net - third),
        max(losses[10], losses[11]) - net,
        max(losses[12], losses[13]) + net,
        losses[14] - extreme,
        losses[15] + extreme,
    )
    return worst


@compiled
def rescan(scan: Row, extreme_cover_rate: int) -> int:
    """Sets the book's initial margin, and gives the change."""
    # A scan lets one month offset another in full. This charges back what the spread rule does not
    # allow, so that a book with no options left pays exactly what its futures alone would.
    spread_charge = scan.futures_initial - abs(scan.futures_net)
    risk = max(scan_risk(scan, extreme_cover_rate) + spread_charge, scan.short_minimum)
    initial = max(0, risk - scan.option_value)
    change: int = initial - scan.initial
    scan.initial = initial
    return change
