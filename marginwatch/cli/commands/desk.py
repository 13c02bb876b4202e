"""`marginwatch desk`."""

import asyncio
import signal
from contextlib import closing
from pathlib import Path

import click

from marginwatch.cli.asking import STATE_HELP, Place, place_options
from marginwatch.cli.broker_options import setting
from marginwatch.cli.commands.demo import DESK_PORT


@click.command("desk", epilog=STATE_HELP)
@click.option(
    "--http",
    "address",
    default=str(DESK_PORT),
    metavar="[HOST:]PORT",
    envvar="MARGINWATCH_DESK_HTTP",
    show_envvar=True,
    help="Where to listen. Without HOST, on loopback only; any other HOST needs --tokens.",
)
@setting(
    "--tokens",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Who may see what, and who may act (TOML).",
)
@setting(
    "--stale-seconds",
    type=click.IntRange(0, 10**6),
    default=60,
    help="Show a banner when no message has come for this long; 0 for never.",
)
@place_options
def command(place: Place, address: str, tokens: Path | None, stale_seconds: int) -> None:
    """Serve the risk desk page, its JSON routes and the member feed."""
    from marginwatch.cli.http_address import parse_address
    from marginwatch.desk.access import Tokens
    from marginwatch.desk.server import address_of, listen, serving
    from marginwatch.desk.state import DeskState, favour_glances
    from risk.engine.loop import warm_up

    known = Tokens.read(tokens) if tokens else None

    async def serve(state: DeskState) -> None:
        async with serving(state, listener, known) as following:
            for number in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(number, following.cancel)
            click.echo(f"The risk desk is at {address_of(listener)}")
            await asyncio.wait([following])
            if not following.cancelled():
                following.result()

    with listen(*parse_address(address), known) as listener, closing(place.open(stale_seconds)) as source:
        warm_up()
        state = DeskState(source)
        state.load()
        favour_glances()
        asyncio.run(serve(state))
