"""Tables of members. One may hold any mixture of admissions, limits and collateral."""

from dataclasses import replace

from marginwatch.importers.accounts import ACCOUNT_HEADINGS, SEGMENTS
from marginwatch.importers.collateral import CollateralReader
from marginwatch.importers.collateral_columns import is_taken
from marginwatch.importers.collateral_words import SPELLINGS
from marginwatch.importers.gathered import Entry, Gathered
from marginwatch.importers.limits import amount_is_limit, limit_of
from marginwatch.importers.rows import Row, RowError, squash
from marginwatch.importers.statuses import took_effect
from marginwatch.importers.tables import Layout, Table
from schemas.messages import Member, Message


class _Members:
    def __init__(self, table: Table, gathered: Gathered) -> None:
        self._table, self._gathered = table, gathered
        self._contents: dict[object, tuple[Message, int]] = {}
        self._amount_is_limit = amount_is_limit(table)
        fields = table.columns.places.keys()
        has_collateral = bool(fields & {"amount", "collateral", "face_value"} or table.extra_columns)
        self._collateral = CollateralReader(table) if has_collateral and not self._amount_is_limit else None
        if self._amount_is_limit:
            table.layout = LIMITS

    def read(self) -> None:
        self._table.each_row(self._take)
        if self._collateral:
            # At one instant a balance comes first, and the movements follow from it.
            self._gathered.entries[:0] = self._collateral.balances()

    def _take(self, row: Row) -> None:
        table, collateral = self._table, self._collateral
        day, at = row.when()
        keyed: dict[object, Message] = {}
        member = row.code("member")
        is_limit = self._amount_is_limit or "limit" in squash(row.text("movement"))
        is_only_row = not (row.has("segment") or row.has("limit"))
        if collateral and not is_limit and (is_only_row or collateral.is_in(row)):
            keyed |= {("id", each.id, day): each for each in collateral.take(row)}
        elif not took_effect(table, row):
            return
        elif is_only_row and not is_limit:
            raise row.fault("limit" if row.has_column("limit") else "segment", "is not a value")
        if row.has("segment"):
            keyed["segment", member] = row.message(
                Member, member=member, segment=row.choice("segment", SEGMENTS)
            )
        if is_limit or row.has("limit"):
            limit = limit_of(table, row, "limit" if row.has("limit") else "amount")
            keyed["limit", member, limit.tm, day, at] = limit
        elif row.is_missing("limit"):
            row.note("has a limit that is marked as missing, so sets none")
        for key, message in keyed.items():
            if key in self._contents and self._contents[key][0] != message:
                raise RowError(f"contradicts row {self._contents[key][1]}")
        for key, message in keyed.items():
            if key not in self._contents:
                self._contents[key] = message, row.line
                self._gathered.entries.append(Entry(day, at, message))
        if not row.has("segment") and row.has_column("segment"):
            row.note("has no segment, so admits no member")


def _read(table: Table, gathered: Gathered) -> None:
    _Members(table, gathered).read()


COLLATERAL = Layout(
    "collateral",
    {
        **ACCOUNT_HEADINGS,
        "segment": "",
        "limit": "newlimit revisedlimit newlimitamount revisedlimitamount limit limitamount tmlimit "
        "exposurelimit marginlimit tradinglimit sanctionedlimit approvedlimit limitvalue",
        "id": "id ref reference refno referenceno depositid collateralid transactionid txnid",
        "amount": "amount amt value",
        "collateral": SPELLINGS,
        "security": "isin",
        "face_value": "fv",
        "direction": "drcr crdr",
        "form": "collateraltype collateralform assettype asset assetclass instrumenttype instrument "
        "typeofcollateral formofcollateral deposittype mode category kind",
        "movement": "movement action transactiontype txntype trantype entrytype vouchertype nature type",
        "particulars": "description narration details",
        "status": "",
        "haircut_pct": "haircut haircutpercent haircutpercentage haircutrate hc",
        "expiry": "expires expirydate maturity maturitydate validtill validupto validuntil validto",
    },
    ("member", "amount|collateral|face_value"),
    _read,
    unless="contract symbol lots side buysell settlementdate",
    is_plain=True,
    kind="collateral",
    harmless="oldlimit previouslimit existinglimit earlierlimit interestrate rateofinterest roi issuedate",
    takes=is_taken,
)
# An amount alone is known for collateral first, so it heads limits only where the user says so.
LIMITS = replace(COLLATERAL, name="limits", kind="limits", needs=("member", "limit|amount"))
MEMBERS = replace(COLLATERAL, name="members", kind="members", needs=("member", "segment"))
