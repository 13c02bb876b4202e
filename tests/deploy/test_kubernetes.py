"""The manifests: their schemas, and their very commands, run without a cluster under deploy/acls.sh."""

import json
import shutil
import subprocess
from datetime import datetime

import kubernetes_validate
import msgspec
import pytest
from confluent_kafka import KafkaError, KafkaException, Producer

from marginwatch.desk.acting import channel
from schemas.errors import UserError
from schemas.events import Acknowledged
from schemas.messages import Halt
from schemas.time import IST
from scripts.kafka import free_port, tool
from streams.journal.partitions import add_partitions
from streams.kafka.broker import Broker, BrokerTrouble
from tests.support.containers import ROOT, documents, get
from tests.support.rig import complaint, read_topic, run
from tests.support.workload import gold, line, trade

LISTED = documents("deploy/kubernetes/kustomization.yaml")[0]["resources"]
OBJECTS = {
    (each["kind"], each["metadata"]["name"]): each
    for name in LISTED
    for each in documents(f"deploy/kubernetes/{name}")
}
TOKEN = "a-token-for-this-test"


def test_every_manifest_is_listed():
    names = {path.name for path in (ROOT / "deploy/kubernetes").iterdir()}
    assert names == {"kustomization.yaml", *LISTED}


@pytest.mark.parametrize("key", OBJECTS, ids="/".join)
def test_a_manifest_meets_its_schema_with_no_unknown_field(key):
    assert kubernetes_validate.validate(OBJECTS[key], "1.33", strict=True)


def test_the_pods_work_with_their_acls_and_no_user_can_do_more(kafka, kafka_security, containers, tmp_path):
    grant = [ROOT / "deploy/acls.sh", "risk", *tool("AclCommand"), "--bootstrap-server", kafka.address]
    subprocess.run(grant, check=True)
    for folder in ("kafka", "desk"):
        (tmp_path / folder).mkdir()
    shutil.copy(kafka_security.ca_file, tmp_path / "kafka/ca.pem")
    (tmp_path / "kafka/password").write_text(kafka_security.password)
    (tmp_path / "desk/tokens.toml").write_text(f'desk = "{TOKEN}"')
    swaps = {"kafka.example:9093": kafka.secure_address, "/run/marginwatch": tmp_path}
    swaps |= {"9100": free_port(), "8600": free_port()}

    def start(name):
        (container,) = OBJECTS["Deployment", name]["spec"]["template"]["spec"]["containers"]
        variables = OBJECTS["ConfigMap", container["envFrom"][0]["configMapRef"]["name"]]["data"]
        variables = variables | {each["name"]: each["value"] for each in container.get("env", [])}
        containers.start(["marginwatch", *container["args"]], variables, swaps)
        return container, swaps[str(container["ports"][0]["containerPort"])]

    def as_user(user, *arguments, **options):
        flags = ("--broker", kafka.secure_address, "--tls-ca", kafka_security.ca_file)
        flags += (
            "--sasl-username",
            f"marginwatch-{user}",
            "--sasl-password-file",
            tmp_path / "kafka/password",
        )
        return run(*arguments, *flags, **options)

    def send(user, *raws):
        return as_user(user, "send", "-", input=b"\n".join(raws).decode())

    worker, port = start("marginwatch-worker")
    for probe in ("readinessProbe", "livenessProbe"):
        path = worker[probe]["httpGet"]["path"]
        containers.wait_for(lambda path=path: get(port, path) == (200, b"ok\n"), probe)
    _, desk_port = start("marginwatch-desk")
    now = datetime.now(IST)
    assert send("operator", *gold(now)).returncode == 0
    assert send("trades", trade(now, 1, 101)).returncode == 0

    def modes():
        status, body = get(desk_port, "/api/overview", TOKEN) or (None, None)
        return status == 200 and [row["mode"] for row in json.loads(body)["members"]["rows"]]

    containers.wait_for(lambda: modes() == ["suspended"], "the desk to show the suspension")
    assert '"type":"suspend"' in as_user("consumer", "tail", "--exit").stdout
    assert as_user("desk", "audit").returncode == 0
    examined = as_user("worker", "doctor", "--json", "--replicas", 1)
    (finding,) = map(json.loads, examined.stdout.splitlines())
    assert (examined.returncode, finding["level"]) == (0, "unchecked")
    assert finding["text"].startswith("Write on the transactional ids")

    def signed_in(user):
        security = msgspec.structs.replace(kafka_security, username=f"marginwatch-{user}")
        return Broker(kafka.secure_address, security=security)

    _commit_a_trade(signed_in("trades"), "risk.feed-trades-1", trade(now, 2, -50))
    containers.wait_for(lambda: modes() == ["normal"], "the desk to show the feed's transaction")
    for anothers in ("risk.shard-0a", "risk.feed-prices"):
        with pytest.raises(KafkaException, match="TRANSACTIONAL_ID_AUTHORIZATION_FAILED"):
            _commit_a_trade(signed_in("trades"), anothers, b"{}")

    deposit = line("collateral", now, id="C2", member="CM1", amount=10**9)
    assert "authorization failed" in complaint(send("prices", deposit)).lower()
    forbidden = [
        ("consumer", "suspensions"),
        ("consumer", "urgent"),
        ("operator", "journal"),
        ("worker", "control"),
        ("desk", "member-state"),
        ("acting-desk", "journal"),
    ]
    for user, topic in forbidden:
        assert _refusal(signed_in(user), topic) == KafkaError.TOPIC_AUTHORIZATION_FAILED
    assert any(b'"type":"suspend"' in each.value() for each in read_topic(signed_in("consumer"), "urgent"))
    with pytest.raises(UserError, match="cannot be added"):
        add_partitions(signed_in("worker"), 3)
    add_partitions(signed_in("operator"), 3)

    halt = Halt(ts=now.isoformat(), member="CM1", by="officer")
    with pytest.raises(UserError, match=r"cannot write to risk\.control") as refused:
        channel.send(signed_in("desk"), halt)
    assert not isinstance(refused.value, BrokerTrouble)
    with channel.Answers(signed_in("acting-desk")) as answers:
        channel.send(signed_in("acting-desk"), halt)
        containers.wait_for(lambda: Acknowledged in map(type, answers.poll()), "the halt's answer")


def _commit_a_trade(broker, transactional_id, raw):
    producer = Producer(broker.confluent_settings() | {"transactional.id": transactional_id})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(broker.topic("trades"), raw)
    producer.commit_transaction(60)


def _refusal(broker, topic):
    errors, producer = [], Producer(broker.confluent_settings())
    producer.produce(broker.topic(topic), b"{}", on_delivery=lambda error, _: errors.append(error))
    producer.flush(60)
    return errors[0] and errors[0].code()
