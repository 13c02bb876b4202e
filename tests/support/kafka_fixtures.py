"""One real Apache Kafka for all the tests of a process, and workers to run on it."""

import itertools

import pytest
import trustme

from risk.engine.loop import warm_up
from scripts.kafka import missing_tool, running_kafka
from scripts.kafka_cluster import LIGHT_JAVA
from scripts.workers import Worker
from streams.kafka.broker import Broker, Security
from streams.kafka.embedded import embedded_broker
from tests.support.tools import need

_USER, _PASSWORD = "desk", "correct-horse-7"
_PARTS = ("worker", "desk", "acting-desk", "consumer", "operator", "trades", "prices")
_prefixes = (f"test{number}" for number in itertools.count(1))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "kafka" in item.fixturenames:
            item.add_marker(pytest.mark.kafka)


@pytest.fixture(scope="session")
def kafka_security(tmp_path_factory):
    """What `kafka.secure_address` accepts."""
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
    (folder / "broker.pem").write_bytes(_pkcs8(certificate) + certificate.cert_chain_pems[0].bytes())
    return Security(tls=True, ca_file=str(folder / "ca.pem"), username=_USER, password=_PASSWORD)


@pytest.fixture(scope="session")
def kafka(kafka_security):
    need(missing_tool())
    modules = "org.apache.kafka.common.security"
    secure = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": kafka_security.ca_file.replace("ca.pem", "broker.pem"),
        "sasl.enabled.mechanisms": "SCRAM-SHA-512,PLAIN",
        "scram-sha-512.sasl.jaas.config": f"{modules}.scram.ScramLoginModule required;",
        "plain.sasl.jaas.config": f'{modules}.plain.PlainLoginModule required user_{_USER}="{_PASSWORD}";',
    }
    settings = {f"listener.name.secure.{name}": value for name, value in secure.items()}
    settings["log.cleaner.backoff.ms"] = "200"
    # Only the users of deploy/acls.sh are bound by ACLs.
    settings["authorizer.class.name"] = "org.apache.kafka.metadata.authorizer.StandardAuthorizer"
    settings["super.users"] = f"User:ANONYMOUS;User:{_USER}"
    users = dict.fromkeys([_USER, *(f"marginwatch-{part}" for part in _PARTS)], _PASSWORD)
    with running_kafka(settings=settings, scram_users=users, java_options=LIGHT_JAVA) as running:
        yield running


@pytest.fixture
def kafka_broker(kafka):
    """A prefix that no other test has used."""
    return Broker(kafka.address, next(_prefixes))


@pytest.fixture
def embedded():
    with embedded_broker() as broker:
        yield broker


@pytest.fixture
def start_worker():
    """`start_worker(broker, *flags)` runs `marginwatch worker` until the test ends."""
    warm_up()  # the kernel's first compilation must not count against a test's patience
    workers = []

    def start(broker, *flags, **options):
        workers.append(Worker(broker, *flags, **options))
        return workers[-1]

    yield start
    for worker in workers:
        worker.kill()
        print(worker.log_text())


def _pkcs8(certificate):
    """Kafka reads no other form of key."""
    from cryptography.hazmat.primitives import serialization

    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
