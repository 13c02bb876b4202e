"""`marginwatch workbooks`."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click
from click.core import ParameterSource

from marginwatch.cli.asking import is_about_input
from marginwatch.cli.broker_options import broker_options
from marginwatch.cli.escaping import printable
from marginwatch.cli.rules_option import rules_option
from marginwatch.cli.strict_option import strict_option
from marginwatch.files.lines import read_lines
from marginwatch.reports.folder import save
from risk.rulebook.book import Layer
from schemas.errors import UserError
from schemas.events import ConcentrationLine, ConcentrationMargin, Rejected
from streams.kafka.broker import Broker

# By date and member.
Lines = dict[date, dict[str, list[ConcentrationLine]]]


@click.command("workbooks")
@click.argument("files", nargs=-1, type=click.Path(path_type=Path, allow_dash=True))
@click.option(
    "--out", type=click.Path(path_type=Path, file_okay=False), default="workbooks", help="The folder."
)
@rules_option
@strict_option
@broker_options
def command(files: tuple[Path, ...], out: Path, layers: list[Layer], strict: bool, broker: Broker) -> int:
    """Write the concentration margin workbooks, and print their paths.

    From FILES of messages, for every commodity day_end in them; or, with --broker, for a running
    service's latest. A member with nothing blocked gets none. The exit status is 1 if a message was
    rejected or is still held, since the figures then leave it out.
    """
    broker_source = click.get_current_context().get_parameter_source("broker")
    if broker_source is (ParameterSource.COMMANDLINE if files else ParameterSource.DEFAULT):
        raise UserError("give either files of messages or --broker")
    if (
        not files
        and click.get_current_context().get_parameter_source("strict") is ParameterSource.COMMANDLINE
    ):
        raise UserError("--strict goes with FILES; a running service has its own setting")
    days, left_out = _replayed(files, layers, strict) if files else (_served(broker), [])
    from marginwatch.reports.concentration import workbooks

    for day, lines_by_member in sorted(days.items()):
        if not lines_by_member:
            click.echo(f"No concentration margin was blocked at the end of {day}.", err=True)
        for name, content in workbooks(day, lines_by_member):
            save(out / name, content)
            click.echo(out / name)
    for complaint in left_out:
        click.echo(f"marginwatch: {printable(complaint)}", err=True)
    return int(bool(left_out))


def _replayed(files: Sequence[Path], layers: list[Layer], strict: bool) -> tuple[Lines, list[str]]:
    chunks = read_lines(files)
    from risk.engine.replay import Replay

    replay, rejected, first = Replay(layers, strict), 0, ""
    days: Lines = {}
    for lines in chunks:
        for event in replay.feed(lines.raws, lines.source, lines.positions):
            if isinstance(event, ConcentrationMargin) and event.lines:
                days.setdefault(event.date, {})[event.member] = event.lines
            elif is_about_input(event):
                click.echo(f"marginwatch: {printable(event.detail)}", err=True)
            elif isinstance(event, Rejected):
                rejected += 1
                first = first or f"{event.origin.source}, line {event.origin.position}: {event.detail}"
    view = replay.engine.view
    left_out = [f"{rejected} message(s) rejected and left out; the first is {first}"] if rejected else []
    if held := list(view.oldest_held().values()):
        left_out.append(f"messages are still held and left out; {held[0].detail}")
    if view.closing("commodity").day == date.min:
        raise UserError("; ".join(["no commodity day_end, at which concentration margin is set", *left_out]))
    days.setdefault(view.closing("commodity").day, {})
    return days, left_out


def _served(broker: Broker) -> Lines:
    from marginwatch.reports.service import engines_of

    views = [engine.view for engine in engines_of(broker)]
    if any(view.closing("commodity").day == date.min for view in views):
        raise UserError("the service has had no commodity day_end, at which concentration margin is set")
    days: Lines = {}
    for view in views:
        days.setdefault(view.closing("commodity").day, {}).update(
            {name: lines for name, member in view.members.items() if (lines := member.concentration_lines)}
        )
    return days
