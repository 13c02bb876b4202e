"""Reads a table of positions, and finds each in the SPAN file."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import NamedTuple

from marginwatch.files.blocks import name_of
from marginwatch.files.progress import Progress
from marginwatch.importers.findings import Findings
from marginwatch.importers.layouts import Header, Layout, Unrecognised, header_fit
from marginwatch.importers.positions import POSITIONS
from marginwatch.importers.rows import Row, RowError, is_blank
from marginwatch.importers.sheets import Sheet, read_sheets
from marginwatch.importers.tables import Table
from marginwatch.importers.told import Told
from marginwatch.importers.values import BadValue, parse_moment
from marginwatch.spn.arrays import NoArray, array_of
from marginwatch.spn.model import Commodity, Instrument, Kind, Portfolio, RiskFile
from marginwatch.spn.omissions import some_of
from schemas.errors import UserError
from schemas.limits import TRADE_LOTS_MAX
from schemas.messages import ContractArray

_WORDS: dict[Kind, str] = {
    "future": "future futures fut f xx ff futcom futidx futstk futcur",
    "call": "call calls c ce ca calloption",
    "put": "put puts p pe pa putoption",
    "physical": "physical phy spot",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_LAYOUT = Layout(
    "positions",
    {
        "account": "accountid accountcode accountno acct clientcode clientid ucc client",
        "product": "productcode pfcode symbol",
        "kind": "optiontype opttype type instrumenttype instrument",
        "expiry": "expirydate period",
        "strike": "strikeprice",
        "lots": "netlots netqty netquantity netposition position qty quantity",
    },
    ("account", "product", "kind", "expiry", "lots"),
    # Its rows are read once the SPAN file has been.
    lambda _table, _gathered: None,
    takes=POSITIONS.takes,
)
_SHOWN_MAX = 5


class Held(NamedTuple):
    portfolio: Portfolio
    instrument: Instrument


@dataclass(eq=False, frozen=True)
class Margined:
    """One for each contract, however the table spells it."""

    portfolio: Portfolio
    commodity: Commodity
    array: ContractArray


class Position(NamedTuple):
    where: str
    account: str
    product: str
    kind: Kind
    period: str
    strike: Decimal | None
    lots: int


Books = dict[str, Counter[Margined]]  # net lots, by account


def positions_in_file(path: Path, told: Told, findings: Findings) -> list[Position]:
    sheets = read_sheets(path, partial(header_fit, [_LAYOUT], told), findings)
    return positions_in(name_of(path), sheets, told, findings)


def positions_in(name: str, sheets: Iterable[Sheet], told: Told, findings: Findings) -> list[Position]:
    """A margin on some of an account's rows would be wrong, so one bad row refuses them all."""
    positions: list[Position] = []
    has_table = False
    for sheet in sheets:
        if sheet.name.lower().endswith(tuple(f", sheet {each.lower()}" for each in told.ignored)):
            continue
        try:
            table = Table(sheet, [_LAYOUT], findings, told)
        except Unrecognised as error:
            if error.is_near:
                raise
            findings.note(sheet.name, "has no table of positions, and is not read")
        else:
            has_table = True
            positions += _read(table)
    if not has_table:
        raise UserError(f"{name}: no header of account, product, kind, expiry, strike and lots")
    _refuse([line for line in findings.lines() if not line.startswith("note: ")][:-1])
    return positions


def _read(table: Table) -> list[Position]:
    if unmapped := table.told.columns.keys() - (table.mapped_fields & _LAYOUT.headings.keys()):
        table.refuse(f"--column {min(unmapped)}: no such field, or no column of that heading")
    labels, positions = table.columns.labels, []
    strangers = _LAYOUT.strangers(Header.of(labels, table.told), table.columns.places)
    unknown = [at for at, label in enumerate(labels) if label in strangers]

    def take(row: Row) -> None:
        # It might be a side, or a member under whom the same account code is someone else's.
        for at in unknown:
            if at < len(row.cells) and not is_blank(row.cells[at]):
                table.refuse(
                    f"{labels[at]!r} could change a figure and is not understood; remove or --ignore it"
                )
        positions.append(_position(row))

    table.each_row(take)
    return positions


