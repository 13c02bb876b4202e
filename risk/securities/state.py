"""What the securities segment stores. Everything else in it is rebuilt from this."""

from datetime import date
from decimal import Decimal

from msgspec import Struct, field

from risk.members.repeats import SeenIds
from risk.securities.book import Deal
from risk.securities.intraday_mtm import Calls
from risk.securities.peaks import Peaks
from schemas.time import BEFORE_ALL


class AccountState(Struct, forbid_unknown_fields=True):
    # Outstanding trades by date and identity. Those with no place are in the order of their arrival.
    deals: dict[str, Deal] = {}
    mtm_at_close: int = 0
    calls: Calls = field(default_factory=Calls)
    # What a constituent's collateral counts for. A member's own is in its record.
    cover: int = 0


class Portfolio(AccountState, forbid_unknown_fields=True):
    """A member's own account, and what it keeps for all of them."""

    seen: SeenIds = field(default_factory=SeenIds)
    constituents: dict[str, AccountState] = {}
    deals_booked: int = 0
    highest_margin: int = 0  # of the calendar day


class SecuritiesState(Struct, forbid_unknown_fields=True):
    portfolios: dict[str, Portfolio] = {}
    # Empty until the day's first valuation.
    prices: dict[str, Decimal] = {}
    # Where they differ from `prices`. None if those came without them, from the first edition or a trial.
    with_spread: dict[str, Decimal] | None = None
    before_first_trade: bool = False
    volatility_pct: Decimal = Decimal(0)
    volatility_stamp: int = BEFORE_ALL
    # As the last day's end left them, since a later `security` message does not change its MTM margin.
    closes: dict[str, Decimal | None] = {}
    is_market_shut: bool = False  # for the `assess` that comes next
    # For each date that has had a snapshot and no day's end, by member.
    peaks: dict[date, dict[str, Peaks]] = {}
