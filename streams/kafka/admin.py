"""Reaching the cluster, with a plain reason when that fails, and creating topics."""

import re
import time
from collections.abc import Iterable
from contextlib import suppress

from confluent_kafka import KafkaError, KafkaException, Producer
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AdminClient,
    ClusterMetadata,
    ConfigResource,
    ResourceType,
)
from confluent_kafka.cimpl import NewTopic

from schemas.errors import UserError
from streams import topics
from streams.kafka.broker import Broker, BrokerTrouble

_CONNECT_SECONDS = 10.0
_REQUEST_SECONDS = 30.0
_REPLICAS = 3


class Cluster:
    def __init__(self, broker: Broker) -> None:
        """Raises UserError if the broker cannot be reached or does not let us in."""
        self._broker = broker
        self._errors: list[KafkaError] = []
        broker.security.ssl_context()  # names a bad certificate file, which librdkafka does not
        settings = broker.confluent_settings()
        settings["error_cb"] = self._errors.append
        try:
            self._admin = AdminClient(settings)
        except KafkaException as error:
            raise UserError(f"cannot set up a Kafka client: {error.args[0].str()}") from None
        self._metadata = self._connect()
        self._embedded = str(self._metadata.cluster_id).startswith("mockCluster")

    def refresh(self) -> None:
        self._metadata = self._connect()

    def partitions(self, name: str) -> int:
        """0 if the topic is missing."""
        topic = self._metadata.topics.get(self._broker.topic(name))
        return len(topic.partitions) if topic else 0

    def ensure(self, names: Iterable[str], shards: int = 1) -> None:
        """Creates those that are missing, and waits until each has leaders."""
        names = list(names)
        if missing := [name for name in names if not self.partitions(name)]:
            if self._embedded:
                self._summon(missing)
            else:
                self._create(missing, shards)
            self._await_leaders(missing)
        for name in names:
            if self.partitions(name) < (needed := topics.partitions_needed(name, shards)):
                raise UserError(
                    f"topic {self._broker.topic(name)} needs {needed} partitions for {shards} shards, "
                    f"and has {self.partitions(name)}"
                )

    def record_bytes_max(self, name: str) -> int:
        """The topic's limit or, where we may not ask, Kafka's default."""
        if self._embedded:
            return topics.RECORD_BYTES_MAX
        resource = ConfigResource(ResourceType.TOPIC, self._broker.topic(name))
        try:
            settings = self._admin.describe_configs([resource])[resource].result()
        except KafkaException:
            return topics.KAFKA_RECORD_BYTES_DEFAULT
        return min(int(settings["max.message.bytes"].value), topics.RECORD_BYTES_MAX)

    def delete_all(self) -> None:
        """Removes a throw-away prefix's topics, as far as we are allowed to."""
        names = [self._broker.topic(name) for name in topics.ALL if self.partitions(name)]
        if names and not self._embedded:
            for deletion in self._admin.delete_topics(names, request_timeout=_CONNECT_SECONDS).values():
                with suppress(KafkaException):
                    deletion.result()

    def _connect(self) -> ClusterMetadata:
        address = self._broker.address
        deadline = time.monotonic() + _CONNECT_SECONDS
        seconds = 0.5
        while True:
            with suppress(KafkaException):
                return self._admin.list_topics(timeout=seconds)
            seconds = min(2 * seconds, 5.0)
            self._admin.poll(0)
            reasons = {error.code(): _plain(error) for error in self._errors}
            if KafkaError._AUTHENTICATION in reasons:
                user, reason = self._broker.security.username, reasons[KafkaError._AUTHENTICATION]
                raise UserError(f"Kafka at {address} did not accept user {user!r}: {reason}")
            if KafkaError._SSL in reasons:
                raise UserError(f"no TLS connection to Kafka at {address}: {reasons[KafkaError._SSL]}")
            if time.monotonic() > deadline:
                silent = "no answer; does it expect TLS or SASL?"
                reason = reasons.get(KafkaError._RESOLVE) or reasons.get(KafkaError._TRANSPORT, silent)
                raise BrokerTrouble(f"cannot reach Kafka at {address}: {reason}")

    def _create(self, names: list[str], shards: int) -> None:
        replicas = min(_REPLICAS, len(self._metadata.brokers))
        durable = {"min.insync.replicas": str(max(1, replicas - 1))}
        wanted = [
            NewTopic(
                self._broker.topic(name),
                topics.partitions_needed(name, shards),
                replicas,
                config=durable | topics.settings_of(name),
            )
            for name in names
        ]
        for topic, creation in self._admin.create_topics(wanted, request_timeout=_REQUEST_SECONDS).items():
            try:
                creation.result()
            except KafkaException as failure:
                if (error := failure.args[0]).code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise UserError(
                        f"topic {topic} is missing and cannot be created: {error.str()}"
                    ) from None

    def _summon(self, names: list[str]) -> None:
        """The embedded broker creates a topic when it is first asked about it."""
        asker = Producer({**self._broker.confluent_settings(), "allow.auto.create.topics": True})
        for name in names:
            asker.list_topics(self._broker.topic(name), timeout=_REQUEST_SECONDS)

    def _await_leaders(self, names: list[str]) -> None:
        deadline = time.monotonic() + _REQUEST_SECONDS
        while True:
            self.refresh()
            found = [self._metadata.topics.get(self._broker.topic(name)) for name in names]
            if all(t and t.partitions and all(p.leader >= 0 for p in t.partitions.values()) for t in found):
                return
            if time.monotonic() > deadline:
                raise BrokerTrouble(
                    f"the topics under {self._broker.prefix} were created, but have no leader"
                )
            time.sleep(0.05)


def _plain(error: KafkaError) -> str:
    """Without librdkafka's name for the connection, and its timings."""
    return re.sub(r"^\S+/(bootstrap|\d+): | \(after \d+ms in state .*", "", error.str())
