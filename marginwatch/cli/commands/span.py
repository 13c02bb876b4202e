"""`marginwatch span`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import msgspec

from marginwatch.cli.escaping import printable
from marginwatch.importers.options import read_columns

_COLUMNS = {
    "scan_risk": ">scan risk",
    "spread_charge": ">spread charge",
    "short_option_minimum": ">short option minimum",
    "net_option_value": ">net option value",
    "requirement": ">requirement",
}


@click.command("span")
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True))
@click.argument("positions", type=click.Path(path_type=Path, allow_dash=True))
@click.option("--json", "as_json", is_flag=True, help="Print the answer as JSON.")
@click.option(
    "--column",
    "columns",
    metavar="OURS=THEIRS",
    multiple=True,
    callback=read_columns,
    help="Read the column headed THEIRS as the field OURS.",
)
@click.option("--ignore", metavar="NAME", multiple=True, help="Pass over the column or sheet of this name.")
def command(
    file: Path, positions: Path, as_json: bool, columns: dict[str, str], ignore: tuple[str, ...]
) -> None:
    """Margin positions by an exchange's SPAN file.

    FILE is SPAN 4.00 XML, plain, zipped or gzipped. POSITIONS is a CSV or Excel table of account, product
    (the file's code), kind (future, call or put), expiry (as in the file), strike and lots (signed).

    What the file asks for that is not computed is named on standard error, with the accounts it touches.
    """
    from marginwatch.cli.terminal import say_table
    from marginwatch.importers.findings import Findings
    from marginwatch.importers.told import Told
    from marginwatch.spn.calculator import calculate
    from marginwatch.spn.positions import positions_in_file
    from marginwatch.spn.reading import read_risk_file

    findings = Findings()
    held = positions_in_file(positions, Told(columns=columns, ignored=ignore), findings)
    answer = calculate(read_risk_file(file), held, findings)
    if as_json:
        click.echo(msgspec.json.encode(answer))
    else:
        say_table(["account", "commodity", *_COLUMNS.values()], _rows(answer["accounts"]))
    for line in _remarks(answer):
        click.echo(f"marginwatch: {printable(line)}", err=True)


def _rows(accounts: dict[str, Any]) -> Iterator[list[str]]:
    for account, whole in accounts.items():
        parts = list(whole["commodities"].items())
        for name, figures in parts if len(parts) == 1 else [*parts, ("all", whole)]:
            yield [account, name, *(figures[column] for column in _COLUMNS)]


def _remarks(answer: dict[str, Any]) -> Iterator[str]:
    from marginwatch.spn.omissions import some_of

    yield from (f"note: {note}" for note in answer["notes"])
    for each in answer["not_computed"]:
        touched = some_of(each["accounts"]) or "none of these accounts"
        yield f"not computed: {each['code']}: {each['detail']}; touches {touched}"
