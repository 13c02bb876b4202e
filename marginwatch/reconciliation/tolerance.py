"""How far two figures may be apart and still agree."""

from dataclasses import dataclass
from decimal import Decimal

from marginwatch.importers.values import BadValue, parse_number
from schemas.errors import UserError
from schemas.money import paise

USUAL = "1"


@dataclass(frozen=True)
class Tolerance:
    amount: int = 0  # paise
    pct: Decimal = Decimal(0)

    @classmethod
    def parse(cls, text: str) -> "Tolerance":
        try:
            number = parse_number(text.strip(), ".")
        except BadValue:
            number = None
        if number is None or number < 0:
            raise UserError(f"--tolerance: {text!r} is neither rupees nor a percentage, such as 100 or 0.5%")
        return cls(pct=number) if text.strip().endswith("%") else cls(amount=paise(number))

    def allowed(self, their_total: int) -> int:
        return int(abs(their_total) * self.pct / 100) if self.pct else self.amount
