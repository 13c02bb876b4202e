"""The intraday curve beside QuantLib's Svensson fit, on real NDS-OM days played one after another.

MARGINWATCH_MARKET_DATA=FOLDER python -m benchmarks.curve [--quick] [--no-closes] [--first-days]
"""

import tomllib
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from statistics import fmean, median

import click
from rich.console import Console
from rich.progress import track
from rich.table import Table

from benchmarks.curve_accuracy import (
    FOLDS,
    PEER,
    PEER_WITH_CLOSES,
    PLAIN,
    WITH_SPREAD,
    Miss,
    own_misses,
    peer_misses,
)
from benchmarks.curve_data import Day, load_days
from benchmarks.curve_first_day import first_day_misses
from benchmarks.curve_play import TIMES
from benchmarks.curve_speed import SECURITIES, Timings, time_day
from benchmarks.machine import describing_machine

RMSE_BP_MAX, RMSE_BP_MAX_A_DAY_ON = 3.0, 2.0
SPEED_UP = 50
_TIMED_DAYS = 8
_FIRST_DAYS_APART = 4


def chosen(misses: Iterable[Miss], method: str) -> list[Miss]:
    return [miss for miss in misses if miss.method == method]


def rmse(misses: Iterable[Miss]) -> float:
    return float(fmean(miss.bp**2 for miss in misses) ** 0.5)


def worst(misses: Iterable[Miss]) -> float:
    return max(abs(miss.bp) for miss in misses)


def within_two_estimates(misses: list[Miss]) -> str:
    within = [abs(miss.bp) <= 2 * miss.estimate_bp for miss in misses if miss.estimate_bp is not None]
    return f"{fmean(within):.1%}" if within else ""


def accuracy_table(misses: list[Miss], title: str) -> Table:
    table = Table("method", "hidden bonds", "prices", "RMSE", "worst", "within two estimates", title=title)
    for method in dict.fromkeys(miss.method for miss in misses):
        own = chosen(misses, method)
        groups = {
            "all": own,
            "traded the day before": [miss for miss in own if miss.traded_the_day_before],
            "the rest": [miss for miss in own if not miss.traded_the_day_before],
            **{f"all, at {at:%H:%M}": [miss for miss in own if miss.at == at] for at in TIMES},
        }
        for label, some in groups.items():
            if some:
                figures = f"{rmse(some):.2f}", f"{worst(some):.1f}", within_two_estimates(some)
                table.add_row(method if some is own else "", label, str(len(some)), *figures)
        table.add_section()
    return table


def speed_table(timings: Timings) -> Table:
    table = Table("", "ms", title=f"Refit and reprice {SECURITIES} securities")
    for label, seconds in (
        ("marginwatch", timings.own),
        ("marginwatch, building the curve event too", timings.own_with_event),
        ("QuantLib, from a plain guess", timings.peer_cold),
        ("QuantLib, from its last solution", timings.peer_warm),
        ("marginwatch, a tick between refits", timings.tick),
    ):
        table.add_row(label, f"{1_000 * seconds:.3f}")
    return table


def targets_table(misses: list[Miss], timings: Timings) -> Table:
    table = Table("target", "measured", "limit", "", title="Targets")

    def add(label: str, measured: float, limit: float) -> None:
        table.add_row(label, f"{measured:.2f}", f"{limit:.2f}", "met" if measured <= limit else "MISSED")

    with_spread = chosen(misses, WITH_SPREAD)
    add("with spread: RMSE", rmse(with_spread), RMSE_BP_MAX)
    recent = [miss for miss in with_spread if miss.traded_the_day_before]
    add("with spread, traded the day before: RMSE", rmse(recent), RMSE_BP_MAX_A_DAY_ON)
    peer_bp = min(rmse(chosen(misses, each)) for each in (PEER, PEER_WITH_CLOSES))
    add("plain: RMSE no worse than QuantLib's better set-up", rmse(chosen(misses, PLAIN)), peer_bp)
    for start, peer in (("a plain guess", timings.peer_cold), ("its last solution", timings.peer_warm)):
        label = f"refit, ms: {SPEED_UP} times QuantLib from {start} (is {peer / timings.own:.0f})"
        add(label, 1e3 * timings.own, 1e3 * peer / SPEED_UP)
    return table


def time_days(days: list[Day], every_day: list[Day]) -> Timings:
    timed = [time_day(day, every_day) for day in days[:: max(1, len(days) // _TIMED_DAYS)]]
    return Timings(*(median(column) for column in zip(*(vars(each).values() for each in timed), strict=True)))


@click.command()
@click.option(
    "--data",
    envvar="MARGINWATCH_MARKET_DATA",
    required=True,
    show_envvar=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder that holds gsec/.",
)
@click.option(
    "--from",
    "first",
    type=click.DateTime(["%Y-%m-%d"]),
    help="The first day scored. Earlier days are history; by default, the folder's first month is.",
)
@click.option("--to", "last", type=click.DateTime(["%Y-%m-%d"]), help="The last day scored.")
@click.option(
    "--closes/--no-closes",
    "gives_closes",
    default=True,
    help="Whether day_end gives the day's last trades, hidden ones too, as settlement prices.",
)
@click.option("--quick", is_flag=True, help="One fold of with_spread: no plain price, QuantLib or timings.")
@click.option("--folds", type=click.IntRange(1, FOLDS), help="Each hides a quarter of the bonds.")
@click.option("--first-days", is_flag=True, help="Instead, take every fourth day as a first, seeded and not.")
@click.option("--set", "settings", metavar="KEY=VALUE", multiple=True, help="A curve setting, in TOML.")
@describing_machine()
def main(
    data: Path,
    first: datetime | None,
    last: datetime | None,
    gives_closes: bool,
    quick: bool,
    folds: int | None,
    first_days: bool,
    settings: tuple[str, ...],
) -> None:
    """Measures the curve's error on hidden bonds, and its speed, beside QuantLib's."""
    try:
        every_day, rules = load_days(data), tomllib.loads("\n".join(settings))
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise click.UsageError(str(error)) from None
    days = [day for day in every_day if not last or day.date <= last.date()]
    if first:
        scored = [day for day in days if day.date >= first.date()]
    else:
        scored = [day for day in days if day.date.replace(day=1) > days[0].date]
    if not scored:
        raise click.UsageError(f"{data} has no NDS-OM days to score; --from gives the first")

    console = Console(width=110)
    if first_days:
        if scored[0] is days[0]:
            raise click.UsageError("--from leaves no earlier day to seed from")
        firsts = scored[::_FIRST_DAYS_APART]
        misses = [miss for day in firsts for miss in first_day_misses(day, days, rules)]
        console.print(accuracy_table(misses, f"Yield error on {len(firsts)} first days, in basis points"))
        return

    misses, folds = [], folds or (1 if quick else FOLDS)
    for method in (WITH_SPREAD,) if quick else (WITH_SPREAD, PLAIN):
        misses += own_misses(
            days, scored[0].date, method, gives_closes=gives_closes, folds=folds, rules=rules
        )
    for day in track([] if quick else scored, "QuantLib", console=Console(stderr=True), transient=True):
        misses += peer_misses(day)

    console.print(
        f"{len(scored)} days, {scored[0].date} to {scored[-1].date}, after {len(days) - len(scored)} of "
        f"history; day_end gives {'the last trades as' if gives_closes else 'no'} settlement prices"
    )
    console.print(accuracy_table(misses, "Yield error on hidden bonds, in basis points"))
    if not quick:
        timings = time_days(scored, every_day)
        console.print(speed_table(timings), targets_table(misses, timings))


if __name__ == "__main__":
    main()
