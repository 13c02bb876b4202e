"""Collateral given by its amount, on terms: a form, a haircut and an expiry."""

from datetime import date
from decimal import Decimal
from hashlib import blake2b

from msgspec import Struct, json

from schemas.messages import Collateral, Holding
from schemas.money import paise, percent_of

_CASH_EQUIVALENTS = frozenset(("cash", "fdr", "bg", "gsec"))


class Deposit(Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    form: str
    amount: int
    haircut_pct: Decimal = Decimal(0)
    expires: date | None = None
    warned: str = ""  # the code of the last warning of its expiry

    @classmethod
    def of(cls, movement: Collateral | Holding) -> "Deposit":
        amount, haircut_pct = paise(movement.amount or 0), movement.haircut_pct or Decimal(0)
        return cls(movement.form or "cash", amount, haircut_pct, movement.expires)

    @property
    def is_cash_equivalent(self) -> bool:
        return self.form in _CASH_EQUIVALENTS

    @property
    def terms(self) -> str:
        """In words, such as 'bg with a haircut of 5% expiring on 2025-09-30'."""
        haircut = f" with a haircut of {self.haircut_pct.normalize():f}%" if self.haircut_pct else ""
        return self.form + haircut + (f" expiring on {self.expires}" if self.expires else "")

    def has_expired(self, today: date) -> bool:
        return self.expires is not None and self.expires < today

    def value(self, today: date) -> int:
        return 0 if self.has_expired(today) else percent_of(self.amount, 100 - self.haircut_pct)

    def is_named_by(self, withdrawal: Collateral) -> bool:
        return (
            self.form == (withdrawal.form or "cash")
            and withdrawal.haircut_pct in (None, self.haircut_pct)
            and withdrawal.expires in (None, self.expires)
        )


def has_terms(movement: Collateral | Holding) -> bool:
    """False for plain cash, and for a security."""
    return movement.form not in (None, "cash") or bool(movement.haircut_pct or movement.expires)


def content_of(message: Collateral) -> str:
    """What a repeat has in common with the original."""
    if message.balance is not None:
        digest = blake2b(json.encode(message.balance), digest_size=16).hexdigest()
        return repr([message.tm, message.client, message.form, digest])
    size = str(message.face_value if message.security else message.amount)
    terms = [Deposit.of(message).terms] if has_terms(message) else []
    return repr([message.tm, message.client, message.security, size, *terms])
