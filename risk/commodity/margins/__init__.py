"""The margin components: a module each, and this one list. docs/contributing.md shows how to add one."""

from risk.commodity.margins import additional, elm, price_move

# Initial margin is not here, since it is also the scan range and the base of the spread benefit.
COMPONENTS = (
    additional.ADDITIONAL,
    price_move.PRICE_MOVE,
    elm.ELM,
)
