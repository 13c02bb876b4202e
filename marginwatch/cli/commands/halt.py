"""`marginwatch halt`."""

import click

from marginwatch.cli.acting import EXIT_HELP, Json, acts, tm_option


@click.command("halt", epilog=EXIT_HELP)
@click.argument("member")
@tm_option
@acts
def command(member: str, tm: str | None) -> Json:
    """Suspend a member or a trading member, until it is released."""
    return {"kind": "halt", "member": member, "tm": tm}
