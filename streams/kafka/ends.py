"""Where partitions' committed records end. The intake waits for this answer before every frame."""

import threading
from collections.abc import Sequence

from confluent_kafka import OFFSET_END, KafkaException, TopicPartition

from streams.closing import Closing
from streams.kafka.broker import Broker
from streams.kafka.reader import Partition, groupless_consumer

_PATIENCE_SECONDS = 0.1


class CommittedEnds(Closing):
    """Quicker than `Survey.ends`, whose answer passes through two more threads, but it gives all or none."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        # It reads nothing, since a question would wait behind a fetch on the same connection.
        self._consumer = groupless_consumer(broker)

    def close(self) -> None:
        # Closing a client can wait for the broker.
        threading.Thread(target=self._consumer.close, name="closer", daemon=True).start()

    def of(self, partitions: Sequence[Partition]) -> dict[Partition, int] | None:
        asked = [TopicPartition(self._broker.topic(name), number, OFFSET_END) for name, number in partitions]
        try:
            found = self._consumer.offsets_for_times(asked, _PATIENCE_SECONDS)
        except KafkaException:
            return None
        if any(each.error is not None or each.offset < 0 for each in found):
            return None
        return {(self._broker.short_name(each.topic), each.partition): each.offset for each in found}

    def pass_on_log(self) -> None:
        """The client's log lines and errors pile up until somebody asks for them."""
        self._consumer.consume(100, 0)
