"""The rows of the kernel's tables. A class gives both numpy's layout and the types that mypy checks.

Row 0 of each table is unused, so that an index of 0 means none.
"""

from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, get_type_hints

import numpy as np

PRICE_SCALE = 10**4
UNIT_SCALE = 10**6
RATE_SCALE = 10**8
SCENARIOS = 16
COMPONENTS_MAX = 8

FUTURE, CALL, PUT = 0, 1, 2
LONG, SHORT = 0, 1
# A trade that has been amended keeps its old row, so that the original is still known as a repeat.
BOOKED, SETTLED, CANCELLED, CANCELLED_AHEAD, AMENDED = 0, 1, 2, 3, 4
NO_BAND = 2**62
# The scan of every future that risk arrays margin and that is in no options book. It charges nothing.
BY_ARRAYS = 1
NO_EFFECT, TRADE_ROW, PRICE_ROW, FOR_PYTHON = 0, 1, 2, 3

Paise = Annotated[int, "i8"]
Price = Annotated[int, "i8"]  # ₹61.25 is 612_500
Units = Annotated[int, "i8"]  # a multiplier or a quantity: 100 is 100_000_000
Rate = Annotated[int, "i8"]  # 1.25% is 1_250_000
Day = Annotated[int, "i8"]  # since 1970
Instant = Annotated[int, "i8"]  # microseconds since 1970
Count = Annotated[int, "i8"]
Lots = Annotated[int, "i4"]
Index = Annotated[int, "i4"]  # a row of another table
Code = Annotated[int, "i1"]
Real = Annotated[float, "f8"]
Flag = Annotated[bool, "?"]
Losses = Annotated[list[int], ("i8", SCENARIOS)]  # in thirds of a paisa, so that a future's are exact
SideRate = Annotated[list[int], ("i8", 2)]  # by LONG and SHORT
Millionths = Annotated[int, "i8"]
ByScenario = Annotated[list[int], ("i8", SCENARIOS)]
Pair = Annotated[list[int], ("i8", 2)]
Charges = Annotated[list[int], ("i8", COMPONENTS_MAX)]  # paise, in the order of `margins.COMPONENTS`


class Row:
    dtype: ClassVar[np.dtype[Any]]
    # Without padding, whose bytes mean nothing.
    stored: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True).items()
        fields = [(name, hint.__metadata__[0]) for name, hint in hints if hasattr(hint, "__metadata__")]
        cls.dtype, cls.stored = np.dtype((np.record, np.dtype(fields, align=True))), np.dtype(fields)

    if TYPE_CHECKING:  # Outside compiled code, a field is much quicker to reach by its name.

        def __getitem__(self, field: str) -> Any: ...
        def __setitem__(self, field: str, value: Any) -> None: ...


class Lot(Row):
    """What one lot of a contract adds to an account's totals, or the change in that."""

    lot_value: Paise
    scan_range: Paise  # A future's is the larger of its two initial margins.
    long_initial: Paise
    short_initial: Paise
    option_value: Paise
    short_minimum: Paise  # an option's
    long_total: Paise  # of the components
    short_total: Paise
    risk: Losses  # of one long lot


class Shared(Lot):
    """The day's settings, and how much of each table is in use. Its `Lot` is scratch space."""

    today: Day
    mark_interval: Count
    immediate_move_rate: Rate
    extreme_cover_rate: Rate
    interest: Real
    fallback_volatility: Real
    expiry_day_years: Real
    is_first_edition: Flag
    believes_all: Flag
    premium_margin: Flag
    has_arrays: Flag
    cascade_cover_rate: Rate
    jump_rate: Rate
    agreement_rate: Rate
    close_times_max: Count
    pages: Count
    positions: Count
    scans: Count
    trades: Count
    id_bytes: Count
    waiting: Count
    touched: Count
    crossed: Count
    # The waiting price that last took effect, and when.
    released_contract: Count
    released_at: Instant
    books: Count
    deltas: Count


class CommonParameters(Row):
    """The figures in force for a future and the options on it. Each margin component adds its own."""

    spread_benefit_rate: Rate
    short_option_minimum_rate: Rate
    short_option_minimum: Paise
    volatility_scan: Real
    amounts_per_units: Units  # Rupee amounts are for a lot of this size, or for any lot if it is 0.
    # The first and the last expiry that count as the near month.
    near_futures: Annotated[list[int], ("i8", 2)]
    near_options: Annotated[list[int], ("i8", 2)]
    days_left: Count  # settlement days after today, up to expiry, counted no further than any rule looks
    months_apart: Flag  # Each month is a book of its own.
    is_screened: Flag
    negative_prices: Flag


class FirstContractFacts(Row):
    """What a checkpoint of format 1 kept of a contract."""

    kind: Count
    commodity: Count
    underlying: Count
    expiry: Day
    multiplier: Units
    lot_units: Units
    strike: Price
    price_limit: Price
    listed_stamp: Instant
    previous_close: Price
    mark: Price
    overnight_mark: Price  # the close, should the last day's day_end come late and name none
    price_stamp: Instant
    revalued_at: Instant
    waiting_price: Price
    waiting_until: Instant  # 0 if no price waits
    reference_fall: Rate
    reference_stamp: Instant
    open_interest: Count
    dropped_on: Day  # the day on which it was found expired, or 0
    given_volatility: Real  # 0 if none was given
    volatility: Real
    priced: Flag  # since the last day's end
    expired: Flag


