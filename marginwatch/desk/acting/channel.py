"""The desk's one way of writing to Kafka, and its reading of the answers that the service has published."""

from collections.abc import Iterable
from contextlib import suppress

import msgspec
from confluent_kafka import KafkaError, KafkaException, Message, Producer

from marginwatch.desk.acting.plans import Command
from schemas.events import Acknowledged, Caution, PriceConfirmed, Rejected
from streams.closing import Closing
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker, BrokerTrouble
from streams.kafka.kafka_log import producer_settings
from streams.kafka.reader import FORBIDDEN, Reader, explained

Answer = Acknowledged | PriceConfirmed | Rejected | Caution
_ANSWER = msgspec.json.Decoder(Answer)
_TOPICS = (Acknowledged.topic, Rejected.topic)
_HISTORY_RECORDS = 20_000
# A command that Kafka has not taken by then is given up, so that it cannot surprise anyone later.
_DELIVERY_MS = 10_000


def send(broker: Broker, command: Command) -> None:
    """Raises BrokerTrouble if Kafka may or may not have it, and UserError if it certainly has not."""
    outcomes: list[KafkaError | None] = []
    producer = Producer(producer_settings(broker) | {"message.timeout.ms": _DELIVERY_MS})
    topic = broker.topic("control")
    try:
        producer.produce(
            topic,
            msgspec.json.encode(command),
            partition=0,
            on_delivery=lambda error, _: outcomes.append(error),
        )
        producer.flush(_DELIVERY_MS / 1000 + 1)
    except KafkaException as failure:
        outcomes.insert(0, failure.args[0])
    if not outcomes:
        producer.purge()
        raise BrokerTrouble(f"cannot write to {topic}: Kafka has not answered")
    if error := next((each for each in outcomes if each and each.code() in FORBIDDEN), outcomes[0]):
        raise explained(error, f"write to {topic}")


class Answers(Closing):
    """For one thread only. The desk's own engines would answer sooner, but that would tell no kill switch."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._reader: Reader | None = None

    def poll(self) -> list[Answer]:
        """The first call, and the first after one that has raised, gives the recent past."""
        try:
            return self._open() if self._reader is None else _answers_in(self._reader.poll(0.1))
        except Exception:
            self.close()
            raise

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()
            self._reader = None

    def _open(self) -> list[Answer]:
        cluster = Cluster(self._broker)
        if not all(map(cluster.partitions, _TOPICS)):
            raise BrokerTrouble(f"no worker has yet run under the prefix {self._broker.prefix}")
        reader = self._reader = Reader(self._broker)
        bounds = {(t, p): reader.bounds(t, p) for t in _TOPICS for p in range(cluster.partitions(t))}
        spans = {where: (max(first, end - _HISTORY_RECORDS), end) for where, (first, end) in bounds.items()}
        past = _answers_in(reader.between(spans))
        reader.start({where: end for where, (_, end) in bounds.items()})
        return past


def _answers_in(records: Iterable[Message]) -> list[Answer]:
    answers = []
    for record in records:
        with suppress(msgspec.DecodeError):  # an event of another type
            answers.append(_ANSWER.decode(record.value() or b""))
    return answers
