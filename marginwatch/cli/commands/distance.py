"""`marginwatch distance`."""

from decimal import Decimal

import click

from marginwatch.cli.asking import STATE_HELP, Place, answer, json_option, place_options, state_at


@click.command("distance", epilog=STATE_HELP)
@click.option("--member", required=True, help="The clearing member.")
@click.option("--tm", help="One of its trading members, against its limit.")
@click.option("--commodity", help="Only this one. Else each that is held, one at a time.")
@click.option("--contract", help="Move this future alone.")
@click.option("--tick", type=click.FloatRange(0.0001), default=0.01, help="The step of the price, in rupees.")
@json_option
@place_options
def command(place: Place, tick: float, as_json: bool, member: str, **under: str | None) -> None:
    """Show the move that would suspend or ruin a member, and what would lift its suspension."""
    from marginwatch.cli.answers.distance import show_distance
    from risk.queries.distance import distance_in
    from risk.queries.subject import Subject

    with state_at(place) as state:
        found = distance_in(state.engines, Subject(member, **under), Decimal(str(tick)))
        answer(state, found, as_json, show_distance)
