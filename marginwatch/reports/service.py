"""The state of a running service, read once."""

from agents.shard.follower import Follower
from risk.engine.loop import Engine
from schemas.errors import UserError
from streams.kafka.broker import Broker


def engines_of(broker: Broker) -> list[Engine]:
    """One for each shard, up to date with the journal."""
    with Follower(broker) as follower:
        follower.catch_up()
        engines = follower.engines
    if not engines or not all(engine.view.reference.has_rulebook for engine in engines):
        raise UserError(f"no worker has yet run under the prefix {broker.prefix}")
    return engines
