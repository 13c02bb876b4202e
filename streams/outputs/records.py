"""Events and member states as Kafka records, with CloudEvents headers in binary content mode."""

import re
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

import msgspec
from confluent_kafka import murmur2
from msgspec.structs import replace

from schemas.events import Event, Heartbeat, MemberState, Suspend
from schemas.messages import type_name
from streams import topics
from streams.log import BY_KEY, Headers, Record

# SHARD:NUMBER, where the number counts the shard's events across all topics.
PLACE_HEADER = "marginwatch-place"
OMITTED = "omitted"
BULKY_FIELDS = ("lines", "prices", "trading_members", "left_out", "original")
_HEADROOM_BYTES = 8 * 1024  # for the key, the headers and Kafka's own framing
_UNSAFE = re.compile(r"[^\x20-\x24\x26-\x7e]+")  # all but printable ASCII, and the percent sign


class Outputs:
    def __init__(self, prefix: str, record_bytes_max: Mapping[str, int]) -> None:
        self._record_bytes_max = record_bytes_max
        self.suspension_partitions = 1  # how many of them are written to
        self._common = (
            ("content-type", b"application/json"),
            ("ce_specversion", b"1.0"),
            ("ce_source", f"/marginwatch/{prefix}".encode()),
        )

    def event(self, event: Event, shard: int, number: int | None = None) -> Record:
        """Heartbeats have no `number`, not being in the journal."""
        member = getattr(event, "member", None) or None
        headers = [*self._headers(type(event), event.id, member), ("ce_time", event.ts.encode())]
        if number is not None:
            headers.append((PLACE_HEADER, b"%d:%d" % (shard, number)))
        value = msgspec.json.encode(event)
        if len(value) > (room := self._record_bytes_max[event.topic] - _HEADROOM_BYTES):
            value = _cut_down(value, room)
        # With no member, one key keeps a shard's events in order on a topic of several partitions.
        key = (member or f"shard/{shard}").encode()
        # Left to the client, a suspension could go to a partition that no heartbeat has told of.
        partition = murmur2(key, self.suspension_partitions) if event.topic == Heartbeat.topic else BY_KEY
        return Record(event.topic, partition, key, value, headers)

    def urgent(self, events: Sequence[Event], shard: int, first_number: int) -> list[Record]:
        """The copies of those that a kill switch acts on."""
        return [
            self.event(event, shard, number)._replace(topic=topics.URGENT, partition=BY_KEY)
            for number, event in enumerate(events, first_number)
            if event.topic == Suspend.topic
        ]

    def heartbeats(self, beat: Heartbeat) -> list[Record]:
        """One for each partition, since a heartbeat vouches only for the events that stand before it."""
        count = self.suspension_partitions
        beats = (replace(beat, id=f"{beat.id}-{n}", partition=n, partitions=count) for n in range(count))
        return [self.event(each, beat.shard)._replace(partition=each.partition) for each in beats]

    def state(self, state: MemberState, sequence: int) -> Record:
        headers = self._headers(MemberState, f"state/{sequence}/{state.key}", state.key)
        return Record(topics.MEMBER_STATE, BY_KEY, state.key.encode(), msgspec.json.encode(state), headers)

    def _headers(self, kind: type[msgspec.Struct], identity: str, subject: str | None) -> Headers:
        headers = [*self._common, ("ce_type", f"marginwatch.{type_name(kind)}".encode())]
        headers.append(("ce_id", _as_text(identity)))
        return [*headers, ("ce_subject", _as_text(subject))] if subject else headers


def place_of(headers: Any) -> tuple[int, int] | None:
    """The shard and number in a record's headers, as confluent-kafka gives them."""
    found = re.fullmatch(rb"(\d{1,5}):(\d{1,18})", dict(headers or ()).get(PLACE_HEADER) or b"")
    return (int(found[1]), int(found[2])) if found else None


def is_heartbeat(value: bytes) -> bool:
    return value.startswith(b'{"type":"heartbeat"')


def without(event: dict[str, Any], names: list[str]) -> dict[str, Any]:
    """The event with those fields emptied, and named under `omitted`."""
    return event | {name: type(event[name])() for name in names if name in event} | {OMITTED: names}


def _cut_down(value: bytes, room: int) -> bytes:
    """An event that the broker would refuse would stop its shard for ever, so its bulk is left out."""
    event = msgspec.json.decode(value)
    bulky = [name for name in BULKY_FIELDS if name in event]
    bulky.sort(key=lambda name: -len(msgspec.json.encode(event[name])))
    for count in range(1, len(bulky) + 1):
        if len(value := msgspec.json.encode(without(event, bulky[:count]))) <= room:
            break
    return value


def _as_text(name: str) -> bytes:
    return _UNSAFE.sub(lambda found: quote(found[0], errors="replace"), name).encode()
