"""Whether a topic's settings keep what the service needs kept."""

from collections.abc import Iterator, Mapping

from streams import topics
from streams.kafka.finding import Finding, Level

_HOUR_MS = 3_600_000
_DAY_MS = 24 * _HOUR_MS
_UNLIMITED = -1
# Below these, the journal or an input could be cut within an ordinary restart.
_RETENTION_MS_MIN = _HOUR_MS
_RETENTION_BYTES_MIN = 64 << 20
_WEEKEND_MS = 3 * _DAY_MS
_WEEK_MS = 7 * _DAY_MS
_PART_RECORD_BYTES = topics.PART_BYTES + 8 * 1024
_EVENT_RECORD_BYTES = 16 * 1024
_MAY_BE_COMPACTED = (*topics.COMPACTED, "prices")

# How grave it is, what is wrong, and the settings that cure it.
_Flaw = tuple[Level, str, dict[str, object]]


def check_settings(topic: str, name: str, settings: Mapping[str, str], replicas: int) -> Iterator[Finding]:
    """`name` is `topic` without its prefix, and `replicas` is how many it has."""
    try:
        flaws = [*_cleanup(name, settings), *_record_size(name, settings), *_durability(settings, replicas)]
    except KeyError as missing:
        yield Finding("unchecked", f"the settings of {topic}: the broker does not show {missing.args[0]}")
        return
    for level, wrong, cure in flaws:
        changes = ",".join(f"{setting}={value}" for setting, value in cure.items())
        command = f"kafka-configs.sh --alter --topic {topic} --add-config {changes}"
        yield Finding(level, f"{topic} {wrong}. Run: {command}")


def _cleanup(name: str, settings: Mapping[str, str]) -> Iterator[_Flaw]:
    policy = settings["cleanup.policy"]
    ms, size = int(settings["retention.ms"]), int(settings["retention.bytes"])
    if "delete" not in policy:
        ms = size = _UNLIMITED
    if name in topics.COMPACTED:
        if ms >= 0 or size >= 0:
            yield "fault", "deletes old records, though they may be the latest", {"cleanup.policy": "compact"}
        elif "compact" not in policy:
            yield "warning", "is not compacted, so it grows without end", {"cleanup.policy": "compact"}
        return
    if "compact" in policy and name not in _MAY_BE_COMPACTED:
        # Its retention comes into force with this cure, so the journal's is lifted in the same step.
        cure: dict[str, object] = {"cleanup.policy": "delete"}
        if name == topics.JOURNAL:
            cure |= {"retention.ms": _UNLIMITED, "retention.bytes": _UNLIMITED}
        yield "fault", "is compacted, which drops all but the last record of each key", cure
    yield from _retention(name, ms, size)


def _retention(name: str, ms: int, size: int) -> Iterator[_Flaw]:
    if name == topics.JOURNAL:
        enough, advised, loss = None, _UNLIMITED, "the audit trail is lost, and what a recovery may need"
    elif name in topics.INPUTS:
        enough, advised, loss = _WEEKEND_MS, _WEEK_MS, "input that waits through an outage is lost"
    elif name == topics.BREACHES:
        enough = advised = topics.BREACHES_RETENTION_MS
        loss = "repeat offenders cannot be counted over 30 days"
    else:
        enough, advised, loss = _WEEKEND_MS, _WEEK_MS, "a consumer that is away misses events"
    grave: Level = "warning" if name in (*topics.EVENTS, topics.URGENT) else "fault"
    if ms >= 0 and (enough is None or ms < enough):
        level = grave if ms < _RETENTION_MS_MIN else "warning"
        yield level, f"keeps records for {_duration(ms)}; beyond that, {loss}", {"retention.ms": advised}
    if size >= 0:
        level = grave if size < _RETENTION_BYTES_MIN else "warning"
        wrong = f"keeps {size:,} bytes in each partition; beyond that, {loss}"
        yield level, wrong, {"retention.bytes": _UNLIMITED}


def _record_size(name: str, settings: Mapping[str, str]) -> Iterator[_Flaw]:
    if name in topics.INPUTS:
        return  # a feed is told when its record is refused
    needed = _PART_RECORD_BYTES if name in (topics.JOURNAL, topics.CHECKPOINTS) else _EVENT_RECORD_BYTES
    if (limit := int(settings["max.message.bytes"])) < needed:
        advised = topics.settings_of(name).get("max.message.bytes", topics.KAFKA_RECORD_BYTES_DEFAULT)
        wrong = f"takes at most {limit:,} bytes at once, and a worker needs {needed:,}"
        yield "fault", wrong, {"max.message.bytes": advised}


def _durability(settings: Mapping[str, str], replicas: int) -> Iterator[_Flaw]:
    in_sync = int(settings["min.insync.replicas"])
    cure: dict[str, object] = {"min.insync.replicas": max(1, replicas - 1)}
    if in_sync > replicas:
        yield (
            "warning",
            f"wants {in_sync} replicas in sync and has {replicas}, so writes may be refused",
            cure,
        )
    elif in_sync == replicas > 1:
        yield "warning", f"wants all {replicas} replicas in sync, so one broker's restart stops writes", cure
    elif in_sync == 1 and replicas > 2:
        yield "warning", "acknowledges a record that only one broker holds", cure
    if replicas > 1 and settings["unclean.leader.election.enable"] == "true":
        wrong = "may elect a leader that lacks acknowledged records"
        yield "warning", wrong, {"unclean.leader.election.enable": "false"}


def _duration(ms: int) -> str:
    units = (("day", _DAY_MS), ("hour", _HOUR_MS), ("minute", 60_000), ("second", 1000))
    unit, length = next((each for each in units if ms >= each[1]), units[-1])
    return f"{ms / length:g} {unit}{'' if ms == length else 's'}"
