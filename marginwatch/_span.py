"""`marginwatch.span`."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from marginwatch import Error
from marginwatch._plain import Fields, plain
from marginwatch.importers.findings import Findings
from marginwatch.importers.sheets import Sheet
from marginwatch.importers.told import Told
from marginwatch.spn.calculator import calculate
from marginwatch.spn.positions import positions_in, positions_in_file
from marginwatch.spn.reading import read_risk_file
from schemas.errors import UserError

_FIELDS = ("account", "product", "kind", "expiry", "strike", "lots")


def span(file: str | PathLike[str], positions: Iterable[Mapping[Any, Any]] | str | PathLike[str]) -> Fields:
    """What `marginwatch span --json` prints. `positions` is a table's path, dicts or a DataFrame."""
    findings = Findings()
    try:
        if isinstance(positions, (str, PathLike)):
            held = positions_in_file(Path(positions), Told(), findings)
        else:
            held = positions_in("positions", [_sheet(positions)], Told(), findings)
        return calculate(read_risk_file(Path(file)), held, findings)
    except UserError as error:
        raise Error(str(error)) from None


def _sheet(positions: Any) -> Sheet:
    """Its rows count from 1, after the header."""
    if hasattr(positions, "columns") and hasattr(positions, "to_dict"):
        positions = positions.to_dict("records")
    rows: list[Any] = list(map(plain, positions)) if isinstance(positions, Iterable) else [None]
    if not all(isinstance(row, dict) for row in rows):
        raise Error("positions: expected a path, or a list of dicts")
    header = list(dict.fromkeys(name for row in rows for name in row) or _FIELDS)
    cells = [["" if row.get(name) is None else str(row[name]) for name in header] for row in rows]
    return Sheet("positions", enumerate([header, *cells]))
