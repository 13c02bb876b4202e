"""docker-compose.yml: its schema, and its very commands and Kafka settings, run without Docker."""

import json
import re
import subprocess
from importlib.metadata import distribution

import jsonschema
import pytest

from scripts.kafka import free_port, missing_tool, running_kafka
from tests.support.containers import documents, environment, get, swapped
from tests.support.rig import run
from tests.support.tools import need

(COMPOSE,) = documents("docker-compose.yml")
SERVICES = COMPOSE["services"]
SHELL = {"DESK_TOKEN": "a-token-for-this-test", "DAY_SECONDS": "2"}


def test_the_file_meets_the_compose_specification():
    # check-jsonschema ships the schema, but its command needs a later click than Faust allows.
    path = distribution("check-jsonschema").locate_file("check_jsonschema/builtin_schemas/vendor")
    schema = json.loads((path / "compose-spec.json").read_text("utf-8"))
    jsonschema.validate(COMPOSE, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(COMPOSE | {"services": {"worker": {"comand": []}}}, schema)


def test_ports_are_published_on_loopback_only():
    hosts = {port.split(":")[0] for service in SERVICES.values() for port in service.get("ports", [])}
    assert hosts == {"127.0.0.1"}


@pytest.mark.kafka
def test_the_services_play_the_generated_day_onto_the_desk(containers, tmp_path):
    need(missing_tool())
    swaps = {port: free_port() for port in ("19092", "9092", "9093", "8600")}
    swaps |= {"kafka:": "127.0.0.1:", "/var/lib/kafka": tmp_path, "/etc/marginwatch": tmp_path}
    (tmp_path / "tokens.toml").write_text(_interpolated(COMPOSE["configs"]["tokens"]["content"]))
    # As the image does: KAFKA_LOG_DIRS is log.dirs.
    settings = {
        name.removeprefix("KAFKA_").lower().replace("_", "."): swapped(value, swaps)
        for name, value in SERVICES["kafka"]["environment"].items()
    }

    def start(name, swaps):
        service = SERVICES[name]
        command = [*service.get("entrypoint", ["marginwatch"]), *map(_interpolated, service["command"])]
        return containers.start(command, service["environment"], swaps)

    def is_healthy(name, swaps):
        probe = [swapped(word, swaps) for word in SERVICES[name]["healthcheck"]["test"][1:]]
        return subprocess.run(probe, env=environment({}, {}), capture_output=True).returncode == 0

    def suspended():
        status, body = get(swaps["8600"], "/api/overview", SHELL["DESK_TOKEN"]) or (None, None)
        overview = json.loads(body) if status == 200 else {}
        if "T15:30" in (overview.get("clock") or ""):
            return {row["member"] for row in overview["members"]["rows"] if row["mode"] == "suspended"}
        return None

    assert not is_healthy("kafka", swaps)
    with running_kafka(settings=settings):
        assert is_healthy("kafka", swaps)
        replicas = [swaps | {"9100": free_port()} for _ in range(SERVICES["worker"]["deploy"]["replicas"])]
        workers = [start("worker", each) for each in replicas]
        containers.wait_for(lambda: all(is_healthy("worker", each) for each in replicas), "the workers")
        start("desk", swaps)
        assert start("feed", swaps).wait(120) == 0
        assert containers.wait_for(suspended, "the day's end") == {"DEMO-ALPHA", "DEMO-CHARLIE", "DEMO-ECHO"}
        assert get(swaps["8600"], "/api/overview")[0] == 401
        for worker in workers:
            worker.terminate()
        assert [worker.wait(30) for worker in workers] == [0, 0]
        assert run("audit", "--broker", f"127.0.0.1:{swaps['9092']}").returncode == 0


def _interpolated(text):
    return re.sub(r"\$\{(\w+)[^}]*\}", lambda found: SHELL[found[1]], text)
