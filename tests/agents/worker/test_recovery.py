"""On real Kafka: a worker with nothing but the broker carries on, or says plainly why it must not."""

import random

from streams import topics
from tests.support.rig import EVENTS_CLOCK, at, last_words, read_topic
from tests.support.workload import RUPEES_A_LOT, gold, line, trade


def test_a_killed_worker_is_followed_from_kafka_alone_with_a_member_far_above_a_megabyte(
    rig, start_worker, tmp_path, monkeypatch
):
    draw, clients = random.Random(1), 60_000
    # Random names, so that the state stays large when it is compressed.
    many = [
        trade(at("09:01:00"), draw.randbytes(40).hex(), 1, client=draw.randbytes(40).hex())
        for _ in range(clients)
    ]
    rig.send(*gold(at("09:00:00"), cash=(clients + 10) * RUPEES_A_LOT), *many)
    rig.send(line("report", at("09:02:00"), member="CM1"))
    monkeypatch.chdir(tmp_path)
    first = start_worker(rig.broker, *EVENTS_CLOCK, "--checkpoint-seconds", "1")
    rig.await_(first, "statement")
    first.wait_for(lambda: any(c["bytes"] > 4e6 for c in first.logged("checkpoint stored")), "a checkpoint")
    rig.send(trade(at("09:03:00"), "crossing", 11, client="X"))
    rig.await_(first, "suspend")
    first.kill()
    assert list(tmp_path.iterdir()) == []

    rig.send(many[7], trade(at("09:04:00"), "closing", -10, client="X"))
    rig.send(line("report", at("09:05:00"), member="CM1"))
    second = start_worker(rig.broker, *EVENTS_CLOCK)
    assert rig.await_(second, "statement", 2)[1]["margin"] == f"{(clients + 1) * RUPEES_A_LOT}.00"
    rig.await_(second, "breach_cleared")
    assert [event["cause"]["id"] for event in rig.of("breach")] == ["crossing"]
    assert max(len(record.value()) for record in read_topic(rig.broker, topics.CHECKPOINTS)) < 1e6


def test_a_standby_takes_over_from_its_own_copy(rig, start_worker):
    rig.send(*gold(at("09:00:00"), cash=20 * RUPEES_A_LOT), trade(at("09:01:00"), "first", 10))
    rig.send(line("report", at("09:02:00"), member="CM1"))
    first = start_worker(rig.broker, *EVENTS_CLOCK)
    assert rig.await_(first, "statement")[0]["margin"] == f"{10 * RUPEES_A_LOT}.00"
    second = start_worker(rig.broker, *EVENTS_CLOCK, "--standby").ready()
    second.wait_for(lambda: second.logged("standing by"), "a standby copy")
    second.wait_for(lambda: second.held() == ["intake"], "its share of the duties")
    # With no checkpoint and the journal's start gone, only the copy can carry on.
    rig.trim(topics.JOURNAL, before=2)
    assert [line["duty"] for line in first.logged("checkpoint stored")].count("shard-0") == 0
    first.kill()

    rig.send(trade(at("09:01:00"), "first", 10), trade(at("09:03:00"), "crossing", 11))
    rig.send(line("report", at("09:04:00"), member="CM1"))
    assert rig.await_(second, "statement", 2)[1]["margin"] == f"{21 * RUPEES_A_LOT}.00"
    assert [event["cause"]["id"] for event in rig.of("breach")] == ["crossing"]


def test_what_has_been_lost_from_kafka_stops_a_worker_by_name(rig, start_worker):
    rig.send(
        *gold(at("09:00:00")), trade(at("09:01:00"), 1, 10), line("report", at("09:02:00"), member="CM1")
    )
    first = start_worker(rig.broker, *EVENTS_CLOCK)
    rig.await_(first, "statement")
    assert first.stop() == 0

    rig.send(trade(at("09:03:00"), 2, 10))
    rig.trim("trades")
    words = last_words(start_worker(rig.broker, *EVENTS_CLOCK))
    assert f"{rig.broker.prefix}.trades/0 no longer has offset 1" in words

    rig.send(trade(at("09:04:00"), 3, 5), line("report", at("09:05:00"), member="CM1"))
    accepting = start_worker(rig.broker, *EVENTS_CLOCK, "--accept-lost-input")
    assert rig.await_(accepting, "statement", 2)[1]["margin"] == f"{15 * RUPEES_A_LOT}.00"
    assert [event["code"] for event in rig.await_(accepting, "warning")] == ["lost_input"]
    assert accepting.stop() == 0

    rig.trim(topics.JOURNAL)
    assert "the journal has lost records that are needed" in last_words(start_worker(rig.broker))


def test_a_journal_from_a_later_release_stops_a_worker(rig, start_worker):
    rig.send(b"MWJ\x09" + bytes(40), topic=topics.JOURNAL)
    words = last_words(start_worker(rig.broker))
    assert words == "marginwatch: the journal has format 9; this release reads up to 2"
