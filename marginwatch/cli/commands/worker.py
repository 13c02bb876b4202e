"""`marginwatch worker`."""

from typing import Literal

import click

from agents.worker.settings import SHARDS_MAX, Settings
from marginwatch.cli.broker_options import broker_options, setting
from marginwatch.cli.http_address import parse_address
from marginwatch.cli.rules_option import rules_option
from marginwatch.cli.strict_option import strict_option
from risk.rulebook.book import Layer
from streams.kafka.broker import Broker

_STALE_SECONDS = 60


@click.command("worker")
@broker_options
@rules_option
@strict_option
@setting(
    "--clock",
    type=click.Choice(["wall", "events"]),
    default="wall",
    help="wall moves the clock when feeds are quiet, and rejects a future ts. events is for past days.",
)
@setting(
    "--shards",
    type=click.IntRange(1, SHARDS_MAX),
    help="Into how many parts the members are divided; 1 if not given. Later, only `reshard` changes it.",
)
@setting("--replicas", type=click.IntRange(1, 100), help="How many each new topic gets; 3 if not given.")
@setting(
    "--http",
    metavar="[HOST:]PORT",
    help="Serve /healthz, /readyz, /metrics and /members/NAME. Without HOST, on loopback only.",
)
@setting(
    "--stale-seconds",
    type=click.IntRange(0, 10**6),
    help=f"Warn of a feed that is silent this long; 0 for never. {_STALE_SECONDS} on the wall clock.",
)
@setting(
    "--checkpoint-seconds",
    type=click.IntRange(1, 10**6),
    default=60,
    help="The longest time between checkpoints while messages flow.",
)
@setting(
    "--session-seconds",
    type=click.IntRange(1, 100),
    default=6,
    help="How long a worker may be silent before others take over its duties.",
)
@setting(
    "--standby",
    is_flag=True,
    help="Keep a copy of every shard that another worker holds, and take it over as soon as it falls silent.",
)
@setting(
    "--accept-lost-input",
    is_flag=True,
    help="Carry on, with a warning, when input that was not yet read is gone or cannot be read.",
)
@setting(
    "--accept-different-replay",
    is_flag=True,
    help="Carry on, with an error in the log, when the journal gives other events than were published.",
)
@setting("--log-level", type=click.Choice(["debug", "info", "warning", "error"]), default="info")
def command(
    broker: Broker,
    layers: list[Layer],
    strict: bool,
    clock: Literal["wall", "events"],
    shards: int | None,
    replicas: int | None,
    http: str | None,
    stale_seconds: int | None,
    checkpoint_seconds: int,
    session_seconds: int,
    standby: bool,
    accept_lost_input: bool,
    accept_different_replay: bool,
    log_level: str,
) -> None:
    """Run the service until SIGTERM or Ctrl-C.

    Workers with one prefix share the work, and take over from one another. All state is in Kafka.
    """
    address = parse_address(http) if http else None
    if stale_seconds is None and clock == "wall":
        stale_seconds = _STALE_SECONDS
    settings = Settings(
        broker=broker,
        layers=layers,
        clock=clock,
        shards=shards,
        replicas=replicas,
        stale_seconds=stale_seconds or None,
        checkpoint_seconds=checkpoint_seconds,
        session_seconds=session_seconds,
        strict=strict,
        standby=standby,
        accept_lost_input=accept_lost_input,
        accept_different_replay=accept_different_replay,
    )
    from agents.worker.process import run_worker

    run_worker(settings, log_level, address)
