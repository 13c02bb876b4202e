"""What `rates` and `backtest` share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from marginwatch.cli.escaping import printable
from marginwatch.cli.rules_option import rules_option
from marginwatch.importers.options import read_date

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _read_columns(_context: click.Context, _option: click.Parameter, pairs: Sequence[str]) -> dict[str, str]:
    columns = {ours.strip(): theirs.strip() for ours, _, theirs in (pair.partition("=") for pair in pairs)}
    if len(columns) < len(pairs) or not all(columns.values()):
        raise click.BadParameter("give each field once, as OURS=THEIRS, such as close=Rate")
    return columns


def history_options(command: _Command) -> _Command:
    options = (
        click.argument("history", nargs=-1, required=True, type=click.Path(path_type=Path, allow_dash=True)),
        click.option(
            "--commodity", metavar="NAME", help="Take only this one, or name a table that has no symbol."
        ),
        click.option(
            "--date", "day", metavar="DATE", callback=read_date, help="Use no price after this date."
        ),
        click.option(
            "--decay", "--lambda", "decay", default=0.94, help="λ, the weight of yesterday's variance."
        ),
        click.option(
            "--start-volatility",
            type=float,
            metavar="PCT",
            help="The daily volatility before the first return. By default, that of the first 30.",
        ),
        click.option(
            "--column",
            "columns",
            metavar="OURS=THEIRS",
            multiple=True,
            callback=_read_columns,
            help="Read the column headed THEIRS as date, close, symbol, expiry, contract or previous_close.",
        ),
        rules_option,
    )
    for option in reversed(options):
        command = option(command)
    return command


def tell(notes: Sequence[str], problems: Sequence[str]) -> int:
    """Gives the exit status."""
    for line in (*(f"note: {note}" for note in notes), *problems):
        click.echo(f"marginwatch: {printable(line)}", err=True)
    return int(bool(problems))
