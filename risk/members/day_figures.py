"""What either segment says of one account's day. Amounts are paise."""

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
