"""`marginwatch actions`."""

import json

import click

from marginwatch.cli.acting import (
    EXIT_HELP,
    Desk,
    Json,
    carry_out,
    confirm,
    desk_options,
    json_option,
    report,
    wait_option,
    yes_option,
)
from marginwatch.cli.escaping import printable


@click.command("actions", epilog=f"With --approve: {EXIT_HELP}")
@click.option("--approve", metavar="ID", help="As the second user, let this one be sent.")
@click.option("--withdraw", metavar="ID", help="Drop this one, which waits for a second user.")
@yes_option
@wait_option
@json_option
@desk_options
def command(
    desk: Desk, approve: str | None, withdraw: str | None, yes: bool, wait: int, as_json: bool
) -> int:
    """List the latest actions, or approve or withdraw one that waits."""
    if approve is not None and withdraw is not None:
        raise click.UsageError("give either --approve or --withdraw")
    if approve is not None:
        action = desk.ask("actions/status", id=approve)
        if action["status"] == "waiting":
            confirm([_asked(action), action["effect"]], yes)
        return carry_out(desk, "actions/approve", {"id": approve}, wait, as_json)
    if withdraw is not None:
        report(desk.ask("actions/withdraw", {"id": withdraw}), as_json)
    elif as_json:
        click.echo(json.dumps(desk.ask("actions"), indent=2))
    else:
        listing = desk.ask("actions")
        for action in [*listing["waiting"], *listing["actions"]["rows"]]:
            click.echo(printable(f"{action['ts'][:19]}  {action['id']}  {action['status']}"))
            click.echo(f"  {printable(_asked(action))}\n  {printable(action['answer'])}")
        shown, total = len(listing["actions"]["rows"]), listing["actions"]["total"]
        if total > shown or not (total or listing["waiting"]):
            click.echo(f"The desk's page has {total - shown:,} more." if total else "No actions yet.")
    return 0


def _asked(action: Json) -> str:
    return f"{action['summary']}, asked by {action['by']}: {action['reason'] or 'no reason given'}"
