"""What either segment says of the make-up of an account's margin. Amounts are paise."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from risk.members.day_figures import AccountName


class Leg(NamedTuple):
    """A position or, in the securities segment, the unmatched trades of a group."""

    contract: str
    commodity: str
    value: int  # what rates are charged on: the underlying's value for a short option, and 0 for a long one
    initial_value: int  # the same for initial margin, less the share that a spread lets off
    lots: int = 0
    one_lot: Mapping[str, int] = {}  # by component; empty where lots are not margined one by one
    spread_credit: int = 0
    is_scanned: bool = False  # in an options book, or under risk arrays
    on_fallback: bool = False


class Breakdown(NamedTuple):
    components: dict[AccountName, dict[str, int]]  # of every account, without those that are zero
    legs: Callable[[AccountName], list[Leg]]
