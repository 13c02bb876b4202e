"""Names and lists a SPAN file's contracts, as a bhavcopy would."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from marginwatch.importers.contracts import HOW_TO_SPECIFY, future_of
from marginwatch.importers.gathered import Gathered, Series, Specification
from marginwatch.importers.names import date_label
from marginwatch.spn.arrays import NoArray, array_of
from marginwatch.spn.model import Commodity, Instrument, Portfolio, Reference, RiskFile
from schemas.limits import LOT_UNITS_MAX, LOT_VALUE_RUPEES_MAX, NAME_LENGTH_MAX, PRICE_MAX, YEAR_MAX, YEAR_MIN
from schemas.messages import Contract, ContractArray

_PER_UNIT = ("NSCCL", "NSE", "NCL")
_PER_UNIT_TEXT = "NSE's arrays are for one unit, and its file has no lot sizes; `marginwatch span` reads it"


class _LeftOut(Exception):
    pass


@dataclass
class Listing:
    contract: Contract
    price: Decimal | None
    commodity: Commodity
    array: ContractArray


@dataclass
class _Named:
    name: str
    series: Series
    portfolio: Portfolio
    instrument: Instrument


def as_date(text: str) -> date | None:
    with suppress(ValueError):
        if len(text) == len("YYYYMMDD") and text.isdigit() and YEAR_MIN <= int(text[:4]) <= YEAR_MAX:
            return date.fromisoformat(text)
    return None


class Lister:
    def __init__(self, file: RiskFile, day: date, gathered: Gathered, known: Mapping[str, Contract]) -> None:
        """`known` are the contracts that other files of the import list."""
        self.left_out: Counter[str] = Counter()
        self._file, self._day, self._gathered, self._known = file, day, gathered, known
        self._is_mixed = len({each.currency for each in file.commodities} - {""}) > 1
        self._futures: dict[Reference, Contract] = {}
        self._by_series: dict[Series, list[tuple[str, Contract]]] = defaultdict(list)
        self._expiries: dict[str, list[date]] = defaultdict(list)

    def listings(self) -> Iterator[Listing]:
        """Futures first."""
        named = sorted(self._named(), key=lambda each: (each.series.kind != "future", each.series))
        counts = Counter(each.name for each in named)
        for each in named:
            if each.series.kind == "future":
                self._expiries[each.series.symbol].append(each.series.expiry)
            try:
                if counts[each.name] > 1:
                    raise _LeftOut("has several contracts that would get one name")
                yield self._listing(each)
            except NoArray as reason:
                self._leave_out(each.portfolio, f"has a contract that {reason}")
            except (_LeftOut, ValueError) as reason:
                self._leave_out(each.portfolio, str(reason))

    def _leave_out(self, portfolio: Portfolio, reason: str) -> None:
        self.left_out["a fault"] += 1
        self._gathered.findings.problem(self._file.name, f"{portfolio.code}: {reason}")

    def _note(self, text: str) -> None:
        self._gathered.findings.note(self._file.name, text)

    def _named(self) -> Iterator[_Named]:
        for portfolio in self._file.portfolios:
            for each in portfolio.instruments:
                expiry = as_date(each.terms.period) or as_date(each.terms.settles)
                if each.kind == "physical" or (expiry and expiry < self._day):
                    reason = "a physical" if each.kind == "physical" else "expired"
                    self.left_out[reason] += 1
                    self._note(f"not imported: {reason}")
                elif reason := self._bar(portfolio):
                    self.left_out["a fault"] += 1
                    self._gathered.findings.problem(self._file.name, reason)
                elif expiry is None:
                    self._leave_out(
                        portfolio, f"period {each.terms.period} is not a date, and has no <setlDate>"
                    )
                else:
                    series = Series(portfolio.code.upper(), expiry, each.kind, each.strike)
                    yield _Named(self._name(series, each.terms.period), series, portfolio, each)

    def _bar(self, portfolio: Portfolio) -> str:
        commodity = portfolio.commodity
        if portfolio.exchange in _PER_UNIT or (commodity and commodity.organisation in _PER_UNIT):
            return _PER_UNIT_TEXT
        if commodity and self._is_mixed and commodity.currency not in ("", "INR"):
            return f"{commodity.code} is in {commodity.currency}, which cannot be added to rupees"
        return ""

    def _name(self, series: Series, period: str) -> str:
        """Two periods can settle on one day, so one that is no date stays in the name, except for MCX."""
        if as_date(period):
            return series.name
        self._note("its period is not a date, so the contract expires on its <setlDate>")
        if series.symbol in self._gathered.specifications:
            return series.name
        return series.name.replace(f"-{date_label(series.expiry)}", f"-{period}")

    def _listing(self, named: _Named) -> Listing:
        series, instrument = named.series, named.instrument
        commodity, array = array_of(named.name, named.portfolio, instrument)
        contract = self._known.get(named.name) or self._contract(named, commodity)
        if instrument.point_value not in (None, contract.multiplier):
            raise _LeftOut(
                f"its arrays are for a multiplier of {instrument.point_value:f}, and a lot's is "
                f"{contract.multiplier.normalize():f}; {HOW_TO_SPECIFY}"
            )
        if max(map(len, (named.name, contract.commodity, commodity.code, array.period))) > NAME_LENGTH_MAX:
            raise _LeftOut(f"has a name longer than {NAME_LENGTH_MAX} characters")
        highest = max(abs(instrument.price or Decimal(0)), abs(series.strike or Decimal(0)))
        if highest > PRICE_MAX or highest * contract.multiplier > LOT_VALUE_RUPEES_MAX:
            raise _LeftOut(f"one lot would be worth over {LOT_VALUE_RUPEES_MAX:,} rupees")
        array.multiplier = contract.multiplier
        if series.kind == "future":
            self._futures[Reference(named.portfolio.exchange, named.portfolio.id, instrument.id)] = contract
            self._by_series[series].append((instrument.terms.period, contract))
        return Listing(contract, instrument.price, commodity, array)

    def _contract(self, named: _Named, commodity: Commodity) -> Contract:
        """With no close and no pay-in date, so that one already listed keeps its own."""
        series = named.series
        future = None if series.kind == "future" else self._underlying(named)
        terms = self._specification(named, commodity, future.expiry if future else series.expiry)
        return Contract(
            ts="",
            contract=named.name,
            commodity=future.commodity if future else terms.commodity,
            kind=series.kind,
            expiry=series.expiry,
            multiplier=terms.multiplier,
            lot_units=terms.lot_units,
            underlying=future.contract if future else None,
            strike=None if series.strike is None else float(series.strike),
        )

    def _underlying(self, option: _Named) -> Contract:
        series, terms, is_on_physical = option.series, option.instrument.terms, option.portfolio.type == "OOP"
        if terms.underlying and not is_on_physical:
            named = terms.underlying._replace(exchange=terms.underlying.exchange or option.portfolio.exchange)
            future = self._futures.get(named)
        else:
            nearest = future_of(series, self._expiries[series.symbol])
            found = self._by_series.get(nearest, []) if nearest else []
            future = min(found, key=lambda each: each[0] != terms.period)[1] if found else None
        if future is None or future.expiry < series.expiry:
            kind = "are on a physical, and " if is_on_physical else ""
            raise _LeftOut(f"options of {terms.period} {kind}have no future to be listed on")
        if is_on_physical:
            self._note("an option on a physical has no underlying future, so is listed on the next to expire")
        return future

    def _specification(self, named: _Named, commodity: Commodity, expiry: date) -> Specification:
        point_value = named.instrument.point_value
        if known := self._gathered.specifications.get(named.series.symbol):
            dated = [each for each in known if each.first_expiry <= expiry <= each.last_expiry]
            # The day on which a lot changed size is not known exactly, and the file's multiplier is.
            fitting = [each for each in (*dated, *known) if each.multiplier == point_value]
            return (fitting or dated or known)[0]
        if not point_value:
            raise _LeftOut(f"has no value of a point <cvf>; {HOW_TO_SPECIFY}")
        self._note(f"a symbol is not known, so its commodity and lot are the file's; or {HOW_TO_SPECIFY}")
        lot_units = min(point_value, Decimal(LOT_UNITS_MAX))
        return Specification(commodity.code.upper(), point_value, lot_units, date.min, date.max, None)
