"""Holiday lists, with their segments and sessions, and tables of settlement dates."""

import re
from datetime import timedelta
from typing import get_args

from marginwatch.importers.accounts import ACCOUNT_HEADINGS, SEGMENTS
from marginwatch.importers.gathered import Entry, Gathered
from marginwatch.importers.rows import Row, squash
from marginwatch.importers.tables import Layout, Table
from schemas.messages import Holiday, Segment

_YES_OR_NO = dict.fromkeys(("", "yes", "y", "true", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)
_CLOSED = dict.fromkeys(("closed", "close", "holiday", "notrading", "off"), True) | dict.fromkeys(
    ("open", "opened", "working", "trading", "normal"), False
)
_MORNING = re.compile(r"morning|\b(day|first|1st) session|session\W*(1|i)\b")
_EVENING = re.compile(r"evening|\b(night|second|2nd) session|session\W*(2|ii)\b")
_OTHER_SEGMENT = re.compile(r"(equit(y|ies)|currency)(derivatives)?|cash|capitalmarket|fo|cds?|forex|slb")
_SETTLEMENT_DAYS_MAX = 10


def _add_holiday(row: Row, gathered: Gathered, **fields: object) -> None:
    gathered.entries.append(Entry(None, None, row.message(Holiday, **fields)))


def _read_holidays(table: Table, gathered: Gathered) -> None:
    def take(row: Row) -> None:
        day = row.day("date" if row.has_column("date") else "holiday")
        active = row.choice("active", _YES_OR_NO)
        if not (segments := _segments(row)):
            table.skip(row, "is a holiday of another segment")
        elif _is_open_by_day(table, row):
            table.skip(row, "is open by day, so is a settlement day")
        else:
            for segment in segments:
                _add_holiday(row, gathered, segment=segment, date=day, active=active)

    table.each_row(take)


def _segments(row: Row) -> list[Segment]:
    every: list[Segment] = list(get_args(Segment))
    if columns := [each for each in every if row.has_column(each)]:
        return [each for each in columns if row.choice(each, _CLOSED | _YES_OR_NO | {"": False})]
    if not row.text("segment"):
        row.note("names no segment, so is a holiday in both")
    names = {squash(each) for each in re.split(r"[,/&+;]| and ", row.text("segment").lower())}
    names = {name.removesuffix("segment") for name in names}
    if names <= {"", "both", "all", "allsegments"}:
        return every
    if not all(name in SEGMENTS or _OTHER_SEGMENT.fullmatch(name) for name in names):
        raise row.fault("segment", "is none of commodity, securities, both")
    return [each for each in every if each in map(SEGMENTS.get, names)]


def _is_open_by_day(table: Table, row: Row) -> bool:
    """Money moves in the morning session, so the evening's makes no difference."""
    sessions = {label: "".join(row.cells[at : at + 1]) for label, at in table.extra_columns}
    sessions |= {
        row.columns.labels[row.columns.places[name]]: row.text(name)
        for name in ("morning", "session")
        if row.has_column(name)
    }
    for label, text in sessions.items():
        if _EVENING.search(label.lower()):
            continue
        is_closed = _CLOSED.get(squash(text))
        if is_closed is None and not _MORNING.search(label.lower()):
            is_closed = _is_morning_closed(
                text.lower(), "open" in label.lower() or "trading" in label.lower()
            )
        if is_closed is None:
            table.refuse(
                f"row {row.line}: {label}: {text[:40]!r} does not say whether the morning session is closed; "
                "write open or closed, or --ignore the column"
            )
        return not is_closed
    if row.has_column("evening") or sessions:
        table.refuse("has a column for the evening session, and none for the morning's, which decides")
    remarks = [cell.lower() for cell in row.cells if re.search(r"(morning|evening) session", cell.lower())]
    return any(_is_morning_closed(each, names_the_open=False) is False for each in remarks)


def _is_morning_closed(text: str, names_the_open: bool) -> bool | None:
    """From words such as "Evening closed" or "Both". A session named alone is the one that is closed."""
    if re.fullmatch(r"|(both|all|full|whole)( days?| sessions?)?( closed| holiday)?", text):
        return None if names_the_open else True
    for clause in sorted(re.split(r"[,;]", text), key=lambda each: not _MORNING.search(each)):
        is_open, is_closed = (bool(re.search(each, clause)) for each in ("open|trading only", "clos|holiday"))
        is_of_morning = _MORNING.search(clause) is not None
        if (is_open and is_closed) or not (is_of_morning or _EVENING.search(clause)):
            return None
        if not is_open and not is_closed and (names_the_open or "only" in clause):
            return None
        return is_of_morning != is_open
    return None


def _is_of_a_session(label: str) -> bool:
    return re.search(r"session|morning|evening", label.lower()) is not None


def _read_settlement_dates(table: Table, gathered: Gathered) -> None:
    """Securities settle on the next working day, so the weekdays in between are holidays."""

    def take(row: Row) -> None:
        day = row.day("date")
        gap = (row.day("settlement_date") - day).days
        if not 0 < gap <= _SETTLEMENT_DAYS_MAX:
            raise row.fault("settlement_date", f"is not in the {_SETTLEMENT_DAYS_MAX} days after {day}")
        for between in (day + timedelta(days) for days in range(1, gap)):
            if between.isoweekday() <= 5:
                _add_holiday(row, gathered, segment="securities", date=between)

    table.each_row(take)


_HOLIDAY_HEADINGS = {
    "date": "holidaydate date dates",
    "holiday": "holidays description occasion particulars reason festival event",
    "segment": "exchange market",
    "active": "",
    "type": "",
    "ts": "",
    "morning": "morningsession daysession firstsession session1",
    "evening": "eveningsession secondsession session2",
    "session": "sessions sessionclosed closedsession",
    "commodity": "mcx commodities commoditysegment",
    "securities": "gsec ccil securitiessegment",
}
HOLIDAYS = Layout(
    "holidays",
    _HOLIDAY_HEADINGS,
    ("date|holiday",),
    _read_holidays,
    is_plain=True,
    is_closed=True,
    kind="holidays",
)
# With both a date and a segment, or a column headed "holiday", other columns do no harm.
WIDE_HOLIDAYS = Layout(
    "holidays",
    _HOLIDAY_HEADINGS | {"holiday": "holidays holidayname occasion particulars festival", "segment": ""},
    ("date", "segment|holiday|morning"),
    _read_holidays,
    takes=_is_of_a_session,
    kind="holidays",
    unless=f"{ACCOUNT_HEADINGS['member']} amount price close symbol contract",
    is_plain=True,
)
SETTLEMENT_DATES = Layout(
    "settlement dates",
    {"date": "tradedate snapshotdate", "settlement_date": ""},
    ("date", "settlement_date"),
    _read_settlement_dates,
    is_closed=True,
)
