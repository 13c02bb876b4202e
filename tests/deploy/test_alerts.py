import re
import shutil
import subprocess

from prometheus_client import generate_latest

from agents.worker import metrics
from tests.support.containers import ROOT, documents
from tests.support.tools import need

RULES = documents("deploy/alerts.yaml")[0]["groups"][0]["rules"]


def test_prometheus_raises_each_alert_on_its_fault_and_none_without():
    need(not shutil.which("promtool") and "the alert rules need Prometheus's `promtool` on the PATH")
    command = ["promtool", "test", "rules", ROOT / "tests/deploy/alerts_test.yaml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_alerts_use_metrics_that_a_worker_serves():
    served = set(
        re.findall(r"^(?:# TYPE )?(marginwatch_\w+)", generate_latest(metrics.REGISTRY).decode(), re.M)
    )
    used = {name for rule in RULES for name in re.findall(r"marginwatch_\w+", rule["expr"])}
    assert used
    assert used <= served


def test_a_counter_is_served_at_zero_so_that_its_first_rise_is_seen():
    served = generate_latest(metrics.REGISTRY).decode()
    assert 'marginwatch_rejected_total{code="too_old"} ' in served
    assert 'marginwatch_events_total{type="held"} ' in served


def test_the_runbook_answers_every_alert():
    answered = re.findall(r"^\| `(Marginwatch\w+)`", (ROOT / "docs/runbook.md").read_text(), re.M)
    assert answered == [rule["alert"] for rule in RULES if "alert" in rule]
