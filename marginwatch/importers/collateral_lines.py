"""What one row of a collateral table holds: its amounts, with their signs, forms and terms."""

import re
from decimal import Decimal
from typing import Any

from marginwatch.importers.collateral_columns import Amounts, Column
from marginwatch.importers.collateral_words import said_by
from marginwatch.importers.headings import words
from marginwatch.importers.rows import Row, RowError, squash
from marginwatch.importers.tables import Table

Line = dict[str, Any]  # the fields of a movement, or of a line of a balance

_DR_OR_CR = re.compile(r"(.*[\d)])\s*(dr|cr)\.?", re.IGNORECASE)
_UNDOING = re.compile(r"revers|cancel|reject|bounce|dishono|invo[kc]|expired|matured", re.IGNORECASE)
_NIL = {"-", "--", "nil", "none"}  # unlike "n/a" or "NaN", which say that the figure is missing
_ISSUERS = {"INE": "equity", "INF": "fund"}
# Gold, say, may be part of anybody's name, but these are forms wherever they stand.
_SURE_FORMS = {"fdr", "bg", "gsec", "equity", "fund", "receipt"}


class Lines:
    def __init__(self, table: Table, amounts: Amounts) -> None:
        self._table, self._amounts = table, amounts
        cells = (row.text(name) for row in table.sample for name in table.columns.places if "amount" in name)
        marks = (
            _DR_OR_CR.fullmatch(cell) for cell in [*cells, *(r.text("collateral") for r in table.sample)]
        )
        # Alone, "5 Cr" may be five crore.
        self._has_dr = any(mark and mark[2].lower() == "dr" for mark in marks)
        self._haircut_scale = self._scale_of_haircuts()

    def of(self, row: Row) -> list[Line]:
        forms, sign = self._described(row)
        security = row.optional_code("security")
        if security and not row.has("face_value") and security[:3] in _ISSUERS:
            forms = forms or {_ISSUERS[security[:3]]}
        # Beside a face value, an amount is the pledge's worth, which the engine works out for itself.
        if (security and not forms) or (row.has("face_value") and forms <= {"gsec"}):
            size = row.rupees("face_value")
            return [{"security": row.code("security"), "face_value": -abs(size) if sign < 0 else size}]
        parts = self._amounts.parts
        # A ledger's row has one side, so whatever stands in the other is no gap.
        if self._amounts.are_balances or not any(each.role == "debit" for each in parts):
            row.refuse_missing(*(each.field for each in parts))
        sizes = {each: self._size(row, each) for each in parts if row.has(each.field)}
        if not sizes:
            row.refuse_missing("face_value")
        if not sizes and not (self._amounts.are_balances and self._says_nil(row)):
            raise row.fault(parts[0].field if parts else "face_value", "is not a value")
        for total in self._amounts.totals:
            if row.has(total.field) and abs(self._size(row, total) - sum(sizes.values())) > 1:
                cause = f"is not the sum of {', '.join(each.label for each in parts)}; correct or --ignore it"
                self._table.refuse(f"row {row.line}: {row.fault(total.field, cause)}")
        return [
            self._line(row, each, -abs(size) if sign < 0 or each.role == "debit" else size, forms)
            for each, size in sizes.items()
            if size or len(parts) == 1
        ]

    def brought_forward(self, row: Row) -> list[Line]:
        """A ledger's opening balance, which may stand in its column of running balances."""
        for column in (*self._amounts.running, *self._amounts.parts):
            if row.has(column.field):
                is_debit = column.role == "debit" or said_by(row.text("direction")).sign < 0
                size = self._size(row, column)
                return [self._line(row, column, -size if is_debit else size, said_by(row.text("form")).forms)]
        row.refuse_missing(*(each.field for each in (*self._amounts.running, *self._amounts.parts)))
        return []

    def _says_nil(self, row: Row) -> bool:
        places = [row.columns.places[each.field] for each in self._amounts.parts]
        return len(places) > 1 or any(row.cells[at].lower() in _NIL for at in places if at < len(row.cells))

    def _size(self, row: Row, column: Column) -> Decimal:
        mark = _DR_OR_CR.fullmatch(row.text(column.field))
        # A neighbour with commas of its own was quoted, so it is no piece of this number.
        place = row.columns.places[column.field]
        cells = [cell if at == place or "," not in cell else "" for at, cell in enumerate(row.cells)]
        if not mark or not self._has_dr:
            return Row(row.columns, row.line, cells).rupees(column.field)
        cells[place] = mark[1]
        size = Row(row.columns, row.line, cells).rupees(column.field)
        return -abs(size) if mark[2].lower() == "dr" else size

    def _line(self, row: Row, column: Column, size: Decimal, forms: set[str]) -> Line:
        form = column.form or next(iter(forms), None)
        if column.form == "cash" and forms:
            form = next(iter(forms))
        line: Line = {"amount": size, "form": None if form == "cash" else form}
        is_shared = len({each.form for each in self._amounts.parts}) > 1
        haircut = self._amounts.haircut
        if column.role != "net" and row.has("haircut_pct") and not (is_shared and form == "cash"):
            line["haircut_pct"] = row.number("haircut_pct") * self._haircut_scale or None
        elif column.role != "net" and haircut and row.has(haircut.field):
            if (cut := abs(row.rupees(haircut.field))) > abs(size):
                raise row.fault(haircut.field, "is more than the amount")
            line["amount"] = size - cut.copy_sign(size)
        if row.has("expiry") and not (is_shared and form == "cash"):
            line["expires"] = row.day("expiry")
        return line

    def _described(self, row: Row) -> tuple[set[str], int]:
        """The form, if any is named, and -1 for a withdrawal."""
        forms: set[str] = set()
        signs: set[int] = set()
        for name in ("direction", "movement", "form"):
            text = self._spelt_out(row, name)
            said = said_by("warehouse receipt" if (name, text.lower()) == ("form", "receipt") else text)
            if said.unknown:
                is_form = name == "form"
                raise row.fault(
                    name, "is not a known form" if is_form else "is neither deposit nor withdrawal"
                )
            forms |= said.forms
            # "Cash deposit" may only name the asset, which a Dr beside it then takes out.
            if said.sign < 0 or (said.sign and name != "form" and len(text.split()) == 1):
                signs.add(said.sign)
        if len(signs) > 1:
            raise RowError("is marked as both a deposit and a withdrawal")
        said = said_by(row.text("particulars"))
        if not signs and not any(each.role == "debit" for each in self._amounts.parts):
            if _UNDOING.search(row.text("particulars")):
                raise row.fault("particulars", "may undo a deposit; add a column that says Dr or Cr")
            signs.add(said.sign)
        forms = forms or (said.forms & _SURE_FORMS if said.unknown else said.forms)
        if len(forms := forms - {"cash"} or forms) > 1:
            raise RowError(f"names more than one form: {', '.join(sorted(forms))}")
        return forms, min(signs, default=0)

    def _spelt_out(self, row: Row, name: str) -> str:
        if name not in row.columns.places:
            return ""
        place = row.columns.places[name]
        if name == "direction" and row.cells[place : place + 1] == ["-"]:
            return "withdrawal"
        if squash(row.text(name)) != "d":
            return row.text(name)
        others = {squash(each.text(name)) for each in self._table.sample}
        others |= set(words(row.columns.labels[place]).split())
        is_debit, is_deposit = bool(others & {"c", "cr", "drcr"}), bool(others & {"w", "withdrawal"})
        if is_debit == is_deposit:
            raise row.fault(name, "could be deposit or debit; write deposit or withdrawal")
        return "debit" if is_debit else "deposit"

    def _scale_of_haircuts(self) -> int:
        table = self._table
        if table.told.percent:
            return 100 if table.told.percent == "fraction" else 1
        cells = [text for row in table.sample if re.search("[1-9]", text := row.text("haircut_pct"))]
        is_used = any(each.role != "net" for each in self._amounts.parts)
        if is_used and cells and all(re.fullmatch(r"0?[.,]\d+|1([.,]0*)?", each) for each in cells):
            table.refuse(f"a haircut of {cells[0]} could be a percentage or a fraction; give --percent")
        return 1
