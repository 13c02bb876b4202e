"""What one trade would do, worked out aside from the engine's state."""

from typing import NamedTuple

from risk.members.levels import Utilisation


class Move(NamedTuple):
    """Of a trading member or, with no `tm`, of the member."""

    tm: str | None
    before: Utilisation
    after: Utilisation


class Rehearsed(NamedTuple):
    """`held` is the account's position before the trade: signed lots, or paise of face value."""

    held: int
    account_margin_added: int
    moves: list[Move]  # the member's first
