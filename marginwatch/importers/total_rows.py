"""Tells the rows that add up other rows from those that hold data."""

import re
from decimal import Decimal
from typing import NamedTuple

from marginwatch.importers.headings import words
from marginwatch.importers.rows import ACCOUNT_FIELDS, Columns, Row, is_blank
from marginwatch.importers.values import BadValue, parse_number
from schemas.errors import UserError

_WORD = r"((grand|sub|net|gross|overall|running|page|day|member|client|cm|tm)\W*)?(totals?|sum|tot|ttl)"
_TOTAL = re.compile(rf"\W*{_WORD}\W*", re.IGNORECASE)
_WORDED_TOTAL = re.compile(rf"\W*{_WORD}\b\W*(?P<after>.*)|(?P<before>.*?)\W+{_WORD}\W*", re.IGNORECASE)
_HINT = re.compile(r"tot|sum|ttl", re.IGNORECASE)
_OF = re.compile(r"(for|of)\b\W*")
_PLAINLY = re.compile(
    r"\b(grand|sub)\W*total|^total (amount|collateral|deposits?|limits?|lots)$", re.IGNORECASE
)
_NOT_ADDED = re.compile(r"member|tm|client|id|.*(date|time|price|pct)|strike|expir.*|contract|symbol|side")
_SAYS_WHAT = ("particulars", "description", "narration")
_LABEL_LENGTH_MAX = 80


class _Mark(NamedTuple):
    """How far the table had got."""

    rows: int
    sums: dict[int, Decimal]


class TotalRows:
    """Is shown every row in order."""

    def __init__(self, columns: Columns, sample: list[Row], extra: list[int], is_own: bool) -> None:
        self._columns, self._is_own = columns, is_own
        places = columns.places
        read = [at for name, at in places.items() if not _NOT_ADDED.fullmatch(name)] + extra
        self._added = [at for at in read if is_own and any(self._figure(row, at) for row in sample)]
        self._accounts = [places[name] for name in ACCOUNT_FIELDS if name in places]
        unworded = [row for row in sample if not self._label(row)]
        # The cells without which a row says nothing: those that the table's first row has.
        telling = {*places.values(), *extra}.difference(self._added, self._accounts)
        telling |= {at for at, label in enumerate(columns.labels) if words(label) in _SAYS_WHAT}
        self._telling = [at for at in telling if unworded and _cell(unworded[0], at)]
        self._always = [at for at in self._telling if all(_cell(row, at) for row in unworded)]
        self._whole = {at: sum(self._figure(row, at) for row in unworded) for at in self._added}
        self._start = self._now = self._last_total = _Mark(0, dict.fromkeys(self._added, Decimal(0)))
        self._groups = dict.fromkeys(self._accounts, ("", self._start))
        self._codes = {_cell(row, at).lower() for row in unworded for at in self._accounts} - {""}

    def is_total(self, row: Row, is_last: bool) -> bool:
        figures = {at: self._figure(row, at) for at in self._added}
        label = self._label(row)
        if self._is_labelled(row, label, figures, is_last) if label else self._is_unlabelled(row, figures):
            self._last_total = self._now
            return True
        has_changed = False
        for at in self._accounts:
            code = _cell(row, at)
            if has_changed := has_changed or code not in ("", self._groups[at][0]):
                self._groups[at] = code, self._now
        self._now = _Mark(self._now.rows + 1, {at: self._now.sums[at] + figures[at] for at in figures})
        return False

    def _label(self, row: Row) -> tuple[int, re.Match[str]] | None:
        if _HINT.search(" ".join(row.cells)):
            for at, cell in enumerate(row.cells):
                if len(cell) <= _LABEL_LENGTH_MAX and (found := _TOTAL.fullmatch(cell)):
                    return at, found
                if (
                    self._is_own
                    and len(cell) <= _LABEL_LENGTH_MAX
                    and (found := _WORDED_TOTAL.fullmatch(cell))
                ):
                    return at, found
        return None

    def _is_labelled(
        self, row: Row, label: tuple[int, re.Match[str]], figures: dict[int, Decimal], is_last: bool
    ) -> bool:
        """A client may be called Total, and a remark may speak of one, so the word alone is not enough."""
        at, found = label
        is_first = not any(row.cells[:at])
        if not self._is_own:
            return is_first
        has_id = bool(row.text("id")) and self._columns.places["id"] != at
        is_whole_trade = row.text("side") and row.text("price")
        if row.text("member") and (has_id or is_whole_trade) and not _PLAINLY.search(found[0]):
            return False
        rest = (found.groupdict().get("after") or found.groupdict().get("before") or "").lower().strip("() ")
        lacking = [each for each in self._always if not _cell(row, each)]
        count = self._rows_added(figures)
        if not rest:
            is_name = at in self._accounts and found[0].lower() == "total" and not (is_first and is_last)
            is_whole = any(0 != figures[each] == self._whole[each] for each in figures)
            return not is_name or bool(lacking or count) or (is_whole and not self._now.rows)
        if _OF.sub("", rest) in self._codes or _PLAINLY.search(found[0]) or count > 1:
            return True
        if (lacking and (count or is_first or lacking == self._always)) or (is_first and _OF.match(rest)):
            return True
        if count:
            return self._as_told(row, count)
        row.note("speaks of a total, but is no sum of the rows above, so is imported")
        return False

    def _is_unlabelled(self, row: Row, figures: dict[int, Decimal]) -> bool:
        if row.text("id") or row.text("side"):
            return False
        blank = {at for at in (*self._accounts, *self._telling) if not _cell(row, at)}
        if not blank or self._columns.told.sums == "data" or not (count := self._rows_added(figures)):
            return False
        says_nothing = bool(self._telling) and blank.issuperset(self._telling)
        has_no_account = blank.issuperset(self._accounts)
        if says_nothing and (has_no_account or count > 1 or self._last_total.rows):
            return True
        if has_no_account and count > 1 and not self._telling:
            return True
        # A member's own row under its clients' has only an account less, and so has their subtotal.
        has_less = any(at in self._telling or self._groups[at][0] for at in blank)
        return (says_nothing or (count > 1 and has_less)) and self._as_told(row, count)

    def _as_told(self, row: Row, count: int) -> bool:
        if self._columns.told.sums is None:
            above = "row" if count == 1 else f"sum of the {count} rows"
            raise UserError(
                f"{row.where}: equals the {above} above it, and may be a total; "
                "give --sums totals or --sums data"
            )
        return self._columns.told.sums == "totals"

    def _rows_added(self, figures: dict[int, Decimal]) -> int:
        """How many rows above add up to these figures: all, an account's, or those since a total."""
        now, marks = self._now, (self._start, self._last_total, *(mark for _, mark in self._groups.values()))
        counts = (
            now.rows - mark.rows
            for at, figure in figures.items()
            for mark in marks
            if figure and figure == now.sums[at] - mark.sums[at]
        )
        return max(counts, default=0)

    def _figure(self, row: Row, at: int) -> Decimal:
        try:
            return parse_number(_cell(row, at) or "0", self._columns.mark)
        except BadValue:
            return Decimal(0)


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) and not is_blank(row.cells[at]) else ""
