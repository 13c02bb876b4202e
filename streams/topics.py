"""The topics, without their prefix, and how each is set up."""

from typing import get_args

from schemas.events import AnyEvent
from schemas.limits import MESSAGE_BYTES_MAX

# Among messages with one `ts`, an earlier topic goes first: what a trade depends on precedes it.
INPUTS = ("control", "collateral", "prices", "ndsom-ticks", "trades")
EVENTS = tuple(dict.fromkeys(kind.topic for kind in get_args(AnyEvent)))
MEMBER_STATE = "member-state"
OUTPUTS = (*EVENTS, MEMBER_STATE)
# Early copies of the members' events on `suspensions`. No transaction writes it, and a worker can do without.
URGENT = "urgent"
JOURNAL = "journal"
JOURNAL_PARTITION = (JOURNAL, 0)  # its only one
CHECKPOINTS = "checkpoints"  # a partition for the intake, then one for each shard
PROGRESS = "progress"  # a partition for each shard
INTERNAL = (JOURNAL, CHECKPOINTS, PROGRESS)
REQUIRED = (*INPUTS, *OUTPUTS, *INTERNAL)
ALL = (*REQUIRED, URGENT)
COMPACTED = (CHECKPOINTS, PROGRESS, MEMBER_STATE)
BREACHES = "breaches"

# Our own records are cut to this, so that they fit Kafka's default limit of 1 MB.
PART_BYTES = 512 * 1024
RECORD_BYTES_MAX = 2 * MESSAGE_BYTES_MAX
KAFKA_RECORD_BYTES_DEFAULT = 1024 * 1024
# Repeat offenders are counted over this long.
BREACHES_RETENTION_MS = 30 * 24 * 3_600_000


def partitions_needed(name: str, shards: int) -> int:
    return {CHECKPOINTS: shards + 1, PROGRESS: shards}.get(name, 1)


def settings_of(name: str) -> dict[str, str]:
    if name == JOURNAL:
        return {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
    if name in COMPACTED:
        # Only a closed segment is compacted.
        return {"cleanup.policy": "compact", "segment.bytes": str(128 << 20), "segment.ms": "600000"}
    usual = {"cleanup.policy": "delete", "max.message.bytes": str(RECORD_BYTES_MAX)}
    if name == BREACHES:
        return usual | {"retention.ms": str(BREACHES_RETENTION_MS), "retention.bytes": "-1"}
    return usual
