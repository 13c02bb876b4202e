"""Security lists, NDS-OM's market watch and its trade-by-trade file."""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import product
from pathlib import PurePath

from marginwatch.importers.descriptions import ISIN, Terms, is_outside_segment, terms_of
from marginwatch.importers.gathered import Gathered, ListedSecurity, Quote
from marginwatch.importers.names import security_name
from marginwatch.importers.rows import Row, RowError, squash
from marginwatch.importers.tables import Layout, Table
from marginwatch.importers.values import BadValue, check_year, day_meant, parse_moment
from schemas.messages import NdsomTick, Security, SecurityKind

_CRORE = 10**7
OUTSIDE = "not a government security of this segment"
_KINDS: dict[str, SecurityKind] = {
    **dict.fromkeys(("bond", "gs", "gsec", "cg", "dated"), "bond"),
    **dict.fromkeys(("bill", "tb", "tbill", "treasurybill", "cmb"), "bill"),
    **dict.fromkeys(("sdl", "sg", "sgs"), "sdl"),
    **dict.fromkeys(("frb", "floater"), "frb"),
    **dict.fromkeys(("strip", "strips"), "strip"),
    "special": "special",
}
_PERCENTAGES = ("coupon_pct", "haircut_pct", "margin_factor_pct")
# A smaller figure is more likely a fraction, as 0.07 is for 7%. A bill's percentages can be very small.
_PCT_MIN = Decimal("0.2")
_BILL_PCT_MIN = Decimal("0.1")
# Bids and offers are not read, which is as well: those of bills come in another order.
_SAVED_WATCH = ["tab", "description", "maturity", *[""] * 6, "LTP", "LTY", "LTA", "TTA"]


def _security_fields(terms: Terms) -> dict[str, object]:
    return {"kind": terms.kind, "coupon_pct": terms.coupon_pct, "maturity": terms.maturity}


def isin_of(row: Row) -> str | None:
    """NSE's list has it in a column with no heading."""
    if row.text("isin"):
        if not ISIN.fullmatch(row.text("isin").upper()):
            raise row.fault("isin", "is not an Indian ISIN")
        return row.text("isin").upper()
    return next((cell.upper() for cell in row.cells if ISIN.fullmatch(cell.upper())), None)


def _read_list(table: Table, gathered: Gathered) -> None:
    given: dict[str, list[tuple[Decimal, SecurityKind]]] = {name: [] for name in _PERCENTAGES}
    fractions = _fraction_columns(table)

    def take(row: Row) -> None:
        isin, description = isin_of(row), row.text("description")
        if is_outside_segment(isin, description) or squash(row.text("series")) == "gb":
            table.skip(row, OUTSIDE)
            return
        if isin is None and row.has_column("series"):
            raise RowError("has no ISIN")
        terms = listed_terms(row, isin, description, _percentage(row, "coupon_pct", fractions))
        name = isin or row.code("description")
        names = ("previous_close", "haircut_pct", "margin_factor_pct")
        figures = {
            each: figure for each in names if (figure := _percentage(row, each, fractions)) is not None
        }
        if not figures.get("previous_close", True):
            del figures["previous_close"]
        unset = {"haircut_pct": 0, "margin_factor_pct": 0}
        row.message(Security, security=name, **_security_fields(terms), **unset | figures)
        known = gathered.securities.get(name)
        if known and known.terms.lasting != terms.lasting:
            raise RowError(f"{name} has other terms at {known.where}")
        merged = (known.figures if known else {}) | figures
        gathered.securities[name] = ListedSecurity(row.where, name, description, terms, merged)
        for each in _PERCENTAGES:
            if figure := _plain(row, each):
                given[each].append((figure, terms.kind))

    table.each_row(take)
    if table.told.percent is None:
        for name, figures in given.items():
            _refuse_fractions(table, name, figures)


def _plain(row: Row, name: str) -> Decimal | None:
    """A percentage that has no sign to say that it is one."""
    return row.number(name) if row.has(name) and "%" not in row.text(name) else None


def _fraction_columns(table: Table) -> set[str]:
    """A list may give its coupons as 7.1 and its haircuts as 0.02, so each column is judged alone."""
    if table.told.percent != "fraction":
        return set()
    fractions = set(_PERCENTAGES).intersection(table.columns.places)
    for row, name in product(table.sample, sorted(fractions)):
        with suppress(RowError):
            if name in fractions and (_plain(row, name) or 0) > 1:
                fractions.remove(name)
                row.note(f"{name} is above 1 here, so its column is read as percentages")
    return fractions


def _percentage(row: Row, name: str, fractions: set[str]) -> Decimal | None:
    figure = _plain(row, name)
    return figure * 100 if figure and name in fractions else row.optional_number(name)


def _refuse_fractions(table: Table, name: str, figures: list[tuple[Decimal, SecurityKind]]) -> None:
    most = max((figure for figure, _ in figures), default=1)
    is_small = any(figure < (_BILL_PCT_MIN if kind == "bill" else _PCT_MIN) for figure, kind in figures)
    if is_small and most < 1:
        label = table.columns.labels[table.columns.places[name]]
        table.refuse(
            f"{label} is nowhere above {most}, as if it held fractions; "
            "say --percent fraction if 0.05 is 5%, or --percent percent if it is 0.05%"
        )
    if is_small:
        text = f"{name} has figures as small as {min(figures)[0]}, which are read as percentages"
        table.columns.findings.note(table.columns.source, text)


