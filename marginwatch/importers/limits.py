"""The limits that a member sets for its trading members."""

import re

from marginwatch.importers.collateral_columns import words_about
from marginwatch.importers.rows import Row
from marginwatch.importers.tables import Table
from schemas.messages import Limit

_COLLATERAL_WORDS = re.compile(r"collateral|deposit|pledge")
_OF_A_CHANGE = re.compile(r"intra ?day|\b(cuts?\b|reduc|revis|new limit|chang|enhanc|increas|decreas)")


def limit_of(table: Table, row: Row, field: str) -> Limit:
    limit = row.message(Limit, member=row.code("member"), tm=row.code("tm"), amount=row.rupees(field))
    day, at = row.when()
    if at is None:
        risk = "a limit with no time applies from 00:00, and loses to any set later that day"
        if _OF_A_CHANGE.search(f"{words_about(table)} {' '.join(table.columns.labels).lower()}"):
            table.refuse(f"row {row.line}: {risk}; add a column for the time of this change, or give --time")
        if day:
            row.note(f"{risk}; --time gives it one")
    return limit


def amount_is_limit(table: Table) -> bool:
    """Member, trading member and amount could be limits or re-pledges."""
    columns = table.columns
    fields = columns.places.keys()
    if table.told.kind or table.told.amounts:
        return table.told.kind == "limits" and "limit" not in fields
    if not {"tm", "amount"} <= fields or fields & {
        "limit",
        "collateral",
        "id",
        "client",
        "security",
        "movement",
        "direction",
        "form",
    }:
        return False
    words = words_about(table)
    is_collateral = _COLLATERAL_WORDS.search(words) is not None
    if is_collateral != ("limit" in words):
        return not is_collateral
    is_limit = all(row.text("tm") for row in table.sample)
    taken, other = ("limits", "collateral") if is_limit else ("collateral", "limit")
    columns.findings.note(columns.source, f"read as {taken}; if it is not, head the amounts '{other}'")
    return is_limit
