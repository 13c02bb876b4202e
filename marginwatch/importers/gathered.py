"""What the files say, before it is put in order: one file may complete another, whichever comes first."""

from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal
from typing import Literal, NamedTuple

from marginwatch.importers.descriptions import Terms
from marginwatch.importers.findings import Findings
from marginwatch.importers.names import contract_name
from marginwatch.spn.model import RiskFile
from schemas.messages import ContractKind, MarginRates, Message

DateOrder = Literal["day", "month"]  # which comes first in 10/4/2019


class Series(NamedTuple):
    symbol: str
    expiry: date
    kind: ContractKind
    strike: Decimal | None

    @property
    def name(self) -> str:
        return contract_name(*self)


@dataclass(frozen=True)
class Specification:
    """Of a symbol's futures that expire between two dates, and of the options on them."""

    commodity: str
    multiplier: Decimal
    lot_units: Decimal
    first_expiry: date
    last_expiry: date
    pay_in_days: int | None  # settlement days after expiry, for a future that is delivered
    unit: str = ""  # of lot_units


@dataclass(frozen=True, slots=True)
class Bar:
    """A contract's session, from a bhavcopy. Open, high and low are None if it did not trade."""

    where: str
    previous_close: Decimal
    open: Decimal | None
    high: Decimal | None
    low: Decimal | None
    close: Decimal
    open_interest: int
    volume: int
    turnover: Decimal | None  # rupees
    is_turnover_unit_known: bool


@dataclass(frozen=True, slots=True)
class MasterEntry:
    where: str
    multiplier: Decimal | None
    pay_in: date | None


class Reading(NamedTuple):
    day: date
    expiry: date


@dataclass(frozen=True, slots=True)
class RateRow:
    """A row of a margin table. Its day and contract are settled once every file has been read."""

    where: str
    symbol: str
    written: tuple[str, str]  # its date and expiry
    readings: dict[DateOrder, Reading]
    file_id: int | None
    rates: MarginRates


@dataclass(frozen=True, slots=True)
class ListedSecurity:
    where: str
    name: str
    description: str
    terms: Terms
    figures: dict[str, Decimal]  # those of previous_close, haircut_pct and margin_factor_pct that are given


@dataclass(frozen=True, slots=True)
class Quote:
    """A trade on NDS-OM or, with `total`, a market watch's line: the last trade and the day's sum."""

    where: str
    day: date | None
    at: time | None
    isin: str | None
    description: str
    terms: Terms | None
    price: Decimal
    face_value: Decimal
    total: Decimal | None = None


class Entry(NamedTuple):
    day: date | None
    at: time | None
    message: Message


@dataclass
class Gathered:
    findings: Findings = field(default_factory=Findings)
    specifications: dict[str, list[Specification]] = field(default_factory=dict)
    bars: dict[date, dict[Series, Bar]] = field(default_factory=dict)
    named_futures: set[Series] = field(default_factory=set)  # in a bhavcopy, even on a row left out
    master: dict[Series, MasterEntry] = field(default_factory=dict)
    margin_tables: list[list[RateRow]] = field(default_factory=list)
    traded_symbols: dict[str, str] = field(default_factory=dict)  # where each was first seen
    securities: dict[str, ListedSecurity] = field(default_factory=dict)
    quotes: list[Quote] = field(default_factory=list)
    past_prices: list[Quote] = field(default_factory=list)  # of trades whose size is not known
    risk_files: list[RiskFile] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)  # messages that are complete but for `ts`
