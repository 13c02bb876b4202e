"""Plain tables of members, limits, collateral and holidays."""

import re
from collections import Counter
from datetime import timedelta
from decimal import Decimal
from hashlib import blake2b
from pathlib import PurePath
from typing import get_args

import msgspec

from marginwatch.importers.gathered import Entry, Gathered
from marginwatch.importers.rows import Row, RowError, squash
from marginwatch.importers.tables import Layout, Table
from schemas.messages import Collateral, Holiday, Limit, Member, Message, Segment

ACCOUNT_HEADINGS = {
    "member": "clrmmbid member memberid membercode clearingmember clearingmemberid clearingmembercode "
    "cm cmid cmcode",
    "tm": "brkr tm tmid tmcode tradingmember tradingmemberid tradingmembercode",
    "client": "clntid client clientid clientcode ucc",
    "time": "traddttm ts timestamp tradetime datetime tradedatetime",
    "date": "traddt tradedate date ason asof",
}
_SEGMENTS: dict[str, Segment] = {
    **dict.fromkeys(("commodity", "commodities", "commodityderivatives", "mcx", "co"), "commodity"),
    **dict.fromkeys(("securities", "security", "governmentsecurities", "gsec", "ccil"), "securities"),
}
_YES_OR_NO = dict.fromkeys(("", "yes", "y", "true", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)
# Whole words, since one that is not known may turn the sense about, as in "deposit reversal".
_WITHDRAWAL = re.compile(r"withdr\w*|(release|unpledge|depledge)d?|(debit|return|refund)(ed)?|dr|w|(pay)?out")
_DEPOSIT = re.compile(
    r"(deposit|credit|add)(s|ed)?|addition|(re)?pledged?|cr?|(pay)?in|fdr?|bg"
    r"|collateral|cash|margin|securit(y|ies)|bank|guarantee|fixed|receipt|of"
)
_COLLATERAL_WORDS = re.compile(r"collateral|deposit|pledge", re.IGNORECASE)
_SETTLEMENT_DAYS_MAX = 10


class RowIds:
    """For a table with no ids. The same row gets the same id on every import, so it never counts twice."""

    def __init__(self) -> None:
        self._seen: Counter[str] = Counter()

    def make(self, *content: object) -> str:
        digest = blake2b(msgspec.json.encode(content), digest_size=8).hexdigest()
        self._seen[digest] += 1
        return f"{digest}-{self._seen[digest]}"


class _Accounts:
    """One table may hold any mixture of admissions, limits and collateral."""

    def __init__(self, table: Table, gathered: Gathered) -> None:
        self._gathered, self._ids = gathered, RowIds()
        self._contents: dict[object, tuple[Message, int]] = {}
        self._amount_is_limit = _amount_is_limit(table)
        table.each_row(self._take)

    def _take(self, row: Row) -> None:
        day, at = row.when()
        keyed: dict[object, Message] = {}
        member = row.code("member")
        if row.has("segment"):
            keyed["segment", member] = row.message(
                Member, member=member, segment=row.choice("segment", _SEGMENTS)
            )
        is_limit = self._amount_is_limit or "limit" in squash(row.text("movement"))
        if row.has(name := "amount" if is_limit else "limit") or is_limit:
            limit = row.message(Limit, member=member, tm=row.code("tm"), amount=row.rupees(name))
            keyed["limit", member, limit.tm, day, at] = limit
        if not is_limit and any(map(row.has, ("amount", "collateral", "face_value", "security"))):
            collateral = self._collateral(row)
            keyed["id", collateral.id, day] = collateral
        if not keyed:
            name = next(filter(row.has_column, ("limit", "amount", "collateral", "face_value", "segment")))
            raise row.fault(name, "is not a value")
        for key, message in keyed.items():
            if key in self._contents and self._contents[key][0] != message:
                raise RowError(f"contradicts row {self._contents[key][1]}")
        for key, message in keyed.items():
            if key not in self._contents:
                self._contents[key] = message, row.line
                self._gathered.entries.append(Entry(day, at, message))
        if not row.has("segment") and row.has_column("segment"):
            row.note("has no segment, so admits no member")

    def _collateral(self, row: Row) -> Collateral:
        security = row.optional_code("security")
        # Beside a face value, an amount is the pledge's worth, which the engine works out for itself.
        cash = "collateral" if row.has_column("collateral") else "amount"
        name = "face_value" if security or row.has("face_value") else cash
        if name == "face_value":
            security = row.code("security")
        size = {"face_value" if security else "amount": _signed(row, row.rupees(name))}
        account = {
            "member": row.code("member"),
            "tm": row.optional_code("tm"),
            "client": row.optional_code("client"),
        }
        message = row.message(
            Collateral, id=row.optional_code("id") or "-", security=security, **account, **size
        )
        if not row.text("id"):
            message.id = self._ids.make(message, row.when())
        return message


def _signed(row: Row, amount: Decimal) -> Decimal:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", row.text("movement")).lower()
    words = re.findall(r"[^\W_]+", re.sub(r"\b(un|de|re|pay)[\W_]+", r"\1", spaced))
    if words == ["d"]:
        raise row.fault("movement", "could be deposit or debit; write deposit or withdrawal")
    if not all(_WITHDRAWAL.fullmatch(word) or _DEPOSIT.fullmatch(word) for word in words):
        raise row.fault("movement", "is neither deposit nor withdrawal")
    return -abs(amount) if any(map(_WITHDRAWAL.fullmatch, words)) else amount


def _amount_is_limit(table: Table) -> bool:
    """Member, trading member and amount could be limits or re-pledges."""
    columns = table.columns
    fields = columns.places.keys()
    if not {"tm", "amount"} <= fields or fields & {
        "limit",
        "collateral",
        "id",
        "client",
        "security",
        "movement",
    }:
        return False
    words = f"{columns.title} {PurePath(columns.source).name}"
    is_collateral = _COLLATERAL_WORDS.search(words) is not None
    if is_collateral != ("limit" in words.lower()):
        return not is_collateral
    is_limit = all(row.text("tm") for row in table.sample)
    taken, other = ("limits", "collateral") if is_limit else ("collateral", "limit")
    columns.findings.note(columns.source, f"read as {taken}; if it is not, head the amounts '{other}'")
    return is_limit


def _read_accounts(table: Table, gathered: Gathered) -> None:
    _Accounts(table, gathered)


def _add_holiday(row: Row, gathered: Gathered, **fields: object) -> None:
    gathered.entries.append(Entry(None, None, row.message(Holiday, **fields)))


def _read_holidays(table: Table, gathered: Gathered) -> None:
    every: tuple[Segment, ...] = get_args(Segment)
    choices = {word: (segment,) for word, segment in _SEGMENTS.items()} | dict.fromkeys(
        ("", "both", "all"), every
    )

    def take(row: Row) -> None:
        day = row.day("date" if row.has_column("date") else "holiday")
        segments, active = row.choice("segment", choices), row.choice("active", _YES_OR_NO)
        if not row.text("segment"):
            row.note("names no segment, so is a holiday in both")
        for segment in segments:
            _add_holiday(row, gathered, segment=segment, date=day, active=active)

    table.each_row(take)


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


ACCOUNTS = Layout(
    "members, limits or collateral",
    {
        **ACCOUNT_HEADINGS,
        "segment": "",
        "limit": "limit limitamount tmlimit exposurelimit marginlimit",
        "id": "id ref reference refno referenceno depositid collateralid transactionid txnid",
        "amount": "amount amt value",
        "collateral": "collateral collateralamount collateralvalue deposit depositamount cash repledge",
        "security": "isin",
        "face_value": "fv",
        "movement": "movement direction action transactiontype drcr type",
    },
    ("member", "segment|limit|amount|collateral|face_value"),
    _read_accounts,
    unless="contract symbol lots side buysell settlementdate",
    is_plain=True,
)
_HOLIDAY_HEADINGS = {
    "date": "holidaydate date dates",
    "holiday": "holidays description occasion particulars reason festival event",
    "segment": "exchange market",
    "active": "",
    "type": "",
    "ts": "",
}
HOLIDAYS = Layout(
    "holidays", _HOLIDAY_HEADINGS, ("date|holiday",), _read_holidays, is_plain=True, is_closed=True
)
# With both a date and a segment, or a column headed "holiday", other columns do no harm.
WIDE_HOLIDAYS = Layout(
    "holidays",
    _HOLIDAY_HEADINGS | {"holiday": "holidays holidayname occasion particulars festival", "segment": ""},
    ("date", "segment|holiday"),
    _read_holidays,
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
