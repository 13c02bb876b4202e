"""A user's own table of margin rates, by commodity or by contract."""

from decimal import Decimal
from typing import Any

from marginwatch.importers.accounts import ACCOUNT_HEADINGS
from marginwatch.importers.gathered import Entry, Gathered
from marginwatch.importers.instruments import (
    CONTRACT_HEADINGS,
    contract_of,
    refuse_cell,
    skips_other_exchange,
)
from marginwatch.importers.rows import Row
from marginwatch.importers.tables import Layout, Table
from schemas.messages import MarginRates

_STEMS = {
    "initial": "initial im span var init",
    "elm": "elm extremeloss exposure",
    "additional": "additional addl add adhoc",
    "special": "special spl",
    "tender": "tender tenderperiod",
    "delivery": "delivery deliveryperiod",
    "daily_volatility": "dailyvolatility volatility dailyvol sigma",
}
_SIDES = {"long": "long buy", "short": "short sell"}
_RATES = [*_STEMS, *(f"{rate}_{side}" for rate in _STEMS for side in _SIDES), "total"]
_PARTS = ("initial", "elm", "additional", "special", "tender", "delivery")
_USUAL_ELM_PCT = Decimal("1.25")
_ROUNDING_PCT = Decimal("0.02")
# No future's initial margin is under 1%, nor any rate under a tenth of that.
_LEAST_PCT = Decimal("0.1")
_SAY_WHICH = "say which with --percent percent or --percent fraction"


class _Rates:
    def __init__(self, table: Table, gathered: Gathered) -> None:
        self._table, self._gathered = table, gathered
        self._is_fraction: bool | None = None
        self._seen: dict[object, tuple[MarginRates, int]] = {}
        table.each_row(self._take)

    def _take(self, row: Row) -> None:
        if skips_other_exchange(self._table, row):
            return
        if row.optional_number("strike"):
            self._table.skip(row, "an option follows the rates of its future")
            return
        (day, at), subject = row.when(), self._subject(row)
        rates = {name: self._pct(row, name) for name in _RATES if row.has(name)}
        self._complete(row, rates)
        fields: dict[str, Any] = {f"{name}_pct": rates[name] for name in _STEMS if name in rates}
        for side in _SIDES:
            fields[side] = {
                f"{name}_pct": rates[key] for name in _STEMS if (key := f"{name}_{side}") in rates
            } or None
        message = row.message(MarginRates, **subject, **fields)
        known, line = self._seen.setdefault((day, at, *subject.items()), (message, row.line))
        if known != message:
            self._table.refuse(
                f"row {row.line}: gives other rates than row {line} for the same thing; keep one"
            )
        self._gathered.entries.append(Entry(day, at or self._table.told.time, message))

    def _subject(self, row: Row) -> dict[str, str]:
        specifications = self._gathered.specifications
        is_symbol = not row.text("contract") or row.text("contract").upper() in specifications
        if row.has("expiry") or not is_symbol:
            return {"contract": contract_of(row, self._gathered)}
        column = "contract" if row.text("contract") else "symbol"
        name = row.code(column)
        if not (known := specifications.get(name.upper().replace(" ", ""))):
            row.note(
                f"{name} is not a known commodity; its rates apply only to contracts listed under that name"
            )
            return {"commodity": name}
        if known[0].commodity != name.upper().replace(" ", ""):
            raise row.fault(column, f"counts under {known[0].commodity}; give an expiry to set its own rates")
        return {"commodity": known[0].commodity}

    def _pct(self, row: Row, name: str) -> Decimal:
        number, told = row.number(name), self._table.told.percent
        if not number or row.text(name).endswith("%"):
            return number
        if told:
            return 100 * number if told == "fraction" else number
        # The initial margin shows how the table is written, and is read first.
        leads = name.startswith(("initial", "total"))
        if self._is_fraction is None and leads:
            self._is_fraction = number < 1
        if number < (1 if leads else _LEAST_PCT):
            if not self._is_fraction:
                refuse_cell(self._table, row, name, f"may be a fraction or a percentage; {_SAY_WHICH}")
        elif self._is_fraction and number >= 1:
            refuse_cell(self._table, row, name, f"is a percentage among fractions; {_SAY_WHICH}")
        if not self._is_fraction:
            return number
        row.note("the rates are below 1, so they are read as fractions: 0.12 is 12%")
        return 100 * number

    def _complete(self, row: Row, rates: dict[str, Decimal]) -> None:
        """A total is checked against its parts, or fills in the one that is missing. It is never added."""
        total = rates.get("total")
        sums = [sum(rates.get(f"{name}_{side}", rates.get(name, 0)) for name in _PARTS) for side in _SIDES]
        has_initial = any(name.startswith(("initial", "daily")) for name in rates)
        if "elm_long" in rates and "elm_short" in rates:
            rates.setdefault("elm", min(rates["elm_long"], rates["elm_short"]))
        if total is not None:
            # MCXCCL's own total is of initial and tender margin only.
            narrow = rates.get("initial", 0) + rates.get("tender", 0)
            agrees = any(abs(total - each) <= _ROUNDING_PCT for each in (*sums, narrow))
            missing = "elm" if has_initial else "initial"
            if not agrees and missing not in rates and total > max(sums) and (has_initial or "elm" in rates):
                rates[missing] = total - max(sums)
                row.note(f"the {missing} rate is taken as what the total leaves over")
            elif not agrees:
                cause = f"is not the sum of the rates beside it, {max(sums)}; give each part, or --ignore it"
                refuse_cell(self._table, row, "total", cause)
        if "elm" not in rates:
            if row.has_column("elm"):
                raise row.fault("elm", "")
            rates["elm"] = _USUAL_ELM_PCT
            row.note(f"there is no extreme loss margin, so it is taken as {_USUAL_ELM_PCT}%")


def _read(table: Table, gathered: Gathered) -> None:
    _Rates(table, gathered)


def _headings(stems: str, sides: str = "") -> str:
    forms = [f"{stem}{noun}" for stem in stems.split() for noun in ("margin", "", "marginrate", "rate")]
    if sides:
        forms = [
            each
            for form in forms
            for side in sides.split()
            for each in (form + side, side + form, form.replace("margin", f"{side}margin"))
            if side in each
        ]
    return " ".join(dict.fromkeys(forms))


MARGIN_RATES = Layout(
    "margin rates",
    {
        **CONTRACT_HEADINGS,
        **{name: ACCOUNT_HEADINGS[name] for name in ("date", "time")},
        # Ahead of the others, since "ELM (long)" without its brackets is "ELM".
        **{f"{rate}_{side}": _headings(_STEMS[rate], _SIDES[side]) for rate in _STEMS for side in _SIDES},
        **{rate: _headings(stems) for rate, stems in _STEMS.items()},
        "total": _headings("total applicable"),
    },
    ("contract|symbol", "initial|initial_long|daily_volatility|elm"),
    _read,
    unless="member membercode cm cmcode client clientcode fileid",
    is_plain=True,
    kind="margin-rates",
    harmless="circular circularno source",
)