class ContractFacts(FirstContractFacts):
    """What a checkpoint keeps of a contract. An instant of 0 means that there is no such thing."""

    open_interest_stamp: Instant
    closing_open_interest: Count  # at the last day's end, or -1 if there was none
    band_stamp: Instant
    lower_limit: Price  # Either may be NO_BAND.
    upper_limit: Price
    suspect_stamp: Instant  # of the last price that was not believed, until a good one comes
    suspect_price: Price
    jump_stamp: Instant  # of a price that the next may bear out
    jump_price: Price
    pay_in: Day  # 0 if it is not delivered
    in_delivery: Flag  # from its expiry until its pay-in


class Contract(Lot, ContractFacts):
    future: Index  # its own row, or its underlying's
    may_spread: Flag
    first_option: Index
    next_option: Index
    first_page: Index
    page_filled: Index
    # What the figures for one lot were worked out from, and what each component came to.
    calculated_mark: Price
    slab_rate: Rate
    is_near_month: Flag
    long_charges: Charges
    short_charges: Charges


class FirstWatchFacts(Row):
    repledge: Paise
    day_lots: Count


class WatchFacts(FirstWatchFacts):
    peak: Paise  # today's highest margin


class Watch(WatchFacts):
    """A member or a trading member. Python is called when margin or loss leaves its quiet range."""

    member: Index  # a member's is its own
    touched: Flag
    gross: Paise
    margin: Paise
    loss: Paise
    # For the cascade: its load, the share of its own collateral that covers that, and what is left over.
    load: Paise
    cushion: Paise
    overflow: Paise
    margin_least: Paise
    margin_most: Paise
    loss_least: Paise
    loss_most: Paise
    load_least: Paise
    load_most: Paise
    open_lots: Count


class Account(Row):
    watch: Index
    member: Index
    first_future: Index
    first_scan: Index
    margin: Paise
    repledge: Paise
    cushion: Paise  # the share of its re-pledge that the cascade counts
    profit: Paise


class Note(Row):
    """What snapshots have seen of an account. It is kept apart, since no trade or price needs it."""

    peak: Paise
    short_allocation: Paise
    not_counted: Paise  # the collateral that it has beside its re-pledge, for want of cash


class Holding(Row):
    """What a checkpoint keeps of a position."""

    account: Index
    contract: Index
    lots: Lots
    carried: Lots  # the part of `lots` that came into the day
    cost: Paise  # what all were had for


class Position(Holding):
    scan: Index
    next_future: Index
    nearest_leg: Index  # the account's first future in this commodity
    spread_quantity: Units  # matched against other legs, with the position's sign
    spread_credit: Paise


class Scan(Row):
    """An account's book in one commodity, from its first option on."""

    commodity: Index
    month: Annotated[int, "i2"]  # counted from 1970, or 0 for all
    by_arrays: Flag  # Risk arrays margin the book, so `initial` is 0.
    next_scan: Index
    premium_scan: Index  # The account's first book in the commodity keeps the premium of all its months.
    premium: Paise  # net, bought today
    initial: Paise
    futures_initial: Paise
    futures_net: Paise
    short_minimum: Paise
    option_value: Paise
    losses: Losses


class LotArray(Row):
    """An exchange's figures for one long lot, at the contract's row. They are all 0 if it has none."""

    combined: Count  # which of the file's combined commodities, from 1
    period: Count
    # How many periods its combined commodity has, and where that one's spreads are.
    periods: Count
    first_spread: Count
    spreads: Count
    delta: Millionths
    option_value: Millionths
    short_minimum: Millionths
    losses: ByScenario


class Spread(Row):
    """Each of its two legs covers the periods from its `start` up to its `stop`."""

    rate: Millionths
    ratio: Pair
    start: Pair
    stop: Pair


class ArrayBook(Row):
    """An account's positions in one commodity that are in one combined commodity, or that have no array."""

    commodity: Index
    combined: Index
    next_book: Index
    open_positions: Index
    is_charged: Flag
    periods: Index
    first_delta: Count
    # Each amount is whole paise and millionths of a rupee, as `array_method` says.
    net_paise: Paise
    net_millionths: Millionths
    option_value: Pair
    short_minimum: Pair
    loss_paise: ByScenario
    loss_millionths: ByScenario


class Trade(Row):
    account: Index
    contract: Index
    day: Annotated[int, "i4"]
    lots: Lots
    price: Price
    id_start: Count
    id_length: Annotated[int, "i2"]
    side: Code  # 1 for a buy, and -1 for a sale
    state: Code


class _Arrival(Row):
    kind: Code
    announce: Flag  # The loop stops ahead of this row.
    stamp: Instant
    clock: Instant


class Incoming(Trade, _Arrival):
    """A trade or a price on its way in. It does not start as a `Trade` does, or numba would mix them up."""

    confirmed: Flag
    lower_limit: Price  # Either may be NO_BAND.
    upper_limit: Price
    open_interest: Count  # -1 if none is given
    volatility: Real


class TradeNames(Row):
    """Where a trade's names lie among packed bytes, and the account that they name."""

    key_start: Count
    key_length: Count
    id_start: Count
    id_length: Count
    hashed: Count
    account: Count


class WaitingPrice(Row):
    until: Instant
    contract: Count


class Outcome(IntEnum):
    """Why the loop stopped at a row."""

    # The row has been applied.
    APPLIED = 0
    CROSSED = 1
    MET_ITS_CANCEL = 2
    AWAITS_ITS_TRADE = 3
    # It has yet to be.
    WAITING_PRICE_CROSSED = 10
    ANNOUNCE = 11
    # The kernel will not apply it.
    NOT_FOR_KERNEL = 20
    UNKNOWN_NAME = 21
    TOO_OLD = 22
    EXPIRED = 23
    BAD_PRICE = 24
    CONFLICT = 25
    TOO_MANY_LOTS = 26
    IMPOSSIBLE_PRICE = 27
    JUMPED = 28
