"""On real Kafka: what an operator sees of a worker."""

import json

import msgspec
import pytest

from streams.kafka.broker import Broker
from tests.support.rig import EVENTS_CLOCK, at, complaint, last_words, run
from tests.support.workload import gold, line, trade


def test_probes_metrics_logs_and_a_clean_stop(rig, start_worker):
    worker = start_worker(rig.broker, *EVENTS_CLOCK)
    assert worker.get("/healthz") == (200, "ok\n")
    assert worker.logged("listening")[0]["address"].startswith("127.0.0.1:")
    assert worker.ready().get("/nothing")[0] == 404

    terms = {
        "kind": "bond",
        "coupon_pct": 6.5,
        "haircut_pct": 2,
        "margin_factor_pct": 2,
        "previous_close": 100,
    }
    rig.send(*gold(at("09:00:00"), ["CM1", "CM2"]))
    rig.send(line("security", at("09:00:00"), security="GS", maturity="2035-06-15", **terms))
    rig.send(trade(at("09:01:00"), 1, 101), b"not JSON", line("assess", at("09:02:00")))
    due = {
        "marginwatch_ready": 1,
        "marginwatch_messages_total": 10,
        'marginwatch_duty{duty="intake"}': 1,
        'marginwatch_events_total{type="suspend"}': 1,
        'marginwatch_rejected_total{code="malformed"}': 1,
        'marginwatch_members{mode="suspended"}': 1,
        'marginwatch_members{mode="normal"}': 1,
        'marginwatch_input_lag_records{topic="trades"}': 0,
        'marginwatch_lag_records{shard="0"}': 0,
    }
    ages = ('marginwatch_curve_age_seconds{segment="securities"}', "marginwatch_latency_seconds_sum")
    worker.wait_for(
        lambda: due.items() <= (m := worker.metrics()).items() and all(map(m.get, ages)), f"{due}"
    )

    rig.await_(worker, "suspend")
    (record,) = [record for record in rig.records if b'"type":"suspend"' in record.value()]
    headers = dict(record.headers())
    assert (record.key(), headers["ce_type"]) == (b"CM1", b"marginwatch.suspend")
    assert headers["ce_id"].decode() == rig.of("suspend")[0]["id"]

    assert worker.stop() == 0
    lines = [json.loads(text) for text in worker.log_text().splitlines()]
    assert all(each.keys() >= {"ts", "level", "logger", "message"} for each in lines)
    assert [each["message"] for each in lines[-2:]] == ["checkpoint stored", "stopped"]
    assert [each for each in lines if each["level"] == "error"] == []


def test_a_worker_is_well_but_not_ready_while_it_has_no_broker(closed_port, start_worker):
    worker = start_worker(Broker(closed_port))
    assert worker.get("/readyz") == (503, "starting\n")
    assert worker.get("/healthz")[0] == 200
    assert worker.stop() == 0


@pytest.mark.parametrize("mechanism", ["SCRAM-SHA-512", "PLAIN"])
def test_sasl_over_tls_carries_the_whole_service_and_the_password_is_never_logged(
    kafka, kafka_security, rig, start_worker, mechanism
):
    secure = msgspec.structs.replace(rig.broker, address=kafka.secure_address)
    environment = _environment(kafka_security) | {"MARGINWATCH_SASL_MECHANISM": mechanism}
    worker = start_worker(secure, *EVENTS_CLOCK, "--log-level", "debug", environment=environment)
    day = b"\n".join([*gold(at("09:00:00")), trade(at("09:01:00"), 1, 101)]).decode()
    place = ("--broker", secure.address, "--prefix", secure.prefix)
    assert run("send", "-", *place, input=day, environment=environment).returncode == 0
    rig.await_(worker, "suspend")
    assert kafka_security.password not in worker.get("/metrics")[1]
    assert worker.stop() == 0
    assert worker.logged("starting")[0]["protocol"] == "SASL_SSL"
    assert kafka_security.password not in worker.log_text()


def test_a_wrong_password_or_an_untrusted_broker_is_named(kafka, kafka_security, start_worker):
    wrong = _environment(kafka_security) | {"MARGINWATCH_SASL_PASSWORD": "wrong-horse-8"}
    worker = start_worker(Broker(kafka.secure_address), environment=wrong)
    untrusting = _environment(kafka_security) | {"MARGINWATCH_TLS_CA": "", "MARGINWATCH_TLS": "1"}
    words = complaint(run("tail", "--broker", kafka.secure_address, environment=untrusting))
    assert "no TLS connection" in words
    assert "certificate" in words
    assert f"Kafka at {kafka.secure_address} did not accept user 'desk'" in last_words(worker)
    assert "wrong-horse-8" not in worker.log_text()


def _environment(security):
    return {
        "MARGINWATCH_TLS_CA": security.ca_file,
        "MARGINWATCH_SASL_USERNAME": security.username,
        "MARGINWATCH_SASL_PASSWORD": security.password,
    }
