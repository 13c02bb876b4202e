"""`marginwatch rates`."""

from datetime import date
from pathlib import Path

import click
import msgspec

from marginwatch.cli.escaping import printable
from marginwatch.cli.history_options import history_options, tell
from marginwatch.cli.output import write_lines
from risk.rulebook.book import Layer, Rulebook


@click.command("rates")
@history_options
def command(
    history: tuple[Path, ...],
    commodity: str | None,
    day: date | None,
    decay: float,
    start_volatility: float | None,
    columns: dict[str, str],
    layers: list[Layer],
) -> int:
    """Set margin rates from a history of settlement prices.

    HISTORY is tables with a date and a close or settlement price, such as bhavcopies; - is standard input.
    It prints a margin_rates message for each commodity, and the working on standard error. The exit
    status is 1 if a commodity got no rate, or if its price is one that no percentage covers.
    """
    from marginwatch.rate_setting.history import read_history
    from marginwatch.rate_setting.method import Method
    from marginwatch.rate_setting.rates import set_rates

    method = Method(Rulebook(layers), decay, start_volatility)
    result = set_rates(read_history(history, commodity, columns), method, day)
    for each in result.workings:
        floor = f"floor {each.floor_pct}%" if each.floor_pct else "no floor"
        click.echo(
            f"marginwatch: {printable(each.commodity)}: {each.initial_pct}% for {each.rules_date}: "
            f"volatility {each.daily_volatility_pct}% from {each.returns:,} returns gives "
            f"{each.formula_pct}% over {each.margin_period_days} days; {floor}",
            err=True,
        )
    status = tell(result.notes, result.problems)
    write_lines(map(msgspec.json.encode, result.messages))
    return status
