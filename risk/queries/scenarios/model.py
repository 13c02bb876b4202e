"""A move in prices and yields."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from risk.commodity.views import PRICE_SCALE
from schemas.errors import UserError
from schemas.limits import PRICE_MAX

# From the least price to the furthest, so no move that could happen is refused.
MOVE_PCT_MAX = 100 * PRICE_MAX * PRICE_SCALE
YIELD_BP_MAX = 1_000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?")


@dataclass(frozen=True)
class Scenario:
    moves_pct: dict[str, Decimal]
    yield_bp: float

    @classmethod
    def parse(cls, moves: Sequence[str], yield_bp: float) -> Self:
        """A move is written `CRUDEOIL=-60`."""
        pairs = [(name, pct) for name, _, pct in (each.rpartition("=") for each in moves)]
        if not all(name.strip() for name, _ in pairs):
            raise UserError("move: expected COMMODITY=PERCENT, as in CRUDEOIL=-60")
        scenario = cls(read_moves(pairs), read_yield_bp(yield_bp))
        if not moves and not yield_bp:
            raise UserError("give a commodity's move, a move in yields, or both")
        return scenario


def read_moves(pairs: Iterable[tuple[str, object]]) -> dict[str, Decimal]:
    moves_pct = {}
    for typed, pct in pairs:
        if (name := typed.strip().upper()) in moves_pct:
            raise UserError(f"{name} is named twice")
        moves_pct[name] = read_pct(name, pct)
    return moves_pct


def read_pct(label: str, written: object) -> Decimal:
    if (pct := _number(written, "%")) is None:
        raise UserError(f"{label}: expected a percentage, such as -60 or +12.5")
    if abs(pct) > MOVE_PCT_MAX:
        raise UserError(f"{label}: no price can move by so much")
    return round(pct, 6)


def read_yield_bp(written: object) -> float:
    if (bp := _number(written, "bp")) is None or abs(bp) > YIELD_BP_MAX:
        raise UserError(f"yield_bp: expected basis points within ±{YIELD_BP_MAX:,}, such as +50")
    return float(bp)


def _number(written: object, unit: str) -> Decimal | None:
    text = str(written).replace("−", "-").strip().lower().removesuffix(unit).strip()
    return Decimal(text) if _NUMBER.fullmatch(text) else None
