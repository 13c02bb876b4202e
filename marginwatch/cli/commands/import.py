"""`marginwatch import`."""

from datetime import date
from pathlib import Path
from typing import Any

import click

from marginwatch.cli.escaping import printable
from marginwatch.importers.control_totals import closing_line, explanation
from marginwatch.importers.options import date_option, files_argument, finish, read_columns, tell
from marginwatch.importers.profile import UNITS, Entry, Profile, read_entries
from schemas.errors import UserError


@click.command("import")
@files_argument
@date_option
@click.option("--day-end", is_flag=True, help="Close the last day too. Every earlier one always is.")
@click.option(
    "--history",
    is_flag=True,
    help="Write securities' traded prices of past days, up to --date, to send before a first day.",
)
@click.option(
    "--devolve",
    is_flag=True,
    help="At each close, turn options that expire in the money into futures. "
    "Leave it out if your trades hold the exchange's devolvement trades.",
)
@click.option("--explain", is_flag=True, help="Write no messages. Show how each table is read, with totals.")
@click.option("--as", "kind", metavar="KIND", help="The kind of your own tables.")
@click.option(
    "--column",
    "columns",
    metavar="OURS=THEIRS",
    multiple=True,
    callback=read_columns,
    help="Read the column headed THEIRS as the field OURS.",
)
@click.option("--ignore", metavar="NAME", multiple=True, help="Pass over the column or sheet of this name.")
@click.option("--unit", type=click.Choice(list(UNITS)), help="What amounts are written in.")
@click.option("--balances", is_flag=True, help="Collateral amounts are what is held.")
@click.option("--movements", is_flag=True, help="Collateral amounts are deposits and withdrawals.")
@click.option("--quantity", type=click.Choice(["lots", "units"]), help="What quantities count.")
@click.option("--percent", type=click.Choice(["percent", "fraction"]), help="Whether 5% is 5 or 0.05.")
@click.option("--time", metavar="TIME", help="The time of day of rows that have none.")
@click.option(
    "--blanks", type=click.Choice(["own", "repeat"]), help="A blank account is an own book, or the one above."
)
@click.option(
    "--sums",
    type=click.Choice(["totals", "data"]),
    help="What an unlabelled row is that equals the sum of those above.",
)
@click.option(
    "--profile",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A TOML file that keeps --as and the flags after it, by name of file and sheet.",
)
def command(
    files: tuple[Path, ...],
    day: date | None,
    day_end: bool,
    history: bool,
    devolve: bool,
    explain: bool,
    balances: bool,
    movements: bool,
    profile: Path | None,
    **flags: Any,
) -> int:
    """Turn exchange files and plain tables into messages.

    \b
    FILES are CSV, Excel, gzip or zip; - is standard input. Each is known by its columns:
      MCX bhavcopy (web or UDiFF), UDiFF trade file, contract master
      MCXCCL daily margin table, SPAN risk parameter file (XML)
      NDS-OM market watch, NDS-OM trade file, security list
      members         member, segment
      limits          member, tm, limit
      collateral      id, member, tm, client, and amount or security and face_value
      holidays        date, segment
      trades          id, time, member, tm, client, contract, side, lots, price
      code-changes    id, member, contract, side, old_client, new_client
      positions       member, tm, client, contract, net
      prices          time, contract, price
      margin-rates    symbol or contract, initial, elm
      specifications  symbol, commodity, multiplier, lot_units
      with --history  date, security, price; or CCIL's traded and model prices

    Files given together complete one another, and their messages come in order of time. The exit
    status is 0, 1 if any row was left out, or 2 if a file was refused and nothing was written.
    """
    from marginwatch.importers.importing import import_files, import_history

    if balances and movements:
        raise UserError("give --balances or --movements, not both")
    said = Entry(amounts="balances" if balances else "movements" if movements else None, **flags)
    kept = read_entries(profile) if profile else []
    told = Profile([*kept, said])
    imported = import_history(files, day, told) if history else import_files(files, day, day_end, told)
    if devolve:
        if not imported.sessions or (len(imported.sessions) == 1 and not day_end):
            raise UserError("--devolve: no MCX day is closed; give a bhavcopy and --day-end")
        imported.devolve()
    messages = imported.timeline.in_order()
    if explain:
        for line in explanation(imported.readings, messages):
            click.echo(printable(line))
        return tell(imported.findings)
    status = finish(messages, imported.findings)
    click.echo(f"marginwatch: {closing_line(imported.readings, messages)}", err=True)
    return status
