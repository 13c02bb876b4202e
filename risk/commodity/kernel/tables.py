"""The segment's state, as numpy tables. Row 0 of each is unused, so that an index of 0 means none.

Units: money is paise; a price is rupees x PRICE_SCALE; a multiplier or a quantity is x UNIT_SCALE;
a rate is a fraction x RATE_SCALE; a day is days since 1970; an instant is microseconds.
"""

from typing import Any, NamedTuple

import numpy as np

from risk.rulebook.model import PRICE_MOVE_SLABS_MAX

PRICE_SCALE = 10**4
UNIT_SCALE = 10**6
RATE_SCALE = 10**8
SCENARIOS = 16
# A contract's positions lie together in pages, so that a tick reads memory in order.
PAGE_POSITIONS = 32
FUTURE, CALL, PUT = 0, 1, 2

Row = Any
Table = Any


def _layout(**fields: Any) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


# One row: the day's settings, and how much of each table is in use.
SHARED = _layout(
    today="i8",
    mark_interval="i8",
    immediate_move_rate="i8",
    extreme_cover_rate="i8",
    interest="f8",
    fallback_volatility="f8",
    expiry_day_years="f8",
    contracts="i8",
    pages="i8",
    positions="i8",
    scans="i8",
    trades="i8",
    id_bytes="i8",
    waiting="i8",
    touched="i8",
    crossed="i8",
    # The waiting price that last took effect, and when.
    released_contract="i8",
    released_at="i8",
    risk_change=("i8", SCENARIOS),
)

COMMODITY = _layout(
    initial_rate="i8",
    additional_rate="i8",
    elm_rate="i8",
    spread_benefit_rate="i8",
    short_option_minimum_rate="i8",
    volatility_scan="f8",
    # Amounts for a lot of `amounts_per_units`; for any lot where that is 0.
    amounts_per_units="i8",
    initial_minimum="i8",
    additional_near_month="i8",
    additional_other_months="i8",
    short_option_minimum="i8",
    slabs="i8",
    slab_from=("i8", PRICE_MOVE_SLABS_MAX),
    slab_rate=("i8", PRICE_MOVE_SLABS_MAX),
    near_future_expiry="i8",
    near_option_expiry="i8",
    on_fallback="?",
)

# What a checkpoint keeps of a contract. The rest of its row follows from these.
CONTRACT_FACTS = {
    "kind": "i8",
    "commodity": "i8",
    "underlying": "i8",
    "expiry": "i8",
    "multiplier": "i8",
    "lot_units": "i8",
    "strike": "i8",
    "price_limit": "i8",
    "listed_stamp": "i8",
    "previous_close": "i8",
    "mark": "i8",
    "overnight_mark": "i8",  # the close, should the last day's day_end come late and name none
    "price_stamp": "i8",
    "revalued_at": "i8",
    "waiting_price": "i8",
    "waiting_until": "i8",  # 0 if no price waits
    "reference_fall": "i8",
    "reference_stamp": "i8",
    "open_interest": "i8",
    "dropped_on": "i8",  # the day on which it was found expired, or 0
    "given_volatility": "f8",  # 0 if none was given
    "volatility": "f8",
    "priced": "?",  # since the last day's end
    "expired": "?",
}
CONTRACT = _layout(
    **CONTRACT_FACTS,
    first_option="i4",
    next_option="i4",
    first_page="i4",
    page_filled="i4",
    # For one lot. A future pays the charges on either side, an option only when short.
    calculated_mark="i8",
    lot_value="i8",
    initial="i8",
    additional="i8",
    price_move="i8",
    elm="i8",
    short_minimum="i8",
    risk=("i8", SCENARIOS),
)

# A member or a trading member. Python is called when margin or loss leaves its quiet range.
WATCH = _layout(
    member="i4",  # a member's is its own index
    touched="?",
    gross="i8",
    repledge="i8",
    margin="i8",
    loss="i8",
    margin_least="i8",
    margin_most="i8",
    loss_least="i8",
    loss_most="i8",
    open_lots="i8",
    day_lots="i8",
)

ACCOUNT = _layout(
    watch="i4", member="i4", first_future="i4", first_scan="i4", margin="i8", repledge="i8", profit="i8"
)

# `carried` is the part of `lots` that came into the day. `cost` is what all were had for.
POSITION_FACTS = {"account": "i4", "contract": "i4", "lots": "i4", "carried": "i4", "cost": "i8"}
HOLDING = _layout(**POSITION_FACTS)
POSITION = _layout(**POSITION_FACTS, scan="i4", next_future="i4", spread_quantity="i8", spread_credit="i8")

# An account's book in one commodity, from its first option on.
SCAN = _layout(
    commodity="i4",
    next_scan="i4",
    initial="i8",
    futures_initial="i8",
    futures_net="i8",
    short_minimum="i8",
    option_value="i8",
    option_losses=("i8", SCENARIOS),
)

BOOKED, SETTLED, CANCELLED, CANCELLED_AHEAD = 0, 1, 2, 3
TRADE = _layout(
    account="i4",
    contract="i4",
    day="i4",
    lots="i4",
    price="i8",
    id_start="i8",
    id_length="i2",
    side="i1",
    state="i1",
)

WAITING = _layout(until="i8", contract="i8")

# A message on its way in.
NO_EFFECT, TRADE_ROW, PRICE_ROW, FOR_PYTHON = 0, 1, 2, 3
INCOMING = _layout(
    kind="i1",
    side="i1",
    announce="?",  # stop ahead of this row
    id_length="i2",
    account="i4",
    contract="i4",
    lots="i4",
    day="i4",
    id_start="i8",
    price="i8",
    open_interest="i8",  # -1 if none is given
    volatility="f8",
    stamp="i8",
    clock="i8",
)


class Tables(NamedTuple):
    shared: Table
    commodities: Table
    contracts: Table
    watches: Table
    accounts: Table
    positions: Table
    next_page: Table
    position_index: Table
    scans: Table
    trades: Table
    ids: Table
    trade_index: Table
    waiting: Table
    touched: Table
    crossed: Table
