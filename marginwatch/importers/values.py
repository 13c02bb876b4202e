"""Numbers, dates and times as people write them. What could be read two ways is refused."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from schemas.limits import YEAR_MAX, YEAR_MIN
from schemas.time import IST

DecimalMark = Literal[".", ","]
_UNITS = {"thousand": 10**3, "lakh": 10**5, "lac": 10**5, "million": 10**6, "crore": 10**7, "cr": 10**7}
_UNIT = re.compile(rf"(?<![a-z/])({'|'.join(_UNITS)})s?(?![a-z/])")
# A unit that a caption gives its table, as in "Rs. in crore" or "(lakhs)", and not "Rs. 50 lakh".
_STATED_UNIT = re.compile(
    r"(?:\b(?:in|rs|inr|rupees)\b\.?|[₹(]) *(thousand|lakh|lac|million|mn|crore|cr|['’]?000)s?\b(?!/|,\d)"
)
_PLAIN = re.compile(r"-?\d{1,20}(\.(\d{1,2}|\d{4,20}))?")
# A code page with no rupee sign leaves a question mark in its place.
_CURRENCY = re.compile(r"₹|^\?|\b(rs\.?|inr)|/-$")
_GROUP_GAP = re.compile(r"(?<=\d)[ '’](?=\d{2,3}(\D|$))")
_WRITTEN = {
    ".": re.compile(r"(\d+|[1-9]\d{0,2}(,\d\d)*,\d{3}|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[-+]?\d\d?)?|\.\d+"),
    ",": re.compile(r"(\d+|[1-9]\d{0,2}(\.\d\d)*\.\d{3}|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?(e[-+]?\d\d?)?"),
}
_NUMBER_LENGTH_MAX = 60
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[a-z]{3,9})[-/. ](?P<day>\d\d?)")
_NUMERIC = re.compile(r"(?P<day>\d\d?)[-/. ](?P<month>\d\d?)[-/. ](?P<year>\d{4}|\d\d)")
_DAY = r"(?P<day>\d\d?)(st|nd|rd|th)?"
_DATES = (
    _YEAR_FIRST,
    _NUMERIC,
    re.compile(rf"{_DAY}[-/. ]*(?P<month>[a-z]{{3,9}})[-/., ]*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<month>[a-z]{{3,9}})[-/. ]*{_DAY}[-/., ]+(?P<year>\d{{4}}|\d\d)"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_TIME = re.compile(
    r"(?:^|(?<=\d)t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)?"
    r" ?(z|utc|gmt|ist|[-+]\d\d(?::?\d\d)?)?$"
)
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=IST)
_EXCEL_SERIAL = re.compile(r"[3-9]\d{4}(\.\d+)?|0\.\d{5,}")
# Seconds since 1970, or their thousandths, millionths or billionths.
_EPOCH = re.compile(r"(1\d{9})(?:((?:\d{3}){1,3})(?:\.0)?|\.(\d{1,9}))?")
_ZONED = re.compile(r":\d\d(\.\d+)? ?([ap]m)? ?(z|utc|gmt|[-+]00(:?00)?)$")
# 23:00 and midnight in UTC, on an Indian clock.
_LAST_UTC_HOUR = time(4, 30), time(5, 30)


class BadValue(ValueError):
    """Its text follows the value in a sentence: "'abc' is not a number"."""


class MonthFirst(BadValue):
    """One such date puts every other date of its file in doubt."""


def unit_in(label: str) -> int:
    """What a heading such as "Amount (Rs. crore)" multiplies its figures by."""
    if re.search(r"['’( ]000", label):
        return 1_000
    found = _UNIT.search(label.lower())
    return _UNITS[found[1]] if found else 1


def units_stated(caption: str) -> set[int]:
    """The multipliers that a title or a footnote gives the amounts of its table."""
    words = _STATED_UNIT.findall(caption.lower().replace("_", " "))
    return {unit_in(" " + word.replace("mn", "million")) for word in words}


def units_named(sheet_name: str) -> set[int]:
    """A name is short, so "Limits lakhs" is enough. "Cr" alone may be credit, and "50 lakh" is an amount."""
    bare = re.findall(r"(?<![\d ]) *(?<![a-z])(thousand|lakh|lac|million|crore)s?\b", sheet_name.lower())
    return units_stated(sheet_name) | set(map(unit_in, bare))


def decimal_marks(cells: Iterable[str]) -> set[DecimalMark]:
    """The marks shown by those cells that can be read in only one way."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        if len(cell) <= _NUMBER_LENGTH_MAX and len(readings := _readings(_bare(cell)[0])) == 1:
            marks.update(readings)
    return marks


def parse_number(text: str, mark: DecimalMark | None) -> Decimal:
    """`mark` is the file's decimal mark, if it is known."""
    if mark == "." and _PLAIN.fullmatch(text):
        return Decimal(text)
    digits, factor = _bare(text[: _NUMBER_LENGTH_MAX + 1])
    readings = _readings(digits) if len(text) <= _NUMBER_LENGTH_MAX else {}
    if mark in readings:
        return readings[mark] * factor
    if not readings:
        raise BadValue("is not a number")
    if mark:
        raise BadValue(f"is not a number in a file whose decimal mark is '{mark}'")
    if len(set(readings.values())) > 1:
        raise BadValue(f"could be {readings['.']} or {readings[',']}; write it without grouping")
    return next(iter(readings.values())) * factor


