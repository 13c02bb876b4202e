"""`--strict`, for every command that takes messages in."""

import click

strict_option = click.option(
    "--strict",
    is_flag=True,
    envvar="MARGINWATCH_STRICT",
    show_envvar=True,
    help="Reject a message that has an unknown field. Without it, the field is ignored with a warning.",
)
