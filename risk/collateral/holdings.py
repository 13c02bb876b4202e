"""Collateral: cash, plus face value x previous close / 100 less the haircut."""

from fractions import Fraction

from msgspec import Struct

from risk.rulebook.reference import Reference
from schemas.errors import Refused
from schemas.limits import AMOUNT_RUPEES_MAX
from schemas.messages import Collateral, Security
from schemas.money import paise, rupees, scaled


class Holdings(Struct, forbid_unknown_fields=True, omit_defaults=True):
    cash: int = 0
    face_values: dict[str, int] = {}

    def value(self, reference: Reference) -> int:
        pledged = (pledged_value(reference.listed(name), face) for name, face in self.face_values.items())
        return self.cash + sum(pledged)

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
        if security is None:
            self.cash += change
        elif there + change:
            self.face_values[security] = there + change
        else:
            self.face_values.pop(security, None)


def pledged_value(security: Security, face_value: int) -> int:
    close, haircut = Fraction(security.previous_close or 0), Fraction(security.haircut_pct)
    return scaled(face_value * close * (100 - haircut) / 10_000)
