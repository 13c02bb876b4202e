"""What one account has deposited, and what a pledged security is worth."""

from typing import NamedTuple

from msgspec import Struct

from schemas.errors import Refused
from schemas.limits import AMOUNT_RUPEES_MAX
from schemas.messages import Collateral
from schemas.money import divide_half_up, paise, rupees

# A security's price and a haircut are held in millionths: 101.5 is 101_500_000, and 2% is 2_000_000.
MILLIONTHS = 10**6
WHOLE = 100 * MILLIONTHS
# A face value times a price times what the haircut leaves is in this many parts of a paisa.
PARTS = WHOLE * WHOLE


class Pledge(NamedTuple):
    security: str
    face_value: int
    previous_close: int  # as far as it counts
    haircut: int

    @property
    def after_haircut(self) -> int:
        """In PARTS."""
        return self.face_value * self.previous_close * (WHOLE - self.haircut)

    @property
    def value(self) -> int:
        return divide_half_up(self.after_haircut, PARTS)


class Holdings(Struct, forbid_unknown_fields=True, omit_defaults=True):
    cash: int = 0
    face_values: dict[str, int] = {}
    # By security, the last warning of its maturity.
    warned: dict[str, str] = {}

    def move(self, movement: Collateral) -> None:
        """Raises Refused, having changed nothing."""
        security = movement.security
        field = "face_value" if security else "amount"
        there = self.face_values.get(security, 0) if security else self.cash
        change = paise(getattr(movement, field))
        if there + change < 0:
            raise Refused(
                "invalid", f"{field}: withdraws {rupees(-change)}, but only {rupees(there)} is there"
            )
        if there + change > paise(AMOUNT_RUPEES_MAX):
            raise Refused("too_large", f"{field}: the holding would be above {AMOUNT_RUPEES_MAX}")
        if security and (change > 0 or not there + change):
            self.warned.pop(security, None)
        if security is None:
            self.cash += change
        elif there + change:
            self.face_values[security] = there + change
        else:
            self.face_values.pop(security, None)