def listed_terms(row: Row, isin: str | None, description: str, coupon: Decimal | None) -> Terms:
    try:
        maturity = day_meant(row.text("maturity"), row.maturity("maturity"))
    except BadValue as error:
        raise row.fault("maturity", str(error)) from None
    kind = row.choice("kind", _KINDS) if row.text("kind") else None
    terms = terms_of(description, isin, maturity, coupon, kind)
    if terms is None and isin and coupon:
        terms = Terms("bond", coupon, maturity)
    if terms is None:
        raise RowError(f"cannot tell what kind of security {description or isin} is; add a column `kind`")
    return terms


def _checked(row: Row, price: Decimal, face_value: Decimal) -> tuple[Decimal, Decimal]:
    tick = row.message(NdsomTick, id="-", security="-", price=price, face_value=face_value)
    return tick.price, tick.face_value


def _read_watch(table: Table, gathered: Gathered) -> None:
    saved_on = _date_in(table.columns.title) or _date_in(PurePath(table.columns.source).name)

    def take(row: Row) -> None:
        if "nodataavailable" in squash("".join(row.cells[:2])) or squash(row.text("price")) == "ltp":
            return
        if len(row.cells) <= table.columns.places["total"]:
            if sum(map(bool, row.cells)) == 1 and "marketwatch" in squash("".join(row.cells)):
                return
            raise RowError("has fewer cells than a market watch")
        description, maturity = " ".join(row.code("description").upper().split()), row.maturity("maturity")
        if is_outside_segment(None, description):
            table.skip(row, OUTSIDE)
            return
        terms = terms_of(description, maturity=maturity)
        if terms is None:
            raise row.fault("description", "is not the name of a known kind of security")
        name = security_name(description, maturity)
        row.message(Security, security=name, haircut_pct=0, margin_factor_pct=0, **_security_fields(terms))
        row.refuse_missing("price", "last", "total")
        price = row.optional_number("price") or Decimal(0)
        face_value, total = (
            row.rupees(each, _CRORE) if row.has(each) else Decimal(0) for each in ("last", "total")
        )
        if price and face_value:
            price, face_value = _checked(row, price, face_value)
        else:
            total = Decimal(0)
        day, at = row.when()
        if saved_on and not day:
            row.note(f"has no date, so takes {saved_on} from the title or the file's name")
        quote = Quote(row.where, day or saved_on, at, None, description, terms, price, face_value, total)
        gathered.quotes.append(quote)

    table.each_row(take)


def _date_in(words: str) -> date | None:
    written = re.search(r"\d{4}-\d\d-\d\d|\d\d[-/. ]?[A-Za-z]{3}[-/. ]?\d{4}|\d\d[-/.]\d\d[-/.]\d{4}", words)
    try:
        day = parse_moment(written[0])[0] if written else None
        return day and check_year(day)
    except BadValue:
        return None


def _saved_watch_header(cells: list[str]) -> list[str] | None:
    """A page saved with no header starts each row with the name of its tab."""
    is_quote = len(cells) >= len(_SAVED_WATCH) and squash(cells[0]).endswith("marketwatch") and cells[1]
    return _SAVED_WATCH + [""] * (len(cells) - len(_SAVED_WATCH)) if is_quote else None


def _read_trades(table: Table, gathered: Gathered) -> None:
    quotes = []

    def take(row: Row) -> None:
        isin, description = isin_of(row), " ".join(row.text("description").upper().split())
        day, at = row.when()
        if isin is None or at is None:
            raise row.fault("time", "has no time of day") if isin else row.fault("isin", "")
        if is_outside_segment(isin, description):
            table.skip(row, OUTSIDE)
        elif description.startswith(("NI ", "WI ")) and not row.optional_number("yield"):
            table.skip(row, "a when-issued trade, quoted by its yield")
        else:
            price, face_value = _checked(row, row.number("price"), row.rupees("face_value"))
            terms = terms_of(description, isin)
            quotes.append(Quote(row.where, day, at, isin, description, terms, price, face_value))

    table.each_row(take)
    # CCIL puts the latest trade first, and the order within one second decides which price is the last.
    if quotes:
        first, last = (f"{quote.day} {quote.at}" for quote in (quotes[0], quotes[-1]))
        quotes = quotes[::-1] if first > last else quotes
    gathered.quotes += quotes


SECURITY_LIST = Layout(
    "a security list",
    {
        "isin": "isinno isincode isinnumber",
        "description": "security description securitydescription securityname nomenclature symbol name",
        "maturity": "maturity maturitydate dateofmaturity redemptiondate",
        "coupon_pct": "coupon couponrate iprate",
        "kind": "securitytype",
        "series": "",
        "previous_close": "prevclose close closeprice closingprice",
        "haircut_pct": "haircut",
        "margin_factor_pct": "marginfactor",
    },
    ("isin|description", "maturity"),
    _read_list,
    unless="member ltp side",
)
MARKET_WATCH = Layout(
    "an NDS-OM market watch",
    {
        "time": "snapshotist snapshot timestamp ts",
        "date": "tradedate",
        "description": "securitydescription security",
        "maturity": "maturitydate",
        "price": "ltp lasttradedprice",
        "last": "lta lastamt lasttradedamount",
        "total": "tta totaltraded totaltradedamount",
    },
    ("description", "maturity", "price", "last", "total"),
    _read_watch,
    implied_header=_saved_watch_header,
)
NDSOM_TRADES = Layout(
    "an NDS-OM trade file",
    {
        "date": "tradedate trade",
        "time": "tradetime timestamp ts",
        "isin": "",
        "description": "securitydescription security",
        "face_value": "",
        "price": "tradeprice",
        "yield": "ytmyield ytm",
    },
    ("time", "isin", "face_value", "price"),
    _read_trades,
    unless="member side",
)
