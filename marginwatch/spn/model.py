"""What a SPAN file holds."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple

from schemas.messages import CombinedCommodity

Kind = Literal["future", "call", "put", "physical"]


class Reference(NamedTuple):
    """How a series names the contract that it is on."""

    exchange: str
    portfolio: str
    contract: str


@dataclass(frozen=True, slots=True)
class Terms:
    """What a series gives all its options. A future has its own."""

    period: str  # text, which need not be a date
    settles: str
    underlying: Reference | None


@dataclass(eq=False, slots=True)
class Instrument:
    line: int
    id: str
    kind: Kind
    terms: Terms
    strike: Decimal | None
    price: Decimal | None
    point_value: Decimal | None
    losses: list[float] | None  # of one long contract, by scenario; None without an array of class 1
    delta: float


@dataclass(eq=False)
class Commodity:
    """A combined commodity: the portfolios that are scanned together."""

    organisation: str
    currency: str
    terms: CombinedCommodity
    minimums: dict[str, Decimal] = field(default_factory=dict)  # by period, where tiers differ

    @property
    def code(self) -> str:
        return self.terms.name


@dataclass(eq=False)
class Portfolio:
    """One product's futures, its options, or the physical."""

    exchange: str
    type: str  # as a pfLink names it
    id: str
    code: str
    currency: str
    instruments: list[Instrument]
    commodity: Commodity | None = None
    delta_scale: Decimal = Decimal(1)


Holding = Commodity | Portfolio


class Omission(NamedTuple):
    """Something that the file asks for, and that is not computed."""

    code: str
    detail: str
    touches: Callable[[Collection[Holding]], bool]  # an account that holds these


@dataclass(frozen=True)
class RiskFile:
    name: str
    created: str
    date: str
    is_settlement: bool
    portfolios: list[Portfolio]
    commodities: list[Commodity]
    omissions: list[Omission]
