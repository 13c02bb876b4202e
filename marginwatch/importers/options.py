"""What the commands that read exchange files share."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click
import msgspec

from marginwatch.cli.output import write_lines
from marginwatch.importers.findings import Findings
from marginwatch.importers.values import BadValue, check_year, parse_moment
from schemas.messages import Message


def read_date(_context: click.Context, _option: click.Parameter, text: str | None) -> date | None:
    if text is None:
        return None
    try:
        day, at = parse_moment(text)
        if day is None or at is not None:
            raise BadValue("is not a date alone, such as 2025-12-31")
        return check_year(day)
    except BadValue as error:
        raise click.BadParameter(f"{text!r} {error}") from None


def read_columns(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        ours, _, theirs = (part.strip() for part in pair.partition("="))
        if not ours or not theirs:
            raise click.BadParameter(f"{pair!r} is not OURS=THEIRS, such as client=Party")
        if columns.setdefault(ours, theirs) != theirs:
            raise click.BadParameter(f"{ours} is given twice")
    return columns


files_argument = click.argument(
    "files", nargs=-1, required=True, type=click.Path(path_type=Path, allow_dash=True)
)
date_option = click.option(
    "--date",
    "day",
    metavar="DATE",
    callback=read_date,
    help="Take only this day of the market's files, with previous closes from the day before. "
    "It also dates rows that have no date.",
)


def finish(messages: Sequence[Message], findings: Findings) -> int:
    """Writes the messages, and gives the exit status."""
    status = tell(findings)
    write_lines(map(msgspec.json.encode, messages), len(messages))
    return status


def tell(findings: Findings) -> int:
    """Shows the notes and problems, and gives the exit status."""
    for line in findings.lines():
        click.echo(f"marginwatch: {line}", err=True)
    return int(findings.problems > 0)
