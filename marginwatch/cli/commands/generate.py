"""`marginwatch generate`: days to try, test and measure with."""

import time
from datetime import date
from pathlib import Path

import click

from marginwatch.cli.output import write_lines
from marginwatch.importers.options import date_option, files_argument, finish

_seed = click.option(
    "--seed", type=click.IntRange(min=0), default=1, help="The same seed gives the same day."
)


@click.group()
def command() -> None:
    """Write a generated day as messages."""


@command.command()
@_seed
@click.option("--messages", type=click.IntRange(1, 50_000_000), default=1_000_000, help="Trades and ticks.")
@click.option("--clients", type=click.IntRange(1, 10_000_000), default=200_000, help="Client accounts.")
@click.option(
    "--members",
    type=click.IntRange(1, 10_000),
    default=200,
    help="Clearing members. There are three times as many trading members.",
)
@click.option("--futures-only", is_flag=True, help="No options and no securities segment.")
@click.option(
    "--rate", type=click.IntRange(1, 1_000_000), default=10_000, help="Messages a second of market time."
)
def standard(seed: int, messages: int, clients: int, members: int, futures_only: bool, rate: int) -> None:
    """The standard day, which the benchmarks run on."""
    from marginwatch.generate.standard import StandardDay

    write_lines(StandardDay(seed, messages, clients, members, futures_only, rate))


@command.command()
@click.option(
    "--seconds", type=click.IntRange(0, 86_400), default=0, help="Spread the writing over this long."
)
def demo(seconds: int) -> None:
    """The demo's day, in which crude falls through zero and bond yields jump."""
    from marginwatch.generate.demo import MINUTES, DemoDay

    day, started = DemoDay(), time.monotonic()
    write_lines(day.eve())
    for number, minute in enumerate(day.minutes()):
        time.sleep(max(0, started + seconds * number / MINUTES - time.monotonic()))
        write_lines(minute.raws)


@command.command()
@files_argument
@date_option
@_seed
def around(files: tuple[Path, ...], day: date | None, seed: int) -> int:
    """Real market data, with generated members, collateral and trades.

    FILES are bhavcopies or NDS-OM files, and whatever else `marginwatch import` takes with them.
    Every day is closed with a day_end.
    """
    from numpy.random import default_rng

    from marginwatch.generate.around_mcx import add_commodity_members
    from marginwatch.generate.around_ndsom import add_banks
    from marginwatch.importers.importing import import_files

    imported = import_files(files, day, close_last=True)
    add_commodity_members(imported, default_rng(seed))
    add_banks(imported, default_rng(seed))
    return finish(imported.timeline.in_order(), imported.findings)
