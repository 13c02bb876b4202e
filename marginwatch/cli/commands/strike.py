"""`marginwatch strike`."""

from datetime import datetime

import click

from marginwatch.cli.acting import EXIT_HELP, Json, acts


@click.command("strike", epilog=EXIT_HELP)
@click.argument("member")
@click.argument("date", type=click.DateTime(["%Y-%m-%d"]), metavar="YYYY-MM-DD")
@acts
def command(member: str, date: datetime) -> Json:
    """Take the shortage of one day out of the MSBA record of a member."""
    return {"kind": "msba_strike", "member": member, "date": date.date().isoformat()}
