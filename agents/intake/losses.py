"""Where to go on reading each input partition, and whether input has been lost on the way there."""

from collections.abc import Mapping
from typing import NamedTuple

from streams.inputs.partition_buffer import PartitionBuffer
from streams.journal.frames import Head
from streams.kafka.broker import Broker, BrokerTrouble
from streams.kafka.survey import Shape
from streams.log import Log

Bounds = dict[tuple[str, int], tuple[int, int]]


class Resumption(NamedTuple):
    buffers: list[PartitionBuffer]  # one that has lost input starts at the first record that is kept
    losses: dict[str, str]  # in words, by TOPIC/PARTITION


def bounds_of(log: Log, shapes: Mapping[str, Shape]) -> Bounds:
    return {(t, n): log.bounds(t, n) for t, shape in shapes.items() for n in range(shape.partitions)}


def resume(log: Log, broker: Broker, head: Head, shapes: Mapping[str, Shape], bounds: Bounds) -> Resumption:
    """`bounds` may be older than `head`."""
    buffers, losses = [], dict(head.losses)
    for topic, shape in sorted(shapes.items()):
        is_new = head.topic_ids.get(topic, shape.topic_id) != shape.topic_id
        if not is_new and f"{topic}/{shape.partitions}" in head.offsets:
            # A broker's word may be out of date. To run on would forget that partition's offset.
            raise BrokerTrouble(f"{broker.topic(topic)} seems to have fewer partitions than it had")
        for partition in range(shape.partitions):
            key, source = f"{topic}/{partition}", f"{broker.topic(topic)}/{partition}"
            first, end = bounds[topic, partition]
            offset = head.offsets.get(key, first)
            if offset > end and not is_new:
                first, end = log.bounds(topic, partition, expected_end=offset)
            if is_new:
                loss = (
                    f"{broker.topic(topic)} is not the topic that was being read, but a new one of that name"
                )
                losses.setdefault(key, f"{loss}, so input may have been lost")
            elif not first <= offset <= end:
                losses.setdefault(key, missing_offset(source, offset))
            buffers.append(PartitionBuffer(topic, partition, source, first if key in losses else offset))
            buffers[-1].high_watermark = end
    return Resumption(buffers, losses)


def missing_offset(source: str, offset: int) -> str:
    return f"{source} no longer has offset {offset}, the next to be read, so input has been lost"
