"""`marginwatch stress`."""

from pathlib import Path

import click

from marginwatch.cli.asking import STATE_HELP, Place, answer, json_option, place_options, state_at
from schemas.errors import UserError


@click.command("stress", epilog=STATE_HELP)
@click.option(
    "--move", "moves", multiple=True, metavar="COMMODITY=PERCENT", help="As in CRUDEOIL=-60. May be repeated."
)
@click.option("--yield-bp", metavar="BP", help="Added to every security's yield.")
@click.option(
    "--scenarios",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Run the named scenarios of a TOML file instead, or with 'shipped' the built-in ones.",
)
@json_option
@place_options
def command(
    place: Place, moves: tuple[str, ...], yield_bp: str | None, scenarios: Path | None, as_json: bool
) -> None:
    """Show each member's loss, and what would cover it, if prices and yields moved."""
    from marginwatch._scenarios import read_scenarios
    from marginwatch.cli.answers.stress import show_scenarios, show_stress
    from risk.engine.fork import snapshots_of
    from risk.queries.scenarios.model import Scenario, read_yield_bp
    from risk.queries.scenarios.together import run_together
    from risk.queries.stress import stress

    if scenarios is None:
        scenario = Scenario.parse(moves, read_yield_bp(yield_bp or 0))
        with state_at(place) as state:
            answer(state, stress(snapshots_of(state.engines), scenario), as_json, show_stress)
        return
    if moves or yield_bp is not None:
        raise UserError("give either --scenarios, or --move and --yield-bp, not both")
    named = read_scenarios(scenarios)
    with state_at(place) as state:
        answer(state, run_together(snapshots_of(state.engines), named), as_json, show_scenarios)
