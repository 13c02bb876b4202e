"""`marginwatch audit`."""

import click

from marginwatch.cli.broker_options import broker_options
from marginwatch.files.progress import Progress
from streams.kafka.broker import Broker


@click.command("audit")
@broker_options
def command(broker: Broker) -> int:
    """Replay the journal and check the published events against it.

    The exit status is 0 if they agree, 1 if not (the first difference is named), or 2 if the audit
    could not run.
    """
    from agents.shard.audit import Difference, audit

    try:
        with Progress("replayed", None, "messages") as progress:
            findings = audit(broker, progress.advance)
    except Difference as difference:
        click.echo(difference)
        return 1
    click.echo(f"confirmed {findings.confirmed:,} events, from {findings.messages:,} messages")
    for count, reason in (
        (findings.unpublished, "not published yet"),
        (findings.expired, "no longer kept by their topics"),
        (findings.before_checkpoint, "older than what the journal keeps"),
    ):
        if count:
            click.echo(f"not checked: {count:,} events {reason}")
    for shard, digest in enumerate(findings.digests):
        click.echo(f"shard {shard} state {digest}")
    return 0
