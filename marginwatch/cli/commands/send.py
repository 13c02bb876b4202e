"""`marginwatch send`."""

from pathlib import Path

import click

from marginwatch.cli.broker_options import broker_options
from streams.kafka.broker import Broker


@click.command("send")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, allow_dash=True))
@broker_options
def command(files: tuple[Path, ...], broker: Broker) -> None:
    """Publish files of messages to their topics.

    FILES are JSON Lines, read in turn; - is standard input. A worker takes the messages in the order
    given, whichever topics they go to. A bad line is sent too, and comes back as a `rejected` event.
    """
    from marginwatch.files.lines import read_lines
    from streams.inputs.sender import Sender

    chunks = read_lines(files)
    sender = Sender(broker)
    try:
        for lines in chunks:
            sender.send(lines.raws)
    finally:
        sender.flush()
    click.echo(f"sent {sender.count:,} message{'' if sender.count == 1 else 's'}", err=True)
