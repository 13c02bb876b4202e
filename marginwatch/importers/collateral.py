"""A table's collateral: a message for each movement, or one for each account's balance."""

import re
from datetime import date, time

import msgspec

from marginwatch.importers.accounts import RowIds
from marginwatch.importers.collateral_columns import Amounts
from marginwatch.importers.collateral_lines import Line, Lines
from marginwatch.importers.gathered import Entry
from marginwatch.importers.rows import Row, RowError, squash
from marginwatch.importers.statuses import took_effect
from marginwatch.importers.tables import Table
from schemas.messages import Collateral, Holding

_BROUGHT_FORWARD = re.compile(r"(opening|op)bal(ance)?(bf)?|opening|(bal(ance)?)?(bf|bd|broughtforward)")
_CARRIED_FORWARD = re.compile(r"(closing|cl)bal(ance)?(cf)?|closing|(bal(ance)?)?(cf|cd|carriedforward)")
_CLOSE = time(23, 59, 59)
_Key = tuple[date | None, time | None, str, str | None, str | None]  # a moment and an account


class CollateralReader:
    def __init__(self, table: Table) -> None:
        self._table, self._ids, self.amounts = table, RowIds(), Amounts(table)
        self._lines = Lines(table, self.amounts)
        self._balances: dict[_Key, tuple[Collateral, list[Holding]]] = {}
        self._only_form = self.amounts.only_form
        self._row_ids: dict[tuple[object, ...], list[Line]] = {}

    def is_in(self, row: Row) -> bool:
        fields = [each.field for each in self.amounts.parts]
        return any(map(row.has, (*fields, "face_value", "security"))) or any(map(row.is_missing, fields))

    def take(self, row: Row) -> list[Collateral]:
        """Gives the row's movements. A balance is kept until the table ends."""
        described = [squash(row.text(name)) for name in ("particulars", "movement")]
        if not self.amounts.are_balances:
            if any(map(_CARRIED_FORWARD.fullmatch, described)):
                self._table.skip(row, "a closing balance, which the movements add up to")
                return []
            if not any(map(_BROUGHT_FORWARD.fullmatch, described)):
                return self._movements(row)
        try:
            self._add_to_balance(row)
        except RowError as error:
            self._table.refuse(f"row {row.line}: {error}; without this row the balance would be wrong")
        return []

    def balances(self) -> list[Entry]:
        entries = []
        for (day, at, *_), (message, lines) in self._balances.items():
            message.balance = sorted(lines, key=msgspec.json.encode)
            message.id = self._ids.make(message, (day, at))
            entries.append(Entry(day, at, message))
        return entries

    def _movements(self, row: Row) -> list[Collateral]:
        try:
            lines = self._lines.of(row)
        except RowError:
            if took_effect(self._table, row, is_withdrawal=True):
                raise
            return []
        is_withdrawal = any(line["face_value" if "security" in line else "amount"] < 0 for line in lines)
        if not took_effect(self._table, row, is_withdrawal=is_withdrawal):
            return []
        messages = []
        for number, line in enumerate(lines):
            given = row.optional_code("id")
            id_ = f"{given}/{number + 1}" if given and number else given
            message = row.message(Collateral, id=id_ or "-", **_account(row), **line)
            message.id = id_ or self._ids.make(message, row.when())
            messages.append(message)
        if not messages:
            self._table.skip(row, "moves nothing")
        return messages

    def _add_to_balance(self, row: Row) -> None:
        day, at = self._moment(row)
        empty = row.message(Collateral, id="-", balance=[], form=self._only_form, **_account(row))
        key = (day, at, empty.member, empty.tm, empty.client)
        _, held = self._balances.setdefault(key, (empty, []))
        if self.amounts.are_balances and not took_effect(self._table, row, is_balance=True):
            return
        lines = self._lines.of(row) if self.amounts.are_balances else self._lines.brought_forward(row)
        if row.text("id") and self._row_ids.get((*key, row.text("id"))) == lines:
            self._table.skip(row, "repeats an earlier row")
            return
        self._row_ids[*key, row.text("id")] = lines
        try:
            held += msgspec.convert(lines, list[Holding])
        except msgspec.ValidationError as error:
            raise RowError(str(error).partition(" - at ")[0]) from None

    def _moment(self, row: Row) -> tuple[date | None, time | None]:
        day, at = row.when()
        is_closing = self.amounts.are_balances and self.amounts.is_closing
        return day, _CLOSE if day and at is None and is_closing else at


def _account(row: Row) -> dict[str, str | None]:
    return {
        "member": row.code("member"),
        "tm": row.optional_code("tm"),
        "client": row.optional_code("client"),
    }
