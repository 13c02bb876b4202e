"""`marginwatch explain`."""

import click

from marginwatch.cli.asking import STATE_HELP, Place, answer, json_option, place_options, state_at


@click.command("explain", epilog=STATE_HELP)
@click.option("--member", required=True, help="The clearing member.")
@click.option("--tm", help="One of its trading members.")
@click.option("--client", help="A client, or '' for the own book.")
@click.option("--contract", help="That account's position in this contract.")
@click.option("--commodity", help="That account's book in this commodity: of options, or on risk arrays.")
@click.option(
    "--figure", help="Such as margin or available; a wrong one lists them. Else utilisation or margin."
)
@click.option("--security", help="With the figure profit or initial: only the trades in this security.")
@click.option("--due", metavar="TIME", help="With the figure open_calls: only the call due then.")
@json_option
@place_options
def command(
    place: Place,
    figure: str | None,
    as_json: bool,
    member: str,
    security: str | None,
    due: str | None,
    **under: str | None,
) -> None:
    """Show a figure's inputs, its arithmetic and the clauses behind it."""
    from marginwatch.cli.answers.explain import show_explanation
    from risk.queries.explain import explain
    from risk.queries.explain.model import Which
    from risk.queries.subject import Subject, engine_of, resolved

    with state_at(place, with_calls=figure == "open_calls") as state:
        subject = resolved(state.engines, Subject(member, **under), None)
        engine, history = engine_of(state.engines, subject.member), state.calls.of(subject.member)
        found = explain(engine, subject, figure, history, Which(security=security, due=due))
        answer(state, found, as_json, show_explanation)
