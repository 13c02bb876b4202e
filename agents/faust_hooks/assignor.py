"""Assigns duties in place of partitions: the intake needs every input, and every worker the journal."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata

from agents.worker.sharing import Share, share_out
from streams import topics
from streams.journal.checkpoints import INTAKE
from streams.kafka.broker import Broker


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
