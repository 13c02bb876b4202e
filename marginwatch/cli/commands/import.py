"""`marginwatch import`."""

from datetime import date
from pathlib import Path

import click

from marginwatch.importers.options import date_option, files_argument, finish
from schemas.errors import UserError


@click.command("import")
@files_argument
@date_option
@click.option("--day-end", is_flag=True, help="Close the last day too. Every earlier one always is.")
@click.option(
    "--devolve",
    is_flag=True,
    help="At each close, turn options that expire in the money into futures. "
    "Leave it out if your trades hold the exchange's devolvement trades.",
)
def command(files: tuple[Path, ...], day: date | None, day_end: bool, devolve: bool) -> int:
    """Turn exchange files and plain tables into messages.

    \b
    FILES are CSV, Excel, gzip or zip; - is standard input. Each is known by its columns:
      MCX bhavcopy (web or UDiFF), UDiFF trade file, contract master
      MCXCCL daily margin table
      NDS-OM market watch, NDS-OM trade file, security list
      members         member, segment
      limits          member, tm, limit
      collateral      id, member, tm, client, and amount or security and face_value
      holidays        date, segment
      trades          id, time, member, tm, client, contract, side, lots, price
      specifications  symbol, commodity, multiplier, lot_units

    Files given together complete one another, and their messages come in order of time. The exit
    status is 0, 1 if any row was left out, or 2 if a file could not be read and nothing was written.
    """
    from marginwatch.importers.importing import import_files

    imported = import_files(files, day, day_end)
    if devolve:
        if not imported.sessions or (len(imported.sessions) == 1 and not day_end):
            raise UserError("--devolve: no MCX day is closed; give a bhavcopy and --day-end")
        imported.devolve()
    return finish(imported.timeline.in_order(), imported.findings)
