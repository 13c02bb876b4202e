"""`marginwatch stress`."""

import click

from marginwatch.cli.asking import STATE_HELP, Place, answer, json_option, place_options, state_at


@click.command("stress", epilog=STATE_HELP)
@click.option(
    "--move", "moves", multiple=True, metavar="COMMODITY=PERCENT", help="As in CRUDEOIL=-60. May be repeated."
)
@click.option("--yield-bp", type=float, default=0.0, help="Added to every security's yield.")
@json_option
@place_options
def command(place: Place, moves: tuple[str, ...], yield_bp: float, as_json: bool) -> None:
    """Show who would breach, and by how much, if prices and yields moved."""
    from marginwatch.cli.answers.stress import show_stress
    from risk.engine.fork import snapshots_of
    from risk.queries.stress import Scenario, stress

    scenario = Scenario.parse(moves, yield_bp)
    with state_at(place) as state:
        answer(state, stress(snapshots_of(state.engines), scenario), as_json, show_stress)
