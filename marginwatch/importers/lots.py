"""A quantity as a number of lots, whether it is written in lots or in kilograms, barrels and the like."""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache

from marginwatch.importers.gathered import Gathered, Specification
from marginwatch.importers.instruments import label_of, refuse_cell
from marginwatch.importers.rows import Row, RowError
from marginwatch.importers.tables import Table
from marginwatch.importers.values import BadValue, parse_moment

LOT_HEADINGS = {
    "lot_size": "marketlot boardlot contractsize",
    "quantity_unit": "uom unit qtyunit quantityunit unitofmeasure",
}
_LOTS, _UNITS = "lots", "units"
# For each word, what it measures and how much of that it is.
_MEASURES = {
    word: (measure, Decimal(size))
    for words, measure, size in (
        ("lot lots contracts", _LOTS, "1"),
        ("unit units", _UNITS, "1"),
        ("kg kgs kilo kilos kilogram kilograms", "kg", "1"),
        ("g gm gms grm grms gram grams", "kg", "0.001"),
        ("mt mts ton tons tonne tonnes", "kg", "1000"),
        ("qtl quintal quintals", "kg", "100"),
        ("bbl bbls barrel barrels", "barrels", "1"),
        ("mmbtu", "mmBtu", "1"),
        ("mwh", "MWh", "1"),
        ("bale bales", "bales", "1"),
        ("candy candies", "candies", "1"),
        ("oz ounce ounces lb lbs litre litres", "other", "1"),
    )
    for word in words.split()
}
# Any other unit is known in brackets.
_USUAL = ("lots", "units", "kg", "kgs", "gms", "grams", "mt")
_NAME = re.compile(r"([A-Z][A-Z0-9]*)[- ](\d\d[A-Z]{3}\d{4})?")
_SAY_WHICH = "say which with --quantity lots or --quantity units"
_VALUE_TOLERANCE = Decimal("0.01")
# A multiple of a smaller lot is common by chance.
_TELLING_LOT = 10


def quantity_headings(stems: str) -> str:
    """Each of these headings alone and followed by a unit, as in "Qty in Kg"."""
    with_units = (
        stem + unit for stem in stems.split() if stem.endswith(("qty", "quantity")) for unit in _USUAL
    )
    return " ".join((stems, *with_units))


class Lots:
    def __init__(self, table: Table, gathered: Gathered) -> None:
        self._table, self._specifications = table, gathered.specifications

    def read(self, row: Row, name: str, contract: str) -> int:
        """With its sign."""
        table, number = self._table, row.number(name)
        measure = _measure(label_of(table, name))
        if measure is None and name != "lots" and row.has("quantity_unit"):
            measure = _measure(row.text("quantity_unit"))
            if measure is None:
                refuse_cell(table, row, "quantity_unit", "is not a known unit; write lots, or --ignore it")
        if measure is None and table.told.quantity:
            measure = _MEASURES[table.told.quantity]
        if measure is None:
            self._check_is_lots(row, name, contract)
        if measure is None or measure[0] == _LOTS:
            return row.whole(name)
        lot = self._lot(row, name, contract, measure)
        if number % lot:
            refuse_cell(table, row, name, f"is not a whole number of lots of {lot.normalize():f}")
        return int(number / lot)

    def _lot(self, row: Row, name: str, contract: str, measure: tuple[str, Decimal]) -> Decimal:
        """One lot, in the quantity's own unit."""
        if measure[0] == _UNITS and (size := row.optional_number("lot_size") or Decimal(0)) > 0:
            return size
        terms = self._specification(contract)
        if terms is None:
            cause = f"is not in lots, and the lot of {contract} is not known; give its specification first"
            refuse_cell(self._table, row, name, cause)
        if measure[0] == _UNITS:
            # A unit of GOLD may be the kilogram that it is traded in or the ten grams that it is priced in.
            if terms.lot_units == terms.multiplier:
                return terms.lot_units
        elif (own := _MEASURES.get(terms.unit.lower())) and own[0] == measure[0]:
            return terms.lot_units * own[1] / measure[1]
        cause = (
            f"cannot be turned into lots of {contract}, which are of {terms.lot_units:f} {terms.unit}; "
            "name the unit in the heading, as in Qty (kg), or give a column of lot sizes"
        )
        return refuse_cell(self._table, row, name, cause)

    def _check_is_lots(self, row: Row, name: str, contract: str) -> None:
        """A bare "Qty" is in lots, as MCX's own is, unless the row shows otherwise."""
        if not (number := abs(row.number(name))):
            return
        size, terms = row.optional_number("lot_size") or Decimal(1), self._specification(contract)
        if size > 1 and all(_is_multiple(each, name) for each in self._table.sample):
            refuse_cell(
                self._table, row, name, f"may be in units, as every lot size divides it; {_SAY_WHICH}"
            )
        if terms is None or terms.multiplier == 1:
            return
        if row.has("value") and row.has("price") and (worth := abs(number * row.number("price"))):
            if abs(abs(row.number("value")) / worth - 1) < _VALUE_TOLERANCE:
                refuse_cell(
                    self._table, row, name, f"times the price is the value, as if in units; {_SAY_WHICH}"
                )
        elif terms.multiplier >= _TELLING_LOT and number % terms.multiplier == 0:
            row.note(f"{label_of(self._table, name)} is taken as lots; if it is not, give --quantity units")

    def _specification(self, contract: str) -> Specification | None:
        if not (found := _NAME.match(contract.upper())):
            return None
        known = self._specifications.get(found[1], [])
        try:
            expiry: date | None = parse_moment(found[2])[0] if found[2] else None
        except BadValue:
            return None
        if expiry is None:
            return known[0] if len(known) == 1 else None
        return next((each for each in known if each.first_expiry <= expiry <= each.last_expiry), None)


@lru_cache(maxsize=256)
def _measure(label: str) -> tuple[str, Decimal] | None:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]*$)(?!Btu)", " ", label).lower()
    text = re.sub(r"(qty|quantity|net|noof|buy|sell|long|short)(in)?", r"\1 ", text)
    named = [_MEASURES[word] for word in re.findall(r"[a-z]+", text) if word in _MEASURES]
    if not named:
        return None
    count = re.search(r"\b[1-9]\d{0,3}(?=\s*[a-z])", text)
    return named[-1][0], named[-1][1] * int(count[0] if count else 1)


def _is_multiple(row: Row, name: str) -> bool:
    try:
        return row.number(name) % (row.number("lot_size") or 1) == 0
    except (RowError, ArithmeticError):
        return True
