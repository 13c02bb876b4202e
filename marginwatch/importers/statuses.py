"""Whether a deposit, a limit or an admission took effect, by the word in its status column."""

import re

from marginwatch.importers.rows import Row, squash
from marginwatch.importers.tables import Table

_DONE = re.compile(
    r"(approv|accept|confirm|complet|process|post|clear|settl|realis|realiz|credit|debit|authoris|authoriz"
    r"|verifi|receiv|execut|pledg|deposit|allocat|renew|appli|enabl)ed"
    r"|success(ful)?|active|complete|done|ok|valid|live|paid|inforce|effective|held"
)
_VOID = re.compile(
    r"(reject|cancell?|fail|declin|bounc|dishonou?r|delet|void|refus|deni|unapprov|unconfirm|unclear)ed.*"
    r"|(cheque|chq)(bounced|returned)|not(approved|cleared|confirmed|received|realised)|(pending|awaiting).*"
    r"|reject|cancel|failure|void|unsuccessful|draft|requested|initiated|submitted|proposed"
    r"|in(process|progress|clearing)|under(process|review|clearing)|(on)?hold"
)
_ENDED = re.compile(r"released|withdrawn|refunded|unpledged|matured|expired|closed|invoked|redeemed")


def took_effect(table: Table, row: Row, is_balance: bool = False, is_withdrawal: bool = False) -> bool:
    """Skips the row if it did not. "Released" ends a holding and completes a withdrawal."""
    if not row.has_column("status"):
        return True
    word = squash(row.text("status"))
    if _DONE.fullmatch(word) or (is_withdrawal and _ENDED.fullmatch(word)):
        return True
    if _VOID.fullmatch(word) or (is_balance and _ENDED.fullmatch(word)):
        table.skip(row, f"its status is {row.text('status').lower()[:40]}")
        return False
    return table.refuse(
        f"row {row.line}: {row.fault('status', 'is not a known status')}; write approved, pending or "
        "rejected, or --ignore the column to count every row"
    )
