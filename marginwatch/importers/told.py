"""What the user says of a table, by flags or in a profile."""

import datetime
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from typing import Any, Literal


@dataclass(frozen=True)
class Told:
    kind: str | None = None
    columns: dict[str, str] = field(default_factory=dict)  # their heading, by our field
    ignored: tuple[str, ...] = ()
    unit: Decimal | None = None  # what amounts are multiplied by
    amounts: Literal["balances", "movements"] | None = None
    quantity: Literal["lots", "units"] | None = None
    percent: Literal["percent", "fraction"] | None = None
    time: datetime.time | None = None  # for rows that have none
    blanks: Literal["repeat", "own"] | None = None  # what a blank account means
    sums: Literal["totals", "data"] | None = None  # what a row is that equals the sum of those above

    def over(self, other: "Told") -> "Told":
        """What this leaves unsaid comes from the other."""
        said = {each.name: value for each in fields(self) if (value := getattr(self, each.name)) is not None}
        joined: dict[str, Any] = {
            "columns": other.columns | self.columns,
            "ignored": other.ignored + self.ignored,
        }
        return replace(other, **(said | joined))
