"""Reaching the cluster, with a plain reason when that fails; describing it, and creating topics."""

import logging
import re
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException, Producer, TopicCollection
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AdminClient,
    ClusterMetadata,
    ConfigResource,
    ResourceType,
    TopicDescription,
)
from confluent_kafka.cimpl import NewTopic

from schemas.errors import UserError
from streams import topics
from streams.kafka.broker import Broker, BrokerTrouble
from streams.kafka.embedded import is_embedded

_CONNECT_SECONDS = 10.0
_REQUEST_SECONDS = 30.0
_QUESTION_SECONDS = 7.0
REPLICAS = 3
# Kafka's own topics, and the broker's setting for how many replicas each is created with.
KAFKA_TOPICS = {
    "__consumer_offsets": "offsets.topic.replication.factor",
    "__transaction_state": "transaction.state.log.replication.factor",
}
UNANSWERED = (
    KafkaError._TIMED_OUT,
    KafkaError._TIMED_OUT_QUEUE,
    KafkaError._TRANSPORT,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.NOT_COORDINATOR,
)
_Key = TypeVar("_Key")
Settings = dict[str, str]
_log = logging.getLogger("marginwatch")


class Cluster:
    def __init__(self, broker: Broker) -> None:
        """Raises UserError if the broker cannot be reached or does not let us in."""
        self.broker = broker
        self._errors: list[KafkaError] = []
        broker.security.ssl_context()  # names a bad certificate file, which librdkafka does not
        settings = broker.confluent_settings()
        settings["error_cb"] = self._errors.append
        # Otherwise the client tries one broker at a time, and waits ten seconds for one that is frozen.
        settings["enable.sparse.connections"] = False
        try:
            self._admin = AdminClient(settings)
        except KafkaException as error:
            raise UserError(f"cannot set up a Kafka client: {error.args[0].str()}") from None
        self._metadata = self._connect()
        self.is_embedded = is_embedded(self._metadata)

    def refresh(self) -> None:
        self._metadata = self._connect()

    def partitions(self, name: str) -> int:
        """0 if the topic is missing."""
        topic = self._metadata.topics.get(self.broker.topic(name))
        return len(topic.partitions) if topic else 0

    def ensure(self, names: Iterable[str], shards: int = 1, replicas: int | None = None) -> None:
        """Creates those that are missing, and waits until each has leaders.

        Without `replicas` they get three, or one for each broker if there are fewer, running or not.
        """
        names = list(names)
        if missing := [name for name in names if not self.partitions(name)]:
            if self.is_embedded:
                self._summon(missing)
            elif refusals := self._create(missing, shards, replicas):
                name, error = next(iter(refusals.items()))
                raise UserError(why_not_created(self.broker.topic(name), error))
            self._await_leaders(missing)
        for name in names:
            if self.partitions(name) < (needed := topics.partitions_needed(name, shards)):
                raise UserError(
                    f"topic {self.broker.topic(name)} needs {needed} partitions for {shards} shards, "
                    f"and has {self.partitions(name)}"
                )

    def known_brokers(self) -> int:
        """Those that are running, and those that are down but hold a replica that we may see."""
        partitions = [each for topic in self._metadata.topics.values() for each in topic.partitions.values()]
        return len(set(self._metadata.brokers).union(*(each.replicas for each in partitions)))

    def describe_topics(self, names: Iterable[str]) -> dict[str, TopicDescription | KafkaError]:
        wanted = TopicCollection([self.broker.topic(name) for name in names])
        found = self._ask(
            lambda seconds: self._admin.describe_topics(
                wanted, include_authorized_operations=True, request_timeout=seconds
            )
        )
        return {self.broker.short_name(topic): answer for topic, answer in found.items()}

    def topic_settings(self, names: Iterable[str]) -> dict[str, Settings | KafkaError]:
        wanted = [ConfigResource(ResourceType.TOPIC, self.broker.topic(name)) for name in names]
        found = self._ask(lambda seconds: self._admin.describe_configs(wanted, request_timeout=seconds))
        return {self.broker.short_name(topic.name): _values(answer) for topic, answer in found.items()}

    def broker_settings(self) -> Settings | KafkaError:
        """Those of one broker."""

        def request(seconds: float) -> Mapping[ConfigResource, Future[Any]]:
            wanted = ConfigResource(ResourceType.BROKER, str(self._metadata.controller_id))
            return self._admin.describe_configs([wanted], request_timeout=seconds)

        (answer,) = self._ask(request).values()
        return _values(answer)

    def group_operations(self, group: str) -> set[str] | KafkaError:
        """What we may do to a consumer group, such as READ. It need not exist."""
        answer = self._ask(
            lambda seconds: self._admin.describe_consumer_groups(
                [group], include_authorized_operations=True, request_timeout=seconds
            )
        )[group]
        if isinstance(answer, KafkaError):
            return answer
        return {operation.name for operation in answer.authorized_operations or ()}

    def refusals_to_create(
        self, names: Iterable[str], shards: int, replicas: int | None
    ) -> dict[str, KafkaError]:
        """Those that `ensure` could not create, and why. Nothing is created."""
        return self._create(list(names), shards, replicas, validate_only=True)

    def delete_all(self) -> None:
        """Removes a throw-away prefix's topics, as far as we are allowed to."""
        names = [self.broker.topic(name) for name in topics.ALL if self.partitions(name)]
        if names and not self.is_embedded:
            for deletion in self._admin.delete_topics(names, request_timeout=_CONNECT_SECONDS).values():
                with suppress(KafkaException):
                    deletion.result()

    def _connect(self) -> ClusterMetadata:
        address = self.broker.address
        deadline = time.monotonic() + _CONNECT_SECONDS
        seconds = 0.5
        while True:
            with suppress(KafkaException):
                return self._admin.list_topics(timeout=seconds)
            seconds = min(2 * seconds, 5.0)
            self._admin.poll(0)
            reasons = {error.code(): _plain(error) for error in self._errors}
            if KafkaError._AUTHENTICATION in reasons:
                user, reason = self.broker.security.username, reasons[KafkaError._AUTHENTICATION]
                raise UserError(f"Kafka at {address} did not accept user {user!r}: {reason}")
            if KafkaError._SSL in reasons:
                raise UserError(f"no TLS connection to Kafka at {address}: {reasons[KafkaError._SSL]}")
            if time.monotonic() > deadline:
                silent = "no answer; does it expect TLS or SASL?"
                reason = reasons.get(KafkaError._RESOLVE) or reasons.get(KafkaError._TRANSPORT, silent)
                raise BrokerTrouble(f"cannot reach Kafka at {address}: {reason}")

    def _ask(
        self, request: Callable[[float], Mapping[_Key, Future[Any]]], patience: float = _QUESTION_SECONDS
    ) -> dict[_Key, Any]:
        """Each answer or error. A request may have gone to a frozen broker, so it is soon made again."""
        deadline, seconds = time.monotonic() + patience, 1.0
        while True:
            answers = {key: _outcome(future) for key, future in request(seconds).items()}
            errors = [answer for answer in answers.values() if isinstance(answer, KafkaError)]
            if time.monotonic() > deadline or not any(error.code() in UNANSWERED for error in errors):
                return answers
            seconds = min(1.5 * seconds, 5.0)
            time.sleep(0.1)
            self.refresh()  # Kafka names another broker to send such requests to

    def _create(
        self, names: list[str], shards: int, replicas: int | None, validate_only: bool = False
    ) -> dict[str, KafkaError]:
        """Returns the refusals.

        Metadata leaves out a broker that is down, but Kafka still gives it replicas. So we ask for three
        whatever the metadata says, and for fewer only if the brokers' own settings expect no more.
        """
        refusals = self._request_topics(names, shards, replicas or REPLICAS, validate_only)
        if replicas or not _lack_brokers(refusals):
            return refusals
        expected = self._replicas_expected()
        for fewer in range(REPLICAS - 1, min(REPLICAS, max(expected or 1, self.known_brokers())) - 1, -1):
            refusals = self._request_topics(names, shards, fewer, validate_only)
            if not _lack_brokers(refusals):
                if expected is None and not (refusals or validate_only):
                    _log.warning("cannot tell whether brokers are missing", extra={"replicas": fewer})
                break
        return refusals

    def _replicas_expected(self) -> int | None:
        """What the brokers' own settings ask for. None if we may not read them."""
        if isinstance(settings := self.broker_settings(), KafkaError):
            return None
        unused = [setting for topic, setting in KAFKA_TOPICS.items() if topic not in self._metadata.topics]
        return max(int(settings.get(name, 1)) for name in ("default.replication.factor", *unused))

    def _request_topics(
        self, names: list[str], shards: int, replicas: int, validate_only: bool
    ) -> dict[str, KafkaError]:
        durable = {
            "min.insync.replicas": str(max(1, replicas - 1)),
            "unclean.leader.election.enable": "false",
        }
        wanted = [
            NewTopic(
                self.broker.topic(name),
                topics.partitions_needed(name, shards),
                replicas,
                config=durable | topics.settings_of(name),
            )
            for name in names
        ]
        answers = self._ask(
            lambda seconds: self._admin.create_topics(
                wanted, request_timeout=seconds, validate_only=validate_only
            ),
            _REQUEST_SECONDS,
        )
        return {
            self.broker.short_name(topic): error
            for topic, error in answers.items()
            if error is not None and error.code() != KafkaError.TOPIC_ALREADY_EXISTS
        }

    def _summon(self, names: list[str]) -> None:
        """The embedded broker creates a topic when it is first asked about it."""
        asker = Producer({**self.broker.confluent_settings(), "allow.auto.create.topics": True})
        for name in names:
            asker.list_topics(self.broker.topic(name), timeout=_REQUEST_SECONDS)

    def _await_leaders(self, names: list[str]) -> None:
        deadline = time.monotonic() + _REQUEST_SECONDS
        while True:
            self.refresh()
            found = [self._metadata.topics.get(self.broker.topic(name)) for name in names]
            if all(t and t.partitions and all(p.leader >= 0 for p in t.partitions.values()) for t in found):
                return
            if time.monotonic() > deadline:
                raise BrokerTrouble(f"the topics under {self.broker.prefix} were created, but have no leader")
            time.sleep(0.05)


def why_not_created(topic: str, error: KafkaError) -> str:
    reason = f"topic {topic} is missing and cannot be created: {error.str().rstrip('.')}"
    if error.code() == KafkaError.INVALID_REPLICATION_FACTOR:
        return f"{reason}. Start the other brokers, or ask for fewer with `worker --replicas`"
    return reason


def _lack_brokers(refusals: Mapping[str, KafkaError]) -> bool:
    return any(error.code() == KafkaError.INVALID_REPLICATION_FACTOR for error in refusals.values())


def _outcome(future: Future[Any]) -> Any:
    try:
        return future.result()
    except KafkaException as failure:
        return failure.args[0]


def _values(answer: Any) -> Settings | KafkaError:
    if isinstance(answer, KafkaError):
        return answer
    return {name: entry.value for name, entry in answer.items() if entry.value is not None}


def _plain(error: KafkaError) -> str:
    """Without librdkafka's name for the connection, and its timings."""
    return re.sub(r"^\S+/(bootstrap|\d+): | \(after \d+ms in state .*", "", error.str())
