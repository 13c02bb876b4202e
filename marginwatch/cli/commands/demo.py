"""`marginwatch demo`."""

import secrets
from pathlib import Path

import click

DESK_PORT = 8600


@click.command("demo")
@click.option("--exit", "exits", is_flag=True, help="Stop when the day is over, and not at Ctrl-C.")
@click.option(
    "--port",
    type=click.IntRange(0, 65_535),
    help=f"For the desk page, on loopback. Else {DESK_PORT} or, if that is taken, any free one.",
)
@click.option("--seconds", type=click.IntRange(0, 3_600), default=30, help="How long the day takes to play.")
@click.option(
    "--act", is_flag=True, help="Make up two users who may act on the desk, and print their tokens."
)
@click.option(
    "--tokens", type=click.Path(path_type=Path), metavar="FILE", help="Or use these, as `desk` does."
)
def command(exits: bool, port: int | None, seconds: int, act: bool, tokens: Path | None) -> None:
    """Watch a stressed day, in the terminal and on the risk desk page.

    It starts its own broker and worker, and needs neither Docker nor Java.
    """
    from marginwatch.desk.access import Tokens
    from marginwatch.desk.demo import run_demo
    from marginwatch.desk.server import PortInUse, listen

    if act and tokens:
        raise click.UsageError("give either --act or --tokens")
    users = {name: secrets.token_hex(12) for name in ("officer", "supervisor")} if act else {}
    known = Tokens.read(tokens) if tokens else Tokens.of_actors(users) if act else None
    try:
        listener = listen("127.0.0.1", DESK_PORT if port is None else port, None)
    except PortInUse:
        if port is not None:
            raise
        listener = listen("127.0.0.1", 0, None)
    with listener:
        run_demo(listener, seconds, exits, known, users)
