"""`marginwatch reports`."""

from datetime import datetime
from pathlib import Path

import click

from marginwatch.cli.asking import Place, place_options
from marginwatch.cli.escaping import printable
from marginwatch.reports.folder import save


@click.command("reports")
@place_options
@click.option(
    "--out", type=click.Path(path_type=Path, file_okay=False), default="reports", help="The folder."
)
@click.option(
    "--date",
    "asked",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="By default, the last with a trade, a price or a day_end.",
)
def command(place: Place, out: Path, asked: datetime | None) -> int:
    """Write the evening's files for each member and for surveillance, and print their paths.

    They are of FILES of messages (- is standard input) or, with none, of a running service. Before a
    segment's day_end they say that they are provisional. The exit status is 1 if input was rejected, held
    or stale.
    """
    from marginwatch.reports.evening import files, notes, replays

    wanted = asked.date() if asked else None
    if place.files:
        record = replays.of_files(place.files, place.layers, place.strict, wanted)
    else:
        record = replays.of_service(place.broker, wanted)
    day = files.day_of(record)
    for name, content in files.files(record, day):
        save(out / name, content)
        click.echo(out / name)
    warnings = [note for note in notes.Notes(record, day).of(None) if note.kind != "Basis"]
    for kind, text in warnings:
        click.echo(f"marginwatch: {kind}: {printable(text)}", err=True)
    return int(any(kind in ("Incomplete", "Stale") for kind, _ in warnings))
