"""`marginwatch.reconcile`."""

from collections.abc import Iterable, Mapping
from datetime import date, time
from decimal import Decimal
from os import PathLike
from pathlib import Path

import msgspec

from marginwatch import Error
from marginwatch._interface import Message, Rules, _batches, _layers, _public_errors, _rows
from marginwatch._plain import Fields, as_dict
from marginwatch.files.lines import read_lines
from marginwatch.importers.profile import Entry
from marginwatch.reconciliation.comparison import compare
from marginwatch.reconciliation.moment import At, of_messages
from marginwatch.reconciliation.statement import read_statement
from marginwatch.reconciliation.tolerance import USUAL, Tolerance
from schemas.batch import Batch


def reconcile(
    statement: str | PathLike[str],
    messages: Iterable[Message] | str | PathLike[str],
    rules: Rules = None,
    *,
    at: str | date | time | None = None,
    tolerance: str | float | Decimal = USUAL,
    member: str | None = None,
    tm: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: Iterable[str] = (),
    unit: str | None = None,
    blanks: str | None = None,
    sums: str | None = None,
    strict: bool = False,
) -> Fields:
    """What `marginwatch reconcile --json` prints. `messages` are dicts, or a file of JSON Lines."""
    if not isinstance(statement, (str, PathLike)):
        raise Error(f"statement: expected the path of a table, not a {type(statement).__name__}")
    ignored = [ignore] if isinstance(ignore, str) else list(ignore)
    said = {"columns": columns or {}, "ignore": ignored, "unit": unit, "blanks": blanks, "sums": sums}
    try:
        entry = msgspec.convert(said, Entry)
    except msgspec.ValidationError as error:
        raise Error(str(error)) from None
    with _public_errors():
        allowed, theirs = Tolerance.parse(str(tolerance)), read_statement(Path(statement), entry.told())
        if isinstance(messages, (str, PathLike)):
            batches = (Batch.decode(e.raws, e.source, e.positions) for e in read_lines([Path(messages)]))
        else:
            batches = (Batch.decode(*each) for each in _batches(_rows(messages)))
        ours = of_messages(
            batches, _layers(rules), strict, None if at is None else At.parse(str(at), theirs.day)
        )
        member, tm = (None if name is None else str(name) for name in (member, tm))
        return as_dict(compare(theirs, ours, allowed, member, tm))
