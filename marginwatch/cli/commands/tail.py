"""`marginwatch tail`."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

from marginwatch.cli.broker_options import broker_options
from streams import topics
from streams.kafka.broker import Broker

if TYPE_CHECKING:
    from streams.outputs.subscription import Published


@click.command("tail")
@click.option(
    "--topic",
    "names",
    multiple=True,
    type=click.Choice((*topics.OUTPUTS, topics.URGENT)),
    help="Only this topic; may be repeated. Without it, all but member-state and urgent.",
)
@click.option("--new", is_flag=True, help="Leave out what was published before now.")
@click.option("--exit", "stop", is_flag=True, help="Stop after what was published before now.")
@click.option("--heartbeats", is_flag=True, help="Print heartbeats too.")
@broker_options
def command(names: tuple[str, ...], new: bool, stop: bool, heartbeats: bool, broker: Broker) -> None:
    """Print the published events as JSON Lines, and follow new ones.

    Each topic's events come in order. Across topics, go by a member's `seq`.
    """
    from streams.outputs.records import is_heartbeat
    from streams.outputs.subscription import Subscription

    if new and stop:
        raise click.UsageError("--new with --exit would print nothing")

    def show(records: Iterable["Published"]) -> None:
        for record in records:
            if record.value and (heartbeats or not is_heartbeat(record.value)):
                sys.stdout.buffer.write(record.value + b"\n")
        sys.stdout.buffer.flush()

    with Subscription(broker, dict.fromkeys(names) or topics.EVENTS, from_start=not new) as events:
        if stop:
            show(events.stored())
        while not stop:
            # Of what arrives together, the order across topics is known.
            show(sorted(events.poll(), key=lambda record: record.place or (-1, 0)))
