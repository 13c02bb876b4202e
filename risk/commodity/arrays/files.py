"""An exchange's file of risk arrays: its parts as a checkpoint keeps them, and the tables that they make."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from risk.commodity.arrays.books import SpreadTerms, millionths, spread_terms
from risk.commodity.kernel.array_method import MILLIONTHS
from risk.commodity.kernel.rows import SCENARIOS, LotArray, Spread
from risk.commodity.kernel.tables import Column, Table, new_table
from schemas.errors import Refused
from schemas.limits import ARRAY_PERIODS_MAX, LOT_INITIAL_RUPEES_MAX
from schemas.messages import CombinedCommodity, RiskArray
from schemas.time import NEVER

ABSENT = -1
_OPTIONAL = ("option_value", "short_option_minimum", "multiplier")
_FIGURES = np.dtype([("losses", "<i8", SCENARIOS), ("delta", "<i8"), *((name, "<i8") for name in _OPTIONAL)])


class Part(Struct, forbid_unknown_fields=True):
    """By column, since every checkpoint and every trial copies it."""

    digest: str
    combined_commodities: list[CombinedCommodity]
    contracts: list[str]
    combined: list[str]
    periods: list[str]
    figures: bytes  # in millionths

    @classmethod
    def of(cls, message: RiskArray) -> "Part":
        arrays = message.contracts
        figures = [
            (
                [millionths(loss) for loss in array.losses],
                millionths(array.delta),
                *(
                    ABSENT if (given := getattr(array, name)) is None else millionths(given)
                    for name in _OPTIONAL
                ),
            )
            for array in arrays
        ]
        content = msgspec.json.encode((message.combined_commodities, arrays))
        return cls(
            blake2b(content, digest_size=16).hexdigest(),
            message.combined_commodities,
            [array.contract for array in arrays],
            [array.combined_commodity for array in arrays],
            [array.period for array in arrays],
            np.array(figures, _FIGURES).tobytes(),
        )

    @property
    def size(self) -> int:
        return len(self.contracts) + sum(1 + len(each.spreads) for each in self.combined_commodities)


class ArrayFile(Struct, forbid_unknown_fields=True):
    name: str
    created: int
    parts: int
    received: dict[int, Part] = {}  # in order
    overdue_at: int = NEVER  # when to warn that the rest has not come

    @property
    def rank(self) -> tuple[int, str]:
        """The higher is the newer."""
        return self.created, self.name

    @property
    def combined_commodities(self) -> list[CombinedCommodity]:
        return [each for part in self.received.values() for each in part.combined_commodities]


class ArrayState(Struct, forbid_unknown_fields=True):
    in_force: ArrayFile | None = None
    coming: list[ArrayFile] = []  # oldest first
    # Of contracts whose multiplier has been corrected since the file came, the one that they had then.
    multipliers: dict[str, int] = {}


@dataclass(frozen=True)
class Assembled:
    """A whole file. Each column is by a contract's place in it, and place 0 is for one that it lacks."""

    file: ArrayFile
    places: dict[str, int]
    arrays: Table[LotArray]
    is_option: Column
    multipliers: Column  # or ABSENT
    spreads: Table[Spread]


def assemble(file: ArrayFile) -> Assembled:
    """Raises Refused for parts that do not fit together, or whose margin could be too large to count."""
    parts, commodities = file.received.values(), file.combined_commodities
    names = [name for part in parts for name in part.contracts]
    _refuse_repeats("contracts", names)
    _refuse_repeats("combined_commodities", [each.name for each in commodities])
    figures = np.frombuffer(bytes(_FIGURES.itemsize) + b"".join(part.figures for part in parts), _FIGURES)
    is_option, periods = figures["option_value"] != ABSENT, ["", *(p for part in parts for p in part.periods)]
    arrays = new_table(LotArray, len(figures))
    arrays["losses"], arrays["delta"] = figures["losses"], figures["delta"]
    arrays["option_value"] = np.maximum(figures["option_value"], 0)

    members: dict[str, list[int]] = {each.name: [] for each in commodities}
    for place, combined in enumerate((name for part in parts for name in part.combined), 1):
        if combined not in members:
            raise Refused("invalid", f"contracts: {names[place - 1]} is in {combined}, which no part defines")
        members[combined].append(place)
    spreads: list[SpreadTerms] = []
    dearest = np.zeros(len(figures))
    for number, commodity in enumerate(commodities, 1):
        own = members[commodity.name]
        known = {period: at for at, period in enumerate(sorted({periods[place] for place in own}))}
        if len(known) > ARRAY_PERIODS_MAX:
            raise Refused("too_large", f"contracts: {commodity.name} has over {ARRAY_PERIODS_MAX} periods")
        terms, given = spread_terms(commodity, list(known)), figures["short_option_minimum"][own]
        fields: dict[str, Any] = {
            "combined": number,
            "period": [known[periods[place]] for place in own],
            "periods": len(known),
            "first_spread": len(spreads),
            "spreads": len(terms),
            "short_minimum": is_option[own]
            * np.where(given == ABSENT, millionths(commodity.short_option_minimum), given),
        }
        for field, values in fields.items():
            arrays[field][own] = values
        dearest[own] = max((each.rate / min(each.ratio) for each in terms), default=0)
        spreads += terms
    most = abs(arrays["losses"]).max(axis=1) + abs(arrays["delta"]) * dearest + arrays["option_value"]
    if most.max() > LOT_INITIAL_RUPEES_MAX * MILLIONTHS:
        detail = f"one lot of {names[most.argmax() - 1]} could need over {LOT_INITIAL_RUPEES_MAX} rupees"
        raise Refused("too_large", f"contracts: {detail}")
    table = new_table(Spread, len(spreads))
    for row, each in enumerate(spreads):
        table[row] = each
    places = {name: place for place, name in enumerate(names, 1)}
    return Assembled(file, places, arrays, is_option, figures["multiplier"], table)


def _refuse_repeats(field: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise Refused("invalid", f"{field}: {name} is in the file more than once")