def _bare(text: str) -> tuple[str, int]:
    """The digits, and the factor that a sign and a unit come to."""
    text = _CURRENCY.sub("", text.lower().replace("−", "-").replace("–", "-")).removesuffix("%").strip()
    factor = 1
    if signed := re.fullmatch(r"\((.+)\)|-(.+)|(.+)-", text):
        text, factor = signed[signed.lastindex or 0], -1
    # After an amount, "Cr" may as well mean credit.
    if (unit := _UNIT.search(text)) and unit.end() == len(text) and unit[1] != "cr":
        text, factor = text[: unit.start()], factor * _UNITS[unit[1]]
    return _GROUP_GAP.sub("", text.strip().removeprefix("+")), factor


def _readings(digits: str) -> dict[DecimalMark, Decimal]:
    readings: dict[DecimalMark, Decimal] = {}
    if _WRITTEN["."].fullmatch(digits):
        readings["."] = Decimal(digits.replace(",", ""))
    if _WRITTEN[","].fullmatch(digits):
        readings[","] = Decimal(digits.replace(".", "").replace(",", "."))
    return readings


def could_be_month_first(text: str) -> bool | None:
    """None where the date is not written as three numbers with the year last."""
    found = _NUMERIC.fullmatch(text.partition(" ")[0])
    return found and int(found["day"]) <= len(_MONTHS) and int(found["day"]) != int(found["month"])


@lru_cache(maxsize=4096)
def parse_moment(text: str) -> tuple[date | None, time | None]:
    """A date, a time of day or both, in Indian time. Numeric dates are day first."""
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    if _EXCEL_SERIAL.fullmatch(text):
        moment = _EXCEL_EPOCH + timedelta(seconds=round(float(text) * 86_400))
        return None if text[0] == "0" else moment.date(), moment.time() if "." in text else None
    if epoch := _EPOCH.fullmatch(text):
        moment = datetime.fromtimestamp(int(epoch[1]), IST)
        moment = moment.replace(microsecond=int((epoch[2] or epoch[3] or "").ljust(6, "0")[:6]))
        return moment.date(), moment.time()
    if not (clock := _TIME.search(text)):
        return _date(text), None
    day, at = _date(text[: clock.start()]) if clock.start() else None, _time(clock)
    if clock[6] in (None, "ist"):
        return day, at
    if day is None:
        raise BadValue("has a time zone but no date")
    try:
        offset = "Z" if clock[6].isalpha() else clock[6]
        moment = datetime.fromisoformat(f"{day}T{at}{offset}").astimezone(IST)
    except (ValueError, OverflowError):
        raise BadValue("is not a time") from None
    return moment.date(), moment.time()


def day_meant(text: str, day: date) -> date:
    """For an expiry, which `parse_moment` put on `day`. Brokers write one as the end of its day in UTC."""
    at = parse_moment(text)[1]
    is_universal = _EPOCH.fullmatch(text) or _ZONED.search(text.lower())
    if not is_universal or at is None or not time.min < at < _LAST_UTC_HOUR[1]:
        return day
    before = day - timedelta(days=1)
    if at < _LAST_UTC_HOUR[0]:
        raise BadValue(f"is {before} in UTC and {day} in India; write it as a date")
    return before


def check_year(day: date) -> date:
    if not YEAR_MIN <= day.year <= YEAR_MAX:
        raise BadValue(f"is not in the years {YEAR_MIN} to {YEAR_MAX}")
    return day


def _time(clock: re.Match[str]) -> time:
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[5] and hour <= 12:
        hour = hour % 12 + (12 if clock[5] == "pm" else 0)
    try:
        return time(hour, minute, second, int((clock[4] or "").ljust(6, "0")[:6]))
    except ValueError:
        raise BadValue("is not a time") from None


def _date(text: str) -> date:
    if re.fullmatch(r"\d{8}", text):
        readings = {_real(text[:4], text[4:6], text[6:]), _real(text[4:], text[2:4], text[:2])}
        days = [day for day in readings if day and YEAR_MIN <= day.year <= YEAR_MAX]
        if len(days) == 1:
            return days[0]
    for pattern in _DATES:
        if found := pattern.fullmatch(text):
            if day := _real(found["year"], found["month"], found["day"]):
                return day
            if pattern is _NUMERIC and _real(found["year"], found["day"], found["month"]):
                raise MonthFirst("has the month first; write dates day first, or as 2025-12-31")
    raise BadValue("is not a date; write it as 2025-12-31, 31/12/2025 or 31-Dec-25")


def _real(year: str, month: str, day: str) -> date | None:
    """A year of two digits is in this century: bonds that mature in '74 are traded."""
    named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)]
    try:
        return date(int(year.rjust(3, "0").rjust(4, "2")), named[0] if named else int(month), int(day))
    except ValueError:
        return None