def _position(row: Row) -> Position:
    kind, lots = row.choice("kind", _KINDS), row.whole("lots")
    if abs(lots) > TRADE_LOTS_MAX:
        raise row.fault("lots", f"is above {TRADE_LOTS_MAX:,}")
    is_option = kind in ("call", "put")
    if not is_option and row.optional_number("strike"):
        raise row.fault("strike", f"is given for a {kind}")
    period = row.code("expiry") if kind != "physical" or row.text("expiry") else ""
    strike = row.number("strike") if is_option else None
    return Position(row.where, row.code("account"), row.code("product"), kind, period, strike, lots)


def _refuse(faults: list[str]) -> None:
    if faults:
        more = f"; and {len(faults) - _SHOWN_MAX:,} more" if len(faults) > _SHOWN_MAX else ""
        raise UserError("; ".join(faults[:_SHOWN_MAX]) + more)


def books_of(positions: list[Position], risk_file: RiskFile) -> Books:
    index = _Index(risk_file, {each.product.upper() for each in positions})
    books: Books = defaultdict(Counter)
    faults = []
    with Progress("found", len(positions), "positions") as progress:
        for position in positions:
            progress.advance(1)
            try:
                books[position.account][index.find(position)] += position.lots
            except RowError as error:
                faults.append(f"{position.where}: {error}")
    _refuse(faults)
    return books


class _Index:
    def __init__(self, risk_file: RiskFile, products: set[str]) -> None:
        self._name = risk_file.name
        self._margined: dict[Held, Margined] = {}
        self._held: dict[tuple[str, Kind], dict[str, dict[Decimal | None, list[Held]]]] = {}
        for portfolio in risk_file.portfolios:
            for each in portfolio.instruments if portfolio.code.upper() in products else ():
                periods = self._held.setdefault((portfolio.code.upper(), each.kind), {})
                strikes = periods.setdefault(each.terms.period.upper(), {})
                strikes.setdefault(each.strike, []).append(Held(portfolio, each))

    def find(self, position: Position) -> Margined:
        product, kind = position.product, position.kind
        if not (periods := self._held.get((product.upper(), kind))):
            raise RowError(f"{self._name} has no {kind} of {product}")
        if not (strikes := periods.get(_period(position.period, periods))):
            raise RowError(
                f"{self._name} has no {kind} of {product} in {position.period}, only {some_of(periods)}"
            )
        name = " ".join(str(each) for each in (product, position.period, position.strike, kind) if each)
        if not (found := strikes.get(position.strike)):
            wanted = position.strike or Decimal(0)
            nearest = min(strikes, key=lambda strike: abs((strike or Decimal(0)) - wanted))
            raise RowError(f"{name} is not in {self._name}; the nearest strike is {nearest}")
        found = [each for each in found if each.portfolio.code == product] or found
        if len(found) > 1:
            lines = some_of(f"{each.portfolio.type} at line {each.instrument.line}" for each in found)
            raise RowError(f"{name} is ambiguous: {self._name} has {len(found)} such contracts ({lines})")
        try:
            return self._array(name, found[0])
        except NoArray as reason:
            raise RowError(f"{name} cannot be margined: it {reason}") from None

    def _array(self, name: str, held: Held) -> Margined:
        if held not in self._margined:
            self._margined[held] = Margined(held.portfolio, *array_of(name, *held))
        return self._margined[held]


def _period(written: str, periods: Iterable[str]) -> str:
    """A spreadsheet turns 20260929 into a date, and a physical has only one period."""
    known = list(periods)
    if not written and len(known) == 1:
        return known[0]
    if written.upper() not in known:
        with suppress(BadValue):
            if day := parse_moment(written)[0]:
                return f"{day:%Y%m%d}"
    return written.upper()
