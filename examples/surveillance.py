"""Lists repeat offenders: members and trading members with three or more breaches in 30 days.

python examples/surveillance.py [HOST:PORT [PREFIX]]

It needs only confluent-kafka. The 30 days end at the newest event in the breaches topic.
It warns on standard error if the topic does not hold them all.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

BREACHES_MIN = 3
WINDOW = timedelta(days=30)
Json = dict[str, Any]


def offenders(events: list[Json]) -> list[Json]:
    """The most frequent first."""
    times = {event["id"]: datetime.fromisoformat(event["ts"]) for event in events}
    newest = max(times.values(), default=None)
    breaches: dict[tuple[str, str | None], dict[str, Json]] = defaultdict(dict)
    for event in events:
        if event["type"] == "breach" and newest and newest - times[event["id"]] <= WINDOW:
            breaches[event["member"], event.get("tm")][event["id"]] = event  # a repeat has the same id
    lines: list[Json] = [
        {
            "member": member,
            "tm": tm,
            "breaches": len(found),
            "days": len({times[each].date() for each in found}),
            "largest_shortage": max((event["shortage"] for event in found.values()), key=Decimal),
            "last": max(times[each] for each in found).isoformat(),
        }
        for (member, tm), found in breaches.items()
        if len(found) >= BREACHES_MIN
    ]
    return sorted(lines, key=lambda line: -line["breaches"])


def shortfall(times: dict[int, list[datetime]], trimmed: set[int]) -> str | None:
    """Why the counts may be too low. `times` are each partition's, and `trimmed` have lost their start."""
    everything = [time for found in times.values() for time in found]
    if not everything:
        return "holds no events"
    newest = max(everything)
    start = max((min(times[number], default=newest) for number in trimmed), default=min(everything))
    if newest - start >= WINDOW:
        return None
    cause = "older events have been deleted" if trimmed else "it has no older event"
    return f"covers only {(newest - start).days} of {WINDOW.days} days, from {start.isoformat()}: {cause}"


def read_all(broker: str = "127.0.0.1:9092", prefix: str = "risk") -> Iterator[Json]:
    topic = f"{prefix}.breaches"
    settings = {
        "bootstrap.servers": broker,
        "group.id": f"{prefix}.readers",
        "enable.auto.commit": False,
        "enable.partition.eof": True,
        "isolation.level": "read_committed",
    }
    with closing(Consumer(settings)) as consumer:
        found = consumer.list_topics(topic, timeout=10).topics[topic]
        if found.error:
            sys.exit(f"{topic}: {found.error.str()}")
        unread = set(found.partitions)
        times: dict[int, list[datetime]] = {number: [] for number in unread}
        trimmed = {n for n in unread if consumer.get_watermark_offsets(TopicPartition(topic, n), 10)[0] > 0}
        consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in unread])
        while unread:
            if (record := consumer.poll(30)) is None:
                sys.exit(f"{broker} has stopped answering")
            if (error := record.error()) is None:
                event = json.loads(record.value() or b"")
                times[record.partition() or 0].append(datetime.fromisoformat(event["ts"]))
                yield event
            elif error.code() == KafkaError._PARTITION_EOF:
                unread -= {record.partition()}
            else:
                sys.exit(error.str())
    if reason := shortfall(times, trimmed):
        print(f"warning: {topic} {reason}", file=sys.stderr)


if __name__ == "__main__":
    try:
        for offender in offenders(list(read_all(*sys.argv[1:]))):
            print(json.dumps(offender))
    except KafkaException as failure:
        sys.exit(f"Kafka: {failure.args[0].str()}")
