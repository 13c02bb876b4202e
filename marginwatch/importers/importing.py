"""Files in, messages out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import partial
from pathlib import Path

from marginwatch.files.blocks import name_of
from marginwatch.importers import gsec, holidays, mcx, members, trades
from marginwatch.importers.catalogue import Catalogue
from marginwatch.importers.commodity_days import Session, add_sessions
from marginwatch.importers.control_totals import Reading
from marginwatch.importers.findings import Findings
from marginwatch.importers.gathered import Gathered
from marginwatch.importers.history import add_history
from marginwatch.importers.layouts import Layout, Unrecognised, header_fit
from marginwatch.importers.margin_days import Published, add_rates, last_published
from marginwatch.importers.margin_rates import MARGIN_RATES
from marginwatch.importers.margin_table import MARGIN_TABLE
from marginwatch.importers.past_prices import PAST_PRICES
from marginwatch.importers.positions import BARE_POSITIONS, POSITIONS
from marginwatch.importers.prices import PRICES
from marginwatch.importers.profile import Profile
from marginwatch.importers.risk_files import add_risk_files, day_of
from marginwatch.importers.securities_days import OPENS, TradingDay, add_days
from marginwatch.importers.sheets import read_sheets
from marginwatch.importers.tables import Table
from marginwatch.importers.timeline import Timeline
from marginwatch.importers.unlisted import point_out_unlisted
from marginwatch.spn.opening import is_span_file
from marginwatch.spn.reading import read_risk_file
from schemas.errors import UserError
from schemas.messages import Collateral, DayEnd, Member, SecurityTrade, Trade, TradeCorrection
from schemas.time import IST

# Of the exchanges' layouts the first that fits a header is taken, so the more particular come first.
_LAYOUTS = (
    trades.UDIFF_TRADES,
    trades.CODE_CHANGES,
    trades.TRADES,
    trades.SIGNED_TRADES,
    POSITIONS,
    BARE_POSITIONS,
    mcx.BHAVCOPY,
    MARGIN_TABLE,
    mcx.SPECIFICATIONS,
    mcx.MASTER,
    gsec.MARKET_WATCH,
    gsec.NDSOM_TRADES,
    members.COLLATERAL,
    members.LIMITS,
    members.MEMBERS,
    MARGIN_RATES,
    PRICES,
    gsec.SECURITY_LIST,
    holidays.SETTLEMENT_DATES,
    holidays.HOLIDAYS,
    holidays.WIDE_HOLIDAYS,
)
_HISTORY_LAYOUTS = (gsec.MARKET_WATCH, gsec.NDSOM_TRADES, PAST_PRICES, gsec.SECURITY_LIST)
_SPECIFICATIONS = Path(__file__).with_name("specifications.csv")


@dataclass(frozen=True)
class Imported:
    timeline: Timeline
    sessions: list[Session]
    trading_days: list[TradingDay]
    catalogue: Catalogue
    findings: Findings
    readings: list[Reading]

    def devolve(self, since: date = date.min) -> None:
        """For days whose trades do not hold the futures that the exchange gave for expired options."""
        for day_end in self.timeline.of(DayEnd):
            day_end.devolve = day_end.segment == "commodity" and day_end.date >= since


def import_files(
    paths: Sequence[Path], day: date | None = None, close_last: bool = False, profile: Profile | None = None
) -> Imported:
    """`day` picks one day of the market's files, and dates whatever has no date of its own."""
    gathered = Gathered()
    _gather(_SPECIFICATIONS, gathered, Profile(), _LAYOUTS)
    spans = list(filter(is_span_file, paths))
    gathered.risk_files = list(map(read_risk_file, spans))
    tables = [path for path in paths if path not in spans]
    readings = _gather_all(tables, gathered, profile or Profile(), _LAYOUTS)
    published = last_published(gathered, day)
    start = _start(gathered, published, day)
    timeline, catalogue = Timeline(), Catalogue(gathered)
    sessions = add_sessions(timeline, gathered, start, day, close_last)
    add_rates(timeline, gathered, published, start[0], day)
    readings += add_risk_files(timeline, gathered, day)
    trading_days = add_days(timeline, gathered, catalogue, start, day, close_last)
    _add_entries(timeline, gathered, catalogue, start)
    with_arrays = {each.code.upper() for file in gathered.risk_files for each in file.portfolios}
    for symbol, where in gathered.traded_symbols.items():
        if symbol not in gathered.specifications and symbol not in with_arrays:
            gathered.findings.note(
                where, f"{symbol} is not a known symbol; its trades wait until it is listed"
            )
    point_out_unlisted(timeline, gathered)
    if close_last and not (sessions or trading_days):
        raise UserError(
            "there is no day to work on: give a bhavcopy or an NDS-OM file, and a --date that it has"
        )
    days = sorted(filter(None, [*gathered.bars, *(each.day for each in gathered.quotes)]))
    days = days or [each.day for each in published] or sorted(map(day_of, gathered.risk_files))
    if day and days and day not in days and not timeline:
        raise UserError(f"--date: the files have nothing of {day}; they run from {days[0]} to {days[-1]}")
    return Imported(timeline, sessions, trading_days, catalogue, gathered.findings, readings)


