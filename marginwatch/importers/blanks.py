"""A blank account is an own book, or else the account above, which a report writes only once."""

from itertools import pairwise

from marginwatch.importers.rows import ACCOUNT_FIELDS, Columns, Row
from schemas.errors import UserError

_DITTO = {'"', "''", "do", "-do-", "ditto", "〃"}


class Blanks:
    def __init__(self, columns: Columns, sample: list[Row]) -> None:
        self._columns = columns
        self._places = [columns.places[name] for name in ACCOUNT_FIELDS if name in columns.places]
        self._above: dict[int, str] = {}
        self.repeats = columns.told.blanks == "repeat"
        if columns.told.blanks is None and "member" in columns.places and sample:
            self.repeats = self._writes_members_once(sample)
            for name in ("tm", "client") if not self.repeats else ():
                self._check_own_books(name, sample)

    def fill(self, row: Row) -> None:
        """An account's blanks repeat up to its narrowest written part. After that they are an own book."""
        if not self._places:
            return
        cells = row.cells
        cells += [""] * (max(self._places) + 1 - len(cells))
        is_repeating = self.repeats
        for at in self._places:
            above = self._above.get(at, "")
            if above and (cells[at] in _DITTO or (is_repeating and not cells[at])):
                cells[at] = above
                row.note(f"{self._columns.labels[at]} is taken from the row above")
            is_repeating = is_repeating and cells[at] == above
            self._above[at] = cells[at]
        if self.repeats and (place := self._columns.places.get("date", len(cells))) < len(cells):
            cells[place] = self._above[place] = cells[place] or self._above.get(place, "")

    def is_heading(self, row: Row) -> bool:
        """Whether it holds only the account of the rows below."""
        return self.repeats and not any(cell for at, cell in enumerate(row.cells) if at not in self._places)

    def note_missing_tm(self, row: Row) -> None:
        if row.text("client") and not row.text("tm") and not self._columns.told.blanks:
            cause = "tm is blank" if row.has_column("tm") else "there is no tm column"
            row.note(f"{cause}, so the client is taken to clear directly with the member")

    def _writes_members_once(self, sample: list[Row]) -> bool:
        members = [row.text("member") for row in sample]
        if not members[0] or all(members) or any(one and one == other for one, other in pairwise(members)):
            return False
        # One blank may be a slip, unless more of the account went with it.
        gap = members.index("")
        return members.count("") > 1 or any(
            sample[gap - 1].text(name) and not sample[gap].text(name) for name in ("tm", "client")
        )

    def _check_own_books(self, name: str, sample: list[Row]) -> None:
        """Codes that are each written once, with blanks below, read either way."""
        wider = ACCOUNT_FIELDS[: ACCOUNT_FIELDS.index(name)]
        written = [(*map(row.text, wider), row.text(name)) for row in sample if row.text(name)]
        if not sample[0].text(name) or len(set(written)) < len(written):
            return
        gaps = [
            row
            for above, row in pairwise(sample)
            if above.text(name)
            and not row.text(name)
            and all(above.text(each) == row.text(each) for each in wider)
        ]
        label = self._columns.labels[self._columns.places[name]]
        if len(gaps) > 1:
            raise UserError(
                f"{gaps[0].where}: a blank {label!r} may mean no {name}, as in an own book, or the {name} "
                "above; give --blanks own or --blanks repeat"
            )
        if gaps and sum(not row.text(name) for row in sample) > 1:
            gaps[0].note(f"a blank {label} is read as no {name}; --blanks repeat takes the one above")
