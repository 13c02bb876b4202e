"""`marginwatch backtest`."""

from datetime import date
from pathlib import Path

import click
import msgspec

from marginwatch.cli.history_options import history_options, tell
from marginwatch.cli.output import write_lines
from marginwatch.importers.options import read_date
from risk.rulebook.book import Layer, Rulebook


@click.command("backtest")
@history_options
@click.option(
    "--rules-date",
    metavar="DATE",
    callback=read_date,
    help="Apply this date's floor and margin period throughout. By default, those in force on each date.",
)
@click.option("--floor", type=float, metavar="PCT", help="In place of the rulebook's floors; 0 for none.")
@click.option("--period", type=int, metavar="DAYS", help="In place of the rulebook's margin period.")
@click.option(
    "--chart",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Draw margin against moves, as .svg or .png.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, with every period.")
def command(
    history: tuple[Path, ...],
    commodity: str | None,
    day: date | None,
    decay: float,
    start_volatility: float | None,
    columns: dict[str, str],
    layers: list[Layer],
    rules_date: date | None,
    floor: float | None,
    period: int | None,
    chart: Path | None,
    as_json: bool,
) -> int:
    """Count the days on which the initial margin would not have covered the move.

    HISTORY is as for `marginwatch rates`. Longs and shorts are each held against 99% cover, with Kupiec's
    test. The exit status is 1 if a commodity could not be tested; the verdict does not change it.
    """
    from marginwatch.cli.answers.backtest import show
    from marginwatch.rate_setting.backtest import back_test
    from marginwatch.rate_setting.chart import chart_format, draw
    from marginwatch.rate_setting.history import read_history
    from marginwatch.rate_setting.method import Method

    if chart:
        chart_format(chart)
    method = Method(Rulebook(layers), decay, start_volatility, rules_date, floor, period)
    result = back_test(read_history(history, commodity, columns), method, day)
    if chart:
        draw(result.commodities, chart)
    if as_json:
        write_lines([msgspec.json.encode(result)])
    else:
        show(result.commodities)
    return tell(result.notes, result.problems)