def import_history(
    paths: Sequence[Path], until: date | None = None, profile: Profile | None = None
) -> Imported:
    """`until` is the last day taken, and dates whatever has no date of its own."""
    gathered = Gathered()
    readings = _gather_all(paths, gathered, profile or Profile(), _HISTORY_LAYOUTS)
    timeline, catalogue = Timeline(), Catalogue(gathered)
    add_history(timeline, gathered, catalogue, until)
    return Imported(timeline, [], [], catalogue, gathered.findings, readings)


def _gather_all(
    paths: Sequence[Path], gathered: Gathered, profile: Profile, layouts: Sequence[Layout]
) -> list[Reading]:
    kinds = sorted({layout.kind for layout in _LAYOUTS if layout.kind})
    for _, told in profile.entries:
        if told.kind is not None and told.kind not in kinds:
            raise UserError(f"--as: {told.kind!r} is none of {', '.join(kinds)}")
    tables = [table for path in paths for table in _gather(path, gathered, profile, layouts)]
    # A misspelt heading would leave its field to be guessed.
    mapped = {name for table in tables for name in table.mapped_fields}
    for table in tables:
        for name, heading in table.told.columns.items():
            if name not in mapped:
                table.refuse(f"--column {name}: no column is headed {heading!r}")
    return [table.reading for table in tables]


def _gather(path: Path, gathered: Gathered, profile: Profile, layouts: Sequence[Layout]) -> list[Table]:
    """A workbook may have sheets of notes beside its tables."""
    unread: list[Unrecognised] = []
    tables = []
    fit = partial(header_fit, layouts, profile.told_of(path, None))
    for sheet in read_sheets(path, fit, gathered.findings):
        own_name = sheet.name.removeprefix(name_of(path)).removeprefix(", ").removeprefix("sheet ")
        told = profile.told_of(path, own_name)
        if own_name and own_name.lower() in map(str.lower, told.ignored):
            unread.append(Unrecognised(f"{sheet.name}: ignored, as told"))
            continue
        try:
            table = Table(sheet, layouts, gathered.findings, told)
        except Unrecognised as error:
            if error.is_near:
                raise
            unread.append(error)
        else:
            table.layout.read(table, gathered)
            tables.append(table)
    if not tables:
        raise unread[0] if unread else UserError(f"{name_of(path)}: is empty")
    for each in unread:
        gathered.findings.note("", f"{each}; not read")
    return tables


def _start(gathered: Gathered, published: list[Published], chosen: date | None) -> tuple[date, time]:
    """When undated rows take effect: ahead of all that is dated or, with nothing dated, now."""
    dated = [
        *gathered.bars,
        *(each.day for each in gathered.quotes),
        *(each.day for each in gathered.entries),
        *map(day_of, gathered.risk_files),
    ]
    # A margin table may reach years back, so it sets the start only where nothing else does.
    if not any(dated):
        dated = [each.day for each in published]
    if day := chosen or min(filter(None, dated), default=None):
        return day, time.min
    now = datetime.now(IST).replace(microsecond=0)
    gathered.findings.note("", "the files have no date, so messages are stamped now; --date gives them one")
    has_times = any(each.at for each in gathered.entries) or any(each.at for each in gathered.quotes)
    return now.date(), time.min if has_times else now.time()


def _add_entries(
    timeline: Timeline, gathered: Gathered, catalogue: Catalogue, start: tuple[date, time]
) -> None:
    earliest = min([start, *((each.day, time.min) for each in gathered.entries if each.day)])
    for day, at, message in gathered.entries:
        if isinstance(message, Collateral | SecurityTrade | TradeCorrection) and message.security:
            message.security = catalogue.resolve(message.security)
        for line in (message.balance or ()) if isinstance(message, Collateral) else ():
            line.security = line.security and catalogue.resolve(line.security)
        if isinstance(message, Member):
            timeline.add(*earliest, message)
        elif at is not None:
            timeline.add(day or start[0], at, message)
        else:
            is_trade = isinstance(message, Trade | SecurityTrade | TradeCorrection)
            day, at = (day, time.min) if day else start
            timeline.add(day, OPENS if is_trade and at == time.min else at, message)
