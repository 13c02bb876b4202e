"""What a row says has become of its trade, in a column of statuses or in a remark."""

import re
from typing import Literal

from marginwatch.importers.instruments import refuse_cell
from marginwatch.importers.rows import Row, squash
from marginwatch.importers.tables import Table

Status = Literal["live", "modified", "cancelled", "rejected"]
_WORDS: dict[Status, str] = {
    "live": "or o original n new newt trade securitytrade traded executed filled confirmed done complete "
    "completed active valid normal ok accepted approved matched success successful live booked settled "
    "fullyexecuted fullyfilled",
    "modified": "md m mod modi modify modified modification amend amended amendment tradeamend corrected "
    "correction revised changed ccm clientcodechange clientcodechanged clientcodemodified "
    "clientcodemodification codechange",
    "cancelled": "cn cx cxl canc cancel cancelled canceled cancellation tradecancel annulled deleted void "
    "voided busted",
    "rejected": "rj rej reject rejected failed declined unexecuted notexecuted",
}
_STATUSES = {word: status for status, words in _WORDS.items() for word in words.split()}
_MODIFIED = re.compile(r"\b(modif|amend|correct(ed|ion)|revis|chang|moved|shifted|transferred|ccm\b)")
_DENIED = re.compile(r"\b(not|no|un|never|request\w*|pending|reject\w*|denied|failed|to be)\b")
_UNDONE = re.compile(
    r"(?:trade )?(cancell?ed|annulled|deleted|voided|rejected)(?: (?:by|at|on|due|as)\b|\s*[-:,.(]|$)"
)
_OF_ACCOUNT = re.compile(r"\b(client|code|ucc|account|ccm)")
_FROM = re.compile(r"\b(?:from|was|earlier|old(?: code)?)[: ]+(?:client )?(?:code )?([\w-]+)", re.IGNORECASE)


def status_of(table: Table, row: Row) -> Status:
    word, remark = squash(row.text("status")), row.text("remarks").lower()
    if word and word not in _STATUSES:
        cause = "is not a known status; write traded, modified, cancelled or rejected, or --ignore the column"
        refuse_cell(table, row, "status", cause)
    if (status := _STATUSES.get(word, "live")) != "live":
        return status
    if undone := _UNDONE.match(remark):
        if word:
            refuse_cell(table, row, "remarks", "contradicts the status; correct one, or --ignore the remarks")
        return _STATUSES[undone[1]]
    if re.search(r"cancel|reject|revers", remark):
        row.note("a remark speaks of undoing something, but the trade is counted")
    is_modified = _MODIFIED.search(remark) and not _DENIED.search(remark)
    return "modified" if is_modified or row.text("old_client") else "live"


def is_said_to_have_moved(row: Row) -> bool:
    said = f"{row.text('status')} {row.text('remarks')}".lower()
    return bool(row.text("old_client") or _OF_ACCOUNT.search(said))


def former_client(row: Row) -> str | None:
    """From its own column, or from a remark such as "Client code changed from C001"."""
    if row.text("old_client"):
        return row.code("old_client")
    found = _FROM.search(row.text("remarks"))
    return found[1] if found and is_said_to_have_moved(row) else None
