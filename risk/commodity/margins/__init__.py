"""The margin components: a module each, and this one list. docs/contributing.md shows how to add one."""

from typing import Any

from risk.commodity.margins import additional, delivery, elm, price_move, special, tender
from risk.commodity.margins.initial import INITIAL

# Initial margin is not here, since it is also the scan range and the base of the spread benefit.
# Nor is premium, which is charged on an account and not on a lot.
COMPONENTS = (
    additional.ADDITIONAL,
    price_move.PRICE_MOVE,
    elm.ELM,
    special.SPECIAL,
    tender.TENDER,
    delivery.DELIVERY,
)

# A row of the `parameters` table has the fields of every component.
Parameters: Any = type("Parameters", tuple(each.figures for each in (INITIAL, *COMPONENTS)), {})
