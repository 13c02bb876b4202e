"""`marginwatch reconcile`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from marginwatch.cli.asking import STATE_HELP, Place, place_options
from marginwatch.cli.escaping import printable
from marginwatch.importers.profile import UNITS, Entry
from marginwatch.reconciliation.tolerance import USUAL, Tolerance
from marginwatch.reports.folder import save
from schemas.errors import UserError
from schemas.money import indian_rupees

if TYPE_CHECKING:
    from marginwatch.reconciliation.comparison import Amounts, Reconciliation

_SHOWN_MAX = 20


@click.command("reconcile", epilog=STATE_HELP)
@click.argument("statement", type=click.Path(path_type=Path, allow_dash=True))
@click.option("--at", metavar="TIME", help="Take our figures as of this time, date, or both.")
@click.option("--tolerance", default=USUAL, help="For each figure: rupees, or per cent as in 0.5%.")
@click.option("--member", help="Compare only this clearing member's accounts.")
@click.option("--tm", help="Compare only this trading member's.")
@click.option("--out", type=click.Path(path_type=Path, dir_okay=False), help="Write an .xlsx or .csv file.")
@click.option("--json", "as_json", is_flag=True, help="Answer in JSON, with every difference.")
@click.option(
    "--column", "pairs", metavar="OURS=THEIRS", multiple=True, help="Read THEIRS as the field OURS."
)
@click.option("--ignore", metavar="NAME", multiple=True, help="Pass over this column, component or sheet.")
@click.option("--unit", type=click.Choice(list(UNITS)), help="What the statement's amounts are written in.")
@click.option(
    "--blanks", type=click.Choice(["own", "repeat"]), help="A blank account is an own book, or the one above."
)
@click.option(
    "--sums", type=click.Choice(["totals", "data"]), help="What a row is that equals the sum of those above."
)
@place_options
def command(
    statement: Path,
    place: Place,
    at: str | None,
    tolerance: str,
    member: str | None,
    tm: str | None,
    out: Path | None,
    as_json: bool,
    pairs: tuple[str, ...],
    **flags: Any,
) -> int:
    """Lay a margin STATEMENT beside our figures, and say why they differ.

    It is a table by account, with a column or a row for each component. The exit status is 0 if they
    agree, 1 if an account differs or is missing or a row was left out, and 2 if nothing was compared.
    """
    from marginwatch.files.lines import read_lines
    from marginwatch.reconciliation import moment
    from marginwatch.reconciliation.comparison import compare
    from marginwatch.reconciliation.sheet import sheet
    from marginwatch.reconciliation.statement import read_statement
    from schemas.batch import Batch

    allowed = Tolerance.parse(tolerance)
    if out and out.suffix.lower() not in (".xlsx", ".csv"):
        raise UserError(f"--out: {out} ends in neither .xlsx nor .csv")
    if (
        out
        and out.exists()
        and any(each.exists() and out.samefile(each) for each in (statement, *place.files))
    ):
        raise UserError(f"--out: {out} is one of the files to be read")
    theirs = read_statement(statement, Entry(columns=_columns(pairs), **flags).told())
    when = None if at is None else moment.At.parse(at, theirs.day)
    if place.files:
        batches = (Batch.decode(each.raws, each.source, each.positions) for each in read_lines(place.files))
        ours = moment.of_messages(batches, place.layers, place.strict, when)
    else:
        ours = moment.of_service(place.broker, when)
    found = compare(theirs, ours, allowed, member, tm)
    if out:
        save(out, sheet(found, "csv" if out.suffix.lower() == ".csv" else "xlsx"))
    if as_json:
        sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(found)) + b"\n")
    else:
        _show(found)
        for text in (*found.notes, *found.incomplete):
            click.echo(f"marginwatch: {printable(text)}", err=True)
    return int(not found.agrees)


def _columns(pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        ours, _, theirs = (part.strip() for part in pair.partition("="))
        if not ours or not theirs:
            raise UserError(f"--column: {pair!r} is not OURS=THEIRS, such as elm=Exposure")
        if columns.setdefault(ours, theirs) != theirs:
            raise UserError(f"--column: {ours} is given twice")
    return columns


def _show(found: "Reconciliation") -> None:
    from marginwatch.cli.terminal import say, say_table
    from marginwatch.reconciliation.matching import label
    from marginwatch.reconciliation.sheet import grouped, reasons, verdict

    say(verdict(found), "green" if found.agrees else "bold")
    if not found.differences:
        return
    figures = (">ours", ">theirs", ">difference")
    if found.components:
        say()
        say_table(("component", *figures), ((name, *_cells(each)) for name, each in found.components.items()))
    say()
    say_table(
        ("account", *figures, "likely cause"),
        (
            (label((d.member, d.tm, d.client)), *_cells(d.total), reasons(d))
            for d in found.differences[:_SHOWN_MAX]
        ),
    )
    if (more := len(found.differences) - _SHOWN_MAX) > 0:
        say(f"  and {grouped(more)} smaller; --out and --json have them all.")
        say()
        say_table(("cause", ">accounts"), ((kind, grouped(count)) for kind, count in found.causes.items()))


def _cells(amounts: "Amounts") -> list[str]:
    return [indian_rupees(each) for each in (amounts.ours, amounts.theirs, amounts.difference)]
