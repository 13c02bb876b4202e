"""`marginwatch explain`."""

import click

from marginwatch.cli.asking import STATE_HELP, Place, answer, json_option, place_options, state_at


@click.command("explain", epilog=STATE_HELP)
@click.option("--member", required=True, help="The clearing member.")
@click.option("--tm", help="One of its trading members.")
@click.option("--client", help="A client, or '' for the own book.")
@click.option("--contract", help="That account's position in this contract.")
@click.option("--commodity", help="That account's options book in this commodity.")
@click.option(
    "--figure", help="Such as margin or available; a wrong one lists them. Else utilisation or margin."
)
@json_option
@place_options
def command(place: Place, figure: str | None, as_json: bool, member: str, **under: str | None) -> None:
    """Show a figure's inputs, its arithmetic and the clauses behind it."""
    from marginwatch.cli.answers.explain import show_explanation
    from risk.queries.explain import explain
    from risk.queries.subject import Subject, engine_of

    with state_at(place, with_calls=figure == "open_calls") as state:
        calls = [call for call in state.calls if call.member == member]
        found = explain(engine_of(state.engines, member), Subject(member, **under), figure, calls)
        answer(state, found, as_json, show_explanation)
