"""`marginwatch release`."""

import click

from marginwatch.cli.acting import EXIT_HELP, Json, acts, tm_option


@click.command("release", epilog=EXIT_HELP)
@click.argument("member")
@tm_option
@acts
def command(member: str, tm: str | None) -> Json:
    """Lift a halt. A suspension for any other reason stays."""
    return {"kind": "release", "member": member, "tm": tm}
