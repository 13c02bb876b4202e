"""Where Kafka is, how to prove who we are, and the settings that every client shares."""

import logging
import re
import ssl
from typing import Any

from msgspec import Struct

from schemas.errors import UserError

SASL_MECHANISMS = ("SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN")
_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\]):(\d{1,5})", re.ASCII)
_PREFIX = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}")

# librdkafka reports every retry; a command that has set up no logging should show none of it.
CLIENT_LOG = logging.getLogger("librdkafka")
CLIENT_LOG.addHandler(logging.NullHandler())
CLIENT_LOG.addFilter(lambda record: not record.getMessage().startswith("CONFWARN"))
# Being fenced is how a duty ordinarily ends, and the worker says so itself.
CLIENT_LOG.addFilter(lambda record: "fenced" not in record.getMessage())


class BrokerTrouble(UserError):
    """The broker did not do what was asked. A worker starts the work again; a command gives up."""


class Security(Struct, frozen=True, kw_only=True):
    tls: bool = False
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    mechanism: str = SASL_MECHANISMS[0]
    username: str | None = None
    password: str | None = None

    def __repr__(self) -> str:
        return f"Security({self.protocol})"

    @property
    def protocol(self) -> str:
        if self.username is None:
            return "SSL" if self.tls else "PLAINTEXT"
        return "SASL_SSL" if self.tls else "SASL_PLAINTEXT"

    def ssl_context(self) -> ssl.SSLContext | None:
        if not self.tls:
            return None
        name = self.ca_file
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                name = self.cert_file
                # The empty password turns a prompt for an encrypted key into an error.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise UserError(f"{name}: cannot be used for TLS: {error.strerror or error}") from None
        return context


class Broker(Struct, frozen=True):
    """A cluster, and the prefix of our topics in it."""

    address: str
    prefix: str = "risk"
    security: Security = Security()

    def __post_init__(self) -> None:
        for address in self.address.split(","):
            if not (found := _ADDRESS.fullmatch(address)) or not 0 < int(found[1]) < 65_536:
                raise UserError(f"broker: expected HOST:PORT, got {address!r}")
        if not _PREFIX.fullmatch(self.prefix):
            raise UserError(f"prefix: {self.prefix!r} may hold only letters, digits, '.', '_' and '-'")

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    @property
    def workers_group(self) -> str:
        return f"{self.prefix}.workers"

    def transactional_ids(self, duty: str) -> list[str]:
        return [f"{self.prefix}.{duty}{turn}" for turn in "ab"]

    def short_name(self, topic: str) -> str:
        return topic[len(self.prefix) + 1 :]

    def confluent_settings(self) -> dict[str, Any]:
        security = self.security
        settings = {
            "bootstrap.servers": self.address,
            "client.id": "marginwatch",
            "logger": CLIENT_LOG,
            "socket.nagle.disable": True,
            "reconnect.backoff.max.ms": 1000,
            "enable.metrics.push": False,
            "allow.auto.create.topics": False,
            "security.protocol": security.protocol,
            "ssl.ca.location": security.ca_file,
            "ssl.certificate.location": security.cert_file,
            "ssl.key.location": security.key_file or security.cert_file,
            "sasl.mechanism": security.username and security.mechanism,
            "sasl.username": security.username,
            "sasl.password": security.password,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def failover_settings(self) -> dict[str, Any]:
        """For a client that must find a partition's new leader soon after Kafka has chosen one.

        A frozen broker closes no connection, and by default a client waits on it for a minute.
        """
        return self.confluent_settings() | {
            "socket.timeout.ms": 5000,
            "socket.connection.setup.timeout.ms": 5000,
            "topic.metadata.refresh.interval.ms": 500,
            "reconnect.backoff.max.ms": 500,
            "retry.backoff.max.ms": 200,
        }

    def aiokafka_settings(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": self.address.split(","),
            "client_id": "marginwatch",
            "security_protocol": self.security.protocol,
            "ssl_context": self.security.ssl_context(),
            "sasl_mechanism": self.security.mechanism,
            "sasl_plain_username": self.security.username,
            "sasl_plain_password": self.security.password,
        }
