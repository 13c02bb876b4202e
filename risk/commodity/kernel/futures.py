"""Margin on one lot of a future, with the crude oil measures of MCXCCL/RISK/094/2020.

Every commodity runs the same lines; for most, the rulebook's amounts and slabs are zero.
"""

from risk.commodity.kernel.arithmetic import lot_value, move_rate, proportion, rate_of_lot
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.tables import Row
from schemas.limits import LOT_VALUE_RUPEES_MAX

_AMOUNT_PAISE_MAX = 100 * LOT_VALUE_RUPEES_MAX


@compiled
def calculate_future(future: Row, terms: Row) -> None:
    future.lot_value = lot_value(future.mark, future.multiplier)
    # Clause A: a percentage of the value, and no less than the minimum for a lot.
    future.initial = max(
        rate_of_lot(terms.initial_rate, future.mark, future.multiplier),
        amount_for_lot(terms.initial_minimum, future, terms),
    )
    calculate_charges(future, future, terms, terms.near_future_expiry)


@compiled
def calculate_charges(contract: Row, future: Row, terms: Row, near_expiry: int) -> None:
    """What a future, or a short option on it, pays beside initial margin."""
    multiplier = contract.multiplier
    # Clause B: a fixed amount by month, then a share of the day's move once the price has fallen far.
    fixed = terms.additional_near_month if contract.expiry <= near_expiry else terms.additional_other_months
    by_rate = rate_of_lot(terms.additional_rate, future.mark, multiplier)
    contract.additional = amount_for_lot(fixed, contract, terms) + by_rate
    move = future.mark - future.previous_close
    contract.price_move = rate_of_lot(slab_rate(future, future.mark, terms), move, multiplier)
    # Clause E.
    contract.elm = rate_of_lot(terms.elm_rate, future.mark, multiplier)


@compiled
def slab_rate(future: Row, price: int, terms: Row) -> int:
    """By the larger of the contract's own fall and NYMEX's. A boundary is in the higher slab."""
    if terms.slabs == 0:
        return 0
    fall = future.reference_fall
    if future.previous_close > 0 and price < future.previous_close:
        fall = max(fall, move_rate(future.previous_close - price, future.previous_close))
    rate = 0
    for slab in range(terms.slabs):
        if fall > 0 and fall >= terms.slab_from[slab]:
            rate = terms.slab_rate[slab]
    return rate


@compiled
def amount_for_lot(amount: int, contract: Row, terms: Row) -> int:
    """The circular's rupee amounts are for a standard lot; a mini pays its share."""
    if amount == 0 or terms.amounts_per_units == 0:
        return amount
    if float(amount) * contract.lot_units / terms.amounts_per_units > _AMOUNT_PAISE_MAX:
        return _AMOUNT_PAISE_MAX
    return proportion(amount, contract.lot_units, terms.amounts_per_units)


@compiled
def charges(contract: Row) -> int:
    total: int = contract.additional + contract.price_move + contract.elm
    return total
