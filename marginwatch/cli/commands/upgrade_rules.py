"""`marginwatch upgrade-rules`."""

import re
import time
from typing import TYPE_CHECKING

import click
import msgspec

from marginwatch.cli.broker_options import broker_options
from risk.rulebook.files import shipped_layer
from risk.rulebook.take_up import DIGEST_LENGTH, digest_of, request_for
from schemas.errors import UserError
from schemas.events import Rejected
from schemas.time import BEFORE_ALL, format_instant
from streams.kafka.broker import Broker

if TYPE_CHECKING:
    from agents.shard.follower import Follower

_PATIENCE_SECONDS = 60


@click.command("upgrade-rules")
@click.option("--apply", "digest", metavar="DIGEST", help="Take up the figures that the preview named so.")
@broker_options
def command(digest: str | None, broker: Broker) -> None:
    """Preview, or take up, this release's shipped figures on a running service.

    A new worker keeps the figures in force. Without --apply, this shows which would change today, and
    what that would do to each member. Nothing is sent.
    """
    from agents.shard.follower import Follower
    from marginwatch.desk.sources import LATE_SECONDS

    if digest is not None and not re.fullmatch(f"[0-9a-f]{{{DIGEST_LENGTH}}}", digest):
        raise UserError(f"--apply: give the {DIGEST_LENGTH} characters that the preview ends with")
    with Follower(broker) as follower:
        follower.catch_up()
        if not follower.engines or follower.engines[0].clock == BEFORE_ALL:
            raise UserError(f"no worker has yet taken in a message under the prefix {broker.prefix}")
        is_stopped = (follower.stale_seconds or 0) > LATE_SECONDS
        wanted = digest or digest_of(shipped_layer())
        if _in_force(follower) == wanted:
            click.echo(f"The shipped figures {wanted} are already in force.")
        elif digest is None:
            _preview(follower)
            if is_stopped:
                click.echo("marginwatch: the service has stopped, so these figures may be old", err=True)
        elif is_stopped:
            raise UserError("the service has stopped; nothing was sent")
        else:
            _apply(follower, broker, digest)
            click.echo(f"The shipped figures {digest} are now in force.")


def _in_force(follower: "Follower") -> str:
    return digest_of(follower.engines[0].view.reference.state.layers[0])


def _preview(follower: "Follower") -> None:
    from marginwatch.cli.answers.newer_rules import show_newer_rules
    from marginwatch.reports.newer_rules import preview

    shipped = shipped_layer()
    show_newer_rules(preview(follower.engines, shipped), digest_of(shipped))


def _apply(follower: "Follower", broker: Broker, digest: str) -> None:
    from streams.inputs.sender import Sender

    # The service's own time, so that the message moves no clock.
    request = request_for(digest, format_instant(follower.engines[0].clock))
    sender = Sender(broker)
    sender.send([msgspec.json.encode(request)])
    sender.flush()
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while _in_force(follower) != digest:
        for event in follower.poll():
            if isinstance(event, Rejected) and digest in event.original:
                raise UserError(f"the service refused: {event.detail}")
        if time.monotonic() > deadline:
            raise UserError("the request was sent, and will be acted on when a worker reads it; none has yet")
