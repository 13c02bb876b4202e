"""`marginwatch reshard`."""

import click

from marginwatch.cli.broker_options import broker_options
from streams.kafka.broker import Broker


@click.command("reshard")
@broker_options
@click.option("--shards", type=click.IntRange(1, 256), required=True, help="How many there are to be.")
def command(broker: Broker, shards: int) -> None:
    """Change the number of shards. Stop every worker first.

    Every member's state and `seq` carry on. If this is interrupted, run it again.
    """
    from agents.shard.resharding import reshard

    if (before := reshard(broker, shards)) == shards:
        click.echo(f"the number of shards stays at {shards}")
    else:
        click.echo(f"changed the number of shards from {before} to {shards}; the workers may now be started")
