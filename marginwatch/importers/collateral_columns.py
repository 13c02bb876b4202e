"""Which of a table's columns hold its collateral, and whether they are balances or movements."""

import re
from collections import Counter
from pathlib import PurePath
from typing import NamedTuple

from marginwatch.importers.collateral_words import Heading, Role, amount_heading, said_by
from marginwatch.importers.headings import words
from marginwatch.importers.rows import Row
from marginwatch.importers.tables import Table

_OF_WORTH = re.compile(r"quantity|units|no (shares|units)|((closing|close|market) )?(price|rate)|ltp|nav")
_OF_BALANCES = re.compile(r"\b(balances?|holdings?|closing|outstanding|as (on|at|of)|as|position|summary)\b")
_OF_MOVEMENTS = re.compile(r"\b(movements?|transactions?|ledger|withdrawals?|top ups?|receipts|additions)\b")
_OF_DEPOSITS = re.compile(r"\b(?<!fixed )deposit(s|ed)?\b")
_NEGATIVE = re.compile(r"[-−–(]\D*\d|\d\s*-$|dr\.?$", re.IGNORECASE)


class Column(NamedTuple):
    field: str
    label: str
    role: Role
    form: str | None


def is_taken(label: str) -> bool:
    return amount_heading(label) is not None or _OF_WORTH.fullmatch(words(label)) is not None


def words_about(table: Table) -> str:
    """Those of the title and of the file's and sheet's names."""
    return " ".join(
        re.findall(r"[a-z]+", f"{table.columns.title} {PurePath(table.columns.source).name}".lower())
    )


class Amounts:
    """`parts` are counted, and must add up to each of `totals`. The other columns follow from them."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.running: list[Column] = []
        found = self._find()
        roles = {each.role for each in found}
        # Opening, in, out and closing make a statement, of which only the last is needed.
        self._is_rolled = {"opening", "balance"} <= roles and table.told.amounts != "movements"
        parts = [each for each in found if each.role not in ("opening", "haircut")]
        if self._is_rolled:
            parts = [each for each in found if each.role == "balance"]
        elif not parts:
            parts = [each for each in found if each.role == "opening"]
        parts = self._without_running_balance(parts)
        net = {each.form for each in parts if each.role == "net"}
        parts = [each for each in parts if each.role in ("net", "debit") or each.form not in net]
        self.totals = []
        if any(each.form for each in parts) and "debit" not in {each.role for each in parts}:
            self.totals = [each for each in parts if not each.form]
        elif len(parts) > 1:
            self.totals = [each for each in parts if each.role == "total"]
        self.parts = [each for each in parts if each not in self.totals]
        self.haircut = next((each for each in found if each.role == "haircut"), None)
        self._check_parts()
        self.are_balances = self._are_balances()
        self.is_closing = any("closing" in words(each.label) for each in parts)

    @property
    def only_form(self) -> str | None:
        """The one form of which the table can speak, if it has no place for another."""
        if self._table.columns.places.keys() & {"form", "movement"} or self.totals:
            return None
        forms = {each.form for each in self.parts}
        if "face_value" in self._table.columns.places:
            is_all_pledged = all(row.has("face_value") for row in self._table.sample if row.text("member"))
            return "gsec" if is_all_pledged else None
        return forms.pop() if len(forms) == 1 else None

    def _find(self) -> list[Column]:
        table, places, found = self._table, self._table.columns.places, []
        for label, place in table.extra_columns:
            if amount_heading(label):
                places[f"amount in {label}"] = place
            elif not places.keys() & {"form", "haircut_pct", "security", "movement"}:
                table.refuse(
                    f"the column {label!r} does not belong with cash; add a column for the form, "
                    "say what the table is with --as, or --ignore the column"
                )
        for field, place in sorted(places.items(), key=lambda each: each[1]):
            if field in ("amount", "collateral") or field.startswith("amount in "):
                label = table.columns.labels[place]
                found.append(Column(field, label, *(amount_heading(label) or Heading("plain", None))))
        return found

    def _without_running_balance(self, parts: list[Column]) -> list[Column]:
        balances = [each for each in parts if each.role == "balance"]
        others = [each for each in parts if each.role not in ("balance", "total", "net")]
        is_running = any(each.role == "debit" or each.form in {b.form for b in balances} for each in others)
        if not balances or not is_running:
            return parts
        if self._table.told.amounts == "balances":
            return balances
        self._table.columns.findings.note(
            self._table.columns.source, f"{balances[0].label} is taken for a running balance, and not added"
        )
        self.running = balances
        return [each for each in parts if each not in balances]

    def _check_parts(self) -> None:
        # Cash and cash equivalents are two things, but an amount and a value may be one.
        kinds = Counter((each.role == "debit", each.form) for each in self.parts)
        for each in self.parts:
            rivals = [other.label for other in self.parts if other.form == each.form]
            is_apart = each.form and any(re.search("equiv|non", label, re.IGNORECASE) for label in rivals)
            if kinds[each.role == "debit", each.form] > 1 and not (is_apart or each.form == "bullion"):
                self._table.refuse(f"{' and '.join(map(repr, rivals))} may be the same money; --ignore one")
        if self.haircut and len(self.parts) > 1:
            self._table.refuse(f"{self.haircut.label!r} could be of any of the amounts; give a row for each")

    def _are_balances(self) -> bool:
        table = self._table
        places, labels = table.columns.places, table.columns.labels
        if table.told.amounts:
            return table.told.amounts == "balances"
        if self.running or any(each.role == "debit" for each in self.parts):
            return False
        if self._is_rolled or any(each.role in ("balance", "opening") for each in self.parts + self.totals):
            return True
        dated = words(labels[places["date"]]) if "date" in places else ""
        about, headings = words_about(table), " ".join(words(each.label) for each in self.parts)
        if any(map(self._shows_movement, table.sample)):
            return False
        if _OF_BALANCES.search(dated):
            return True
        if _OF_MOVEMENTS.search(about):
            return False
        if _OF_BALANCES.search(about):
            if len({row.text("date") for row in table.sample if row.text("date")}) > 1:
                table.refuse(
                    "is titled as balances, but has rows of several dates; give --balances if each date "
                    "replaces the last, --movements if they add up, or --ignore the dates"
                )
            return True
        if "id" in places or _OF_DEPOSITS.search(f"{about} {headings}"):
            return False
        return self._presume(headings)

    def _shows_movement(self, row: Row) -> bool:
        if any(_NEGATIVE.search(row.text(each.field)) for each in self.parts):
            return True
        told = (said_by(row.text(name)) for name in ("movement", "particulars"))
        return bool(row.text("direction")) or any(each.sign and not each.unknown for each in told)

    def _presume(self, headings: str) -> bool:
        """Either reading gives the same figure for one day, so only a table of several days is refused."""
        table = self._table
        is_worth = (
            len(self.parts) > 1 or re.search(r"collateral|value|holding|held|total", headings) is not None
        )
        days: dict[tuple[str, ...], set[str]] = {}
        for row in table.sample:
            days.setdefault(tuple(map(row.text, ("member", "tm", "client"))), set()).add(row.text("date"))
        if is_worth and any(len(each) > 1 for each in days.values()):
            table.refuse(
                "an account has rows on several dates, and nothing says whether they add up or the last "
                "replaces the rest; give --movements or --balances"
            )
        text = (
            "read as balances, which replace what each account holds; if they add to it, give --movements"
            if is_worth
            else "read as movements, which add to what is held; if they replace it, give --balances"
        )
        table.columns.findings.note(table.columns.source, text)
        return is_worth
