"""Calendar spreads: within one account and commodity, long is matched with short, nearest expiry first."""

from risk.commodity.kernel.arithmetic import proportion
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import RATE_SCALE, Account, Contract, Position
from risk.commodity.kernel.tables import Tables


@compiled
def recredit(position: Position, future: Contract, benefit_rate: int) -> int:
    """Sets the leg's benefit from its matched quantity, and gives the change."""
    initial = future.long_initial if position.spread_quantity > 0 else future.short_initial
    matched_initial = proportion(initial, abs(position.spread_quantity), future.lot_units)
    credit = proportion(matched_initial, benefit_rate, RATE_SCALE)
    change: int = credit - position.spread_credit
    position.spread_credit = credit
    return change


@compiled
def first_leg(t: Tables, account: Account, commodity: int) -> int:
    """An account's futures are chained in order of commodity and expiry."""
    leg: int = account.first_future
    while leg and t.contracts[t.positions[leg].contract].commodity != commodity:
        leg = t.positions[leg].next_future
    return leg


@compiled
def next_leg(t: Tables, leg: int, commodity: int) -> int:
    following: int = t.positions[leg].next_future
    if following and t.contracts[t.positions[following].contract].commodity == commodity:
        return following
    return 0


@compiled
def _quantity(position: Position, future: Contract) -> int:
    return position.lots * future.lot_units if future.may_spread else 0


@compiled
def rematch(t: Tables, first: int, traded: Contract) -> int:
    """Gives the change in the benefit of the legs from `first` on."""
    benefit_rate, commodity = t.parameters[traded.future].spread_benefit_rate, traded.commodity
    if benefit_rate == 0:
        return 0
    long = short = 0
    leg = first
    while leg:
        position = t.positions[leg]
        quantity = _quantity(position, t.contracts[position.contract])
        long += max(quantity, 0)
        short += max(-quantity, 0)
        leg = next_leg(t, leg, commodity)

    long = short = min(long, short)
    change = 0
    leg = first
    while leg:
        position = t.positions[leg]
        future = t.contracts[position.contract]
        quantity = _quantity(position, future)
        if quantity > 0:
            matched = min(quantity, long)
            long -= matched
        else:
            matched = max(quantity, -short)
            short += matched
        if matched != position.spread_quantity:
            position.spread_quantity = matched
            change += recredit(position, future, benefit_rate)
        leg = next_leg(t, leg, commodity)
    return change
