"""Which prices are believed. A false one could suspend a member, or lift a suspension."""

from risk.commodity.kernel.arithmetic import multiply_divide
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import CALL, FUTURE, NO_BAND, RATE_SCALE, Contract, Incoming, Outcome, Shared
from risk.commodity.kernel.tables import Tables


def is_impossible(
    price: int, previous_close: int, is_future: bool, may_be_negative: bool, times_max: int
) -> bool:
    """Feeds write zero for no trade."""
    if price <= 0:
        return price == 0 or not (is_future and may_be_negative)
    return is_future and 0 < times_max * previous_close < price


_is_impossible = compiled(is_impossible)


@compiled
def screen(t: Tables, contract: Contract, tick: Incoming) -> Outcome:
    """APPLIED for a price that is believed."""
    shared, figures = t.shared[0], t.parameters[contract.future]
    if tick.stamp >= contract.band_stamp and (tick.lower_limit != NO_BAND or tick.upper_limit != NO_BAND):
        contract.band_stamp, contract.lower_limit, contract.upper_limit = (
            tick.stamp,
            tick.lower_limit,
            tick.upper_limit,
        )
    if figures.is_screened and not (tick.confirmed or shared.believes_all):
        is_future = contract.kind == FUTURE
        if _is_impossible(
            tick.price, contract.previous_close, is_future, figures.negative_prices, shared.close_times_max
        ):
            return Outcome.IMPOSSIBLE_PRICE
        jumps = (
            _future_jumps(contract, tick.price, shared)
            if is_future
            else _option_jumps(t, contract, tick.price)
        )
        if jumps and not _is_borne_out(contract, tick, shared):
            if tick.stamp >= contract.jump_stamp:
                contract.jump_stamp, contract.jump_price = tick.stamp, tick.price
            return Outcome.JUMPED
    # An older price, delivered again, says nothing about a newer suspect.
    if tick.stamp >= contract.jump_stamp:
        contract.jump_stamp = 0
    if tick.stamp >= contract.suspect_stamp:
        contract.suspect_stamp = 0
    return Outcome.APPLIED


@compiled
def _is_within(move: int, rate: int, base: int) -> bool:
    return abs(move) <= multiply_divide(abs(base), rate, RATE_SCALE)[0]


@compiled
def _future_jumps(future: Contract, price: int, shared: Shared) -> bool:
    limit = future.upper_limit if price > future.mark else future.lower_limit
    if future.band_stamp == 0 or limit == NO_BAND:
        return not _is_within(price - future.mark, shared.jump_rate, future.mark)
    is_outside = price > limit if price > future.mark else price < limit
    # Once the mark itself is past the band, it bears out a price near it.
    has_passed = future.mark > limit if price > future.mark else future.mark < limit
    return is_outside and not (
        has_passed and _is_within(price - future.mark, shared.agreement_rate, future.mark)
    )


@compiled
def _option_jumps(t: Tables, option: Contract, price: int) -> bool:
    """An option can rightly double, but cannot outrun a jump in its future that has not happened."""
    forward, rate = t.contracts[option.underlying].mark, t.shared[0].jump_rate
    intrinsic = max(forward - option.strike if option.kind == CALL else option.strike - forward, 0)
    return not (
        _is_within(price - option.mark, rate, forward) or _is_within(price - intrinsic, rate, forward)
    )


@compiled
def _is_borne_out(contract: Contract, tick: Incoming, shared: Shared) -> bool:
    if contract.jump_stamp == 0 or tick.stamp <= contract.jump_stamp:
        return False
    step = tick.price - contract.jump_price
    is_beyond = step > 0 if contract.jump_price > contract.mark else step < 0
    return is_beyond or _is_within(step, shared.agreement_rate, contract.jump_price)
