"""`marginwatch rules`."""

from datetime import date, datetime

import click
from click.core import ParameterSource

from marginwatch.cli.broker_options import broker_options
from marginwatch.cli.rules_option import rules_option
from marginwatch.importers.options import read_date
from marginwatch.reports.rules_in_force import report
from risk.rulebook.book import Layer, Rulebook
from risk.rulebook.files import shipped_text
from schemas.errors import UserError
from schemas.time import IST
from streams.kafka.broker import Broker


@click.command("rules")
@click.option("--date", "day", callback=read_date, metavar="DATE", show_default="today, in India")
@click.option("--shipped", is_flag=True, help="Print the shipped rulebook as TOML instead, to copy from.")
@rules_option
@broker_options
def command(day: date | None, shipped: bool, layers: list[Layer], broker: Broker) -> None:
    """Print the figures in force on a date, each with its mark and source.

    With --rules this also checks your file. With --broker it shows the running service's rulebook,
    changes by `rules` messages included.
    """
    if shipped:
        click.echo(shipped_text(), nl=False)
        return
    rulebook = _rulebook_of_service(broker) if _asks_for_service() else Rulebook(layers)
    click.echo(report(rulebook, day or datetime.now(IST).date()))


def _asks_for_service() -> bool:
    """A flag outranks a variable, so a file can be checked where MARGINWATCH_BROKER is set."""
    source = click.get_current_context().get_parameter_source
    if source("layers") is ParameterSource.COMMANDLINE:
        if source("broker") is ParameterSource.COMMANDLINE:
            raise UserError("give --rules or --broker, not both: a running service has its own rulebook")
        return False
    return source("broker") is not ParameterSource.DEFAULT


def _rulebook_of_service(broker: Broker) -> Rulebook:
    from marginwatch.reports.service import engines_of

    return engines_of(broker)[0].view.reference.rulebook
