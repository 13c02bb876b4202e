"""`marginwatch limit`."""

import click

from marginwatch.cli.acting import EXIT_HELP, Json, acts, typed


@click.command("limit", epilog=EXIT_HELP)
@click.argument("member")
@click.argument("tm")
@click.argument("rupees")
@acts
def command(member: str, tm: str, rupees: str) -> Json:
    """Set the limit of a trading member."""
    return {"kind": "limit", "member": member, "tm": tm, "amount": typed(rupees)}
