"""`marginwatch demo`."""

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
def command(exits: bool, port: int | None, seconds: int) -> None:
    """Watch a stressed day, in the terminal and on the risk desk page.

    It starts its own broker and worker, and needs neither Docker nor Java.
    """
    from marginwatch.desk.demo import run_demo
    from marginwatch.desk.server import PortInUse, listen

    try:
        listener = listen("127.0.0.1", DESK_PORT if port is None else port, None)
    except PortInUse:
        if port is not None:
            raise
        listener = listen("127.0.0.1", 0, None)
    with listener:
        run_demo(listener, seconds, exits)
