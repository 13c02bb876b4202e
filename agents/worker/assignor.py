"""Shares the duties, the intake and each shard, among the workers of a consumer group.

Faust's own assignor spreads partitions. Here the intake needs every input partition, and every worker
needs the journal's only partition.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata
from msgspec import Struct

from streams import topics
from streams.journal.checkpoints import INTAKE
from streams.kafka.broker import Broker


class Share(Struct, frozen=True):
    """A worker's duties, and the round of sharing that gave them."""

    round: int = 0
    duties: tuple[int, ...] = ()


def share_out(held: Mapping[str, Share], shards: int) -> dict[str, Share]:
    """Evenly, moving as few as possible: a duty that moves must be restored."""
    last_round = max(share.round for share in held.values())
    free = dict.fromkeys((*range(shards), INTAKE))
    fewest, with_one_more = divmod(len(free), len(held))
    current = {worker: share.duties if share.round == last_round else () for worker, share in held.items()}
    workers = sorted(held, key=lambda worker: (-len(current[worker]), worker))
    quota = {worker: fewest + (place < with_one_more) for place, worker in enumerate(workers)}
    duties: dict[str, list[int]] = {}
    for worker in workers:
        duties[worker] = [duty for duty in free if duty in current[worker]][: quota[worker]]
        for duty in duties[worker]:
            del free[duty]
    left = iter(free)
    for worker in workers:
        duties[worker] += [next(left) for _ in range(quota[worker] - len(duties[worker]))]
    return {worker: Share(last_round + 1, tuple(duties[worker])) for worker in workers}


class DutyAssignor:
    """`share_out` in aiokafka's group protocol."""

    name = "marginwatch-1"
    version = 0

    def __init__(self, broker: Broker, shards: int) -> None:
        self._broker, self._shards = broker, shards
        self.share = Share()

    def metadata(self, subscribed: Iterable[str]) -> Any:
        return ConsumerProtocolMemberMetadata(self.version, list(subscribed), msgspec.json.encode(self.share))

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        held = {name: msgspec.json.decode(member.user_data, type=Share) for name, member in members.items()}
        journal = [(self._broker.topic(topics.JOURNAL), [0])]
        names = map(self._broker.topic, topics.INPUTS)
        # Every topic has a partition 0, even while the cluster's metadata is catching up.
        inputs = [(name, sorted(cluster.partitions_for_topic(name) or [0])) for name in names]
        return {
            worker: ConsumerProtocolMemberAssignment(
                self.version, journal + (inputs if INTAKE in share.duties else []), msgspec.json.encode(share)
            )
            for worker, share in share_out(held, self._shards).items()
        }

    def on_assignment(self, assignment: Any) -> None:
        self.share = msgspec.json.decode(assignment.user_data, type=Share)
