"""`send`, `tail` and `replay --via` as a user runs them, and the mistakes that users make."""

import json
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from marginwatch.cli import main as cli
from tests.support.rig import EVENTS_CLOCK, at, complaint, last_words, run
from tests.support.workload import Workload, gold, line, trade


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """Two files, with repeats and bad lines, and what a plain replay makes of them."""
    workload, folder = Workload(seed=3, step_seconds=0.05), tmp_path_factory.mktemp("day")
    (folder / "setup.jsonl").write_bytes(b"\n".join(workload.setup()))
    (folder / "session.jsonl").write_bytes(b"\n".join([*workload.session(3000), *workload.reports()]))
    files = [folder / "setup.jsonl", folder / "session.jsonl"]
    plain = run("replay", *files)
    assert plain.returncode == 1
    assert all(f'"type":"{kind}"' in plain.stdout for kind in ("suspend", "curve", "rejected"))
    return files, plain.stdout


def test_replay_via_the_embedded_broker_gives_the_same_bytes(replayed):
    done = run("replay", "--via", "embedded", *replayed[0])
    assert (done.returncode, done.stderr, done.stdout) == (1, "", replayed[1])


def test_replay_via_kafka_gives_the_same_bytes_and_leaves_no_topic(replayed, kafka, rig):
    done = run("replay", "--via", kafka.address, *replayed[0])
    assert (done.returncode, done.stderr, done.stdout) == (1, "", replayed[1])
    assert [name for name in rig.producer().list_topics(timeout=60).topics if "replay-" in name] == []


def test_send_keeps_a_files_order_across_topics_and_tail_prints_the_events(rig, start_worker):
    # By `ts`, the deposit would come first and there would be no breach.
    day = [*gold(at("09:00:00")), trade(at("09:05:00"), 1, 101)]
    day.append(line("collateral", at("09:01:00"), id="late", member="CM1", amount=10**8))
    worker = start_worker(rig.broker, *EVENTS_CLOCK)
    assert run("send", "-", *rig.flags, input=b"\r\n".join(day).decode()).stderr == "sent 6 messages\n"
    rig.await_(worker, "resume")
    other = start_worker(rig.broker, "--shards", "2")
    printed = run("tail", "--exit", "--topic", "suspensions", *rig.flags).stdout
    kinds = [json.loads(text)["type"] for text in printed.splitlines()]
    assert [kind for kind in kinds if kind != "risk_reduction"] == ["suspend", "resume"]
    assert last_words(other).endswith("the journal has 1, and only `marginwatch reshard` can make that 2")


def test_every_command_says_so_when_there_is_no_broker(closed_port, tmp_path):
    (day := tmp_path / "day.jsonl").write_bytes(gold(at("09:00:00"))[0])
    commands = [
        ("worker", "--broker"),
        ("send", day, "--broker"),
        ("tail", "--broker"),
        ("audit", "--broker"),
    ]
    with ThreadPoolExecutor(5) as pool:
        for done in pool.map(lambda c: run(*c, closed_port), [*commands, ("replay", day, "--via")]):
            assert f"cannot reach Kafka at {closed_port}: " in complaint(done)
            assert "refused" in done.stderr


def test_a_port_in_use_is_named(closed_port):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run("worker", "--broker", closed_port, "--http", taken.getsockname()[1])
    assert "--http: cannot listen on 127.0.0.1" in complaint(done)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("worker --broker localhost", "broker: expected HOST:PORT, got 'localhost'"),
        ("worker --broker kafka://localhost:1", "expected HOST:PORT"),
        ("worker --prefix a/b", "prefix: 'a/b' may hold only"),
        ("worker --clock sundial", "--clock"),
        ("worker --shards 0", "--shards"),
        ("worker --http 99999", "--http: expected PORT or HOST:PORT"),
        ("worker --sasl-username desk", "needs a password"),
        ("worker --tls-ca absent.pem", "absent.pem"),
        (f"tail --tls-ca {__file__}", "cannot be used for TLS"),
        (f"tail --tls-key {__file__}", "--tls-key needs --tls-cert"),
        ("tail --topic trades", "--topic"),
        ("tail --new --exit", "would print nothing"),
        ("send absent.jsonl", "absent.jsonl"),
    ],
)
def test_a_bad_flag_gets_one_line(monkeypatch, capsys, closed_port, arguments, words):
    monkeypatch.setenv("MARGINWATCH_BROKER", closed_port)
    monkeypatch.setattr(sys, "argv", ["marginwatch", *arguments.split()])
    with pytest.raises(SystemExit, match="2"):
        cli.main()
    (said,) = capsys.readouterr().err.splitlines()
    assert words in said
