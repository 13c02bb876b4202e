"""What either segment says of one account's day. Amounts are paise."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

AccountName = tuple[str, str | None, str | None]  # member, trading member and client


class Margined(NamedTuple):
    """`collateral` is a client's own, whether or not cash matches it. The rest is what snapshots saw."""

    margin: int = 0
    collateral: int = 0
    peak: int = 0
    short_allocation: int = 0


class Obligation(NamedTuple):
    profit: int | None
    of_options: int | None
    to_pay: int
    to_receive: int


class Stake(NamedTuple):
    """Lots, and what they were had for: the last close if carried, else their trades' prices."""

    account: AccountName
    contract: str
    lots: int
    cost: int


class LotValue(NamedTuple):
    amount: int
    is_option: bool
    is_market_price: bool  # An expired option and a future in delivery need no price of their own.


def obligations(held: Iterable[Stake], worth: Mapping[str, LotValue]) -> dict[AccountName, Obligation]:
    positions: defaultdict[tuple[AccountName, str], list[int]] = defaultdict(lambda: [0, 0])
    for account, contract, lots, cost in held:
        position = positions[account, contract]
        position[0] += lots
        position[1] += cost
    profits, of_options = Counter[AccountName](), Counter[AccountName]()
    for (account, contract), (lots, cost) in positions.items():
        if lots or cost:
            profit = lots * worth[contract].amount - cost
            profits[account] += profit
            of_options[account] += profit * worth[contract].is_option
    return {
        account: Obligation(profit, of_options[account], max(-profit, 0), max(profit, 0))
        for account, profit in profits.items()
    }
