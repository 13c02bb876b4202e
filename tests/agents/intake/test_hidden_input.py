"""On real Kafka: input that is hidden, replaced, unreadable or late is margined, or the service says so."""

from contextlib import closing

import pytest
from confluent_kafka import Consumer, TopicPartition

from scripts.workers import wait_for
from tests.support import segments
from tests.support.rig import EVENTS_CLOCK, at, last_words
from tests.support.workload import RUPEES_A_LOT, gold, line, trade

TEN_LOTS = gold(at("09:00:00"), cash=10 * RUPEES_A_LOT)


def margin_in_lots(rig, worker):
    count = len(rig.of("statement")) + 1
    rig.send(line("report", at("15:00:00"), member="CM1"))
    return float(rig.await_(worker, "statement", count)[-1]["margin"]) / RUPEES_A_LOT


def test_an_open_transaction_shows_in_the_heartbeat_the_probe_the_gauge_and_a_warning(rig, start_worker):
    rig.send(*TEN_LOTS)
    worker = start_worker(rig.broker, *EVENTS_CLOCK).ready()
    hung = rig.producer(transactional_id=rig.broker.prefix)
    hung.init_transactions()
    hung.begin_transaction()
    rig.send(trade(at("09:01:00"), 1, 1), by=hung)
    rig.send(trade(at("09:02:00"), 2, 20))
    # Other topics are not held up.
    assert margin_in_lots(rig, worker) == 0

    (warning,) = rig.await_(worker, "warning")
    assert warning["code"] == "withheld_input"
    assert f"{rig.broker.prefix}.trades/0 from offset 0" in warning["detail"]
    worker.wait_for(lambda: rig.of("heartbeat")[-1]["lag_seconds"] > 5, "a heartbeat that shows it")
    assert rig.of("heartbeat")[-1]["lag_records"] == 2
    assert worker.get("/readyz") == (503, "more than 5 seconds behind the input: intake, shard-0\n")
    assert worker.metrics()['marginwatch_lag_seconds{shard="0"}'] > 5

    hung.abort_transaction()
    rig.await_(worker.ready(), "suspend")
    assert (margin_in_lots(rig, worker), len(rig.of("warning"))) == (20, 1)


def test_a_topic_that_is_made_anew_stops_every_worker_until_the_loss_is_accepted(rig, start_worker):
    rig.send(*TEN_LOTS, *(trade(at("09:01:00"), number, 1) for number in range(3)))
    running = start_worker(rig.broker, *EVENTS_CLOCK)
    assert margin_in_lots(rig, running) == 3
    running.pause()
    rig.make_anew("trades")
    later = [trade(at("09:02:00"), 10 + number, lots) for number, lots in enumerate((5, 5, 5, 1))]
    rig.send(*later, by=rig.producer())
    running.resume()
    for worker in (running, None):
        words = last_words(worker or start_worker(rig.broker, *EVENTS_CLOCK))
        assert f"{rig.broker.prefix}.trades" in words
        assert "--accept-lost-input" in words

    accepting = start_worker(rig.broker, *EVENTS_CLOCK, "--accept-lost-input")
    assert margin_in_lots(rig, accepting) == 19
    assert [warning["code"] for warning in rig.await_(accepting, "warning")] == ["lost_input"]
    assert accepting.stop() == 0
    assert margin_in_lots(rig, start_worker(rig.broker, *EVENTS_CLOCK)) == 19


def test_a_transaction_marker_that_compaction_has_emptied_is_passed_over(kafka, rig, start_worker):
    quick = {"delete.retention.ms": 1, "segment.ms": 100, "min.cleanable.dirty.ratio": 0.0}
    rig.configure("prices", {"cleanup.policy": "compact", **quick})
    rig.send(*TEN_LOTS, trade(at("09:00:10"), 1, 2))
    price, feed = line("price", at("09:01:00"), contract="G", price=10_000), None
    for is_restart in (False, True):
        feed = rig.producer(transactional_id=rig.broker.prefix)
        feed.init_transactions()
        if not is_restart:
            feed.begin_transaction()
            rig.send(price, by=feed, key="G")

    def is_cleaned():
        rig.send(price, key="G")
        return segments.has_empty_control_batch(kafka, rig.broker.topic("prices"))

    wait_for(is_cleaned, "the cleaner")
    rig.send(line("price", at("09:02:00"), contract="G", price=11_000), key="G")
    assert margin_in_lots(rig, start_worker(rig.broker, *EVENTS_CLOCK)) == 2.2


def test_an_odd_header_and_a_new_partition_lose_nothing_and_repeat_nothing(kafka, rig, start_worker):
    rig.send(*TEN_LOTS)
    rig.send(trade(at("09:01:00"), 1, 1), trade(at("09:01:00"), 3, 1), headers={"depot": "x", "other": None})
    segments.overwrite(kafka, rig.broker.topic("trades"), b"depot", "dépôt".encode("latin-1"), True)
    worker = start_worker(rig.broker, *EVENTS_CLOCK)
    assert margin_in_lots(rig, worker) == 2

    rig.grow("trades", 2)
    rig.send(trade(at("15:00:00"), 2, 20), partition=1, by=rig.producer())
    rig.await_(worker, "suspend")
    assert margin_in_lots(rig, worker.ready()) == 22
    assert rig.of("statement")[-1]["cause"]["number"] == len(TEN_LOTS) + 5
    assert rig.of("rejected", "warning") == []


@pytest.mark.parametrize("is_last", [False, True])
def test_a_damaged_batch_is_named_and_can_be_passed_over(kafka, rig, start_worker, is_last):
    rig.send(*TEN_LOTS, trade(at("09:01:00"), 1, 1))
    rig.send(*(trade(at("09:02:00"), f"sound-{n}", 2) for n in range(3)), by=rig.producer(linger_ms=1000))
    rig.send(*([] if is_last else [trade(at("09:03:00"), 3, 4)]))
    segments.overwrite(kafka, rig.broker.topic("trades"), b"sound", b"wrong", mend_checksum=False)

    words = last_words(start_worker(rig.broker, *EVENTS_CLOCK))
    assert f"{rig.broker.prefix}.trades/0 has a batch at offset 1 that cannot be read" in words
    accepting = start_worker(rig.broker, *EVENTS_CLOCK, "--accept-lost-input")
    assert margin_in_lots(rig, accepting) == (1 if is_last else 5)
    assert [warning["code"] for warning in rig.await_(accepting, "warning")] == ["lost_input"]


def test_committed_offsets_show_what_is_margined_and_play_no_part_in_recovery(rig, start_worker):
    rig.send(*TEN_LOTS, *(trade(at("09:01:00"), number, 1) for number in range(3)))
    first = start_worker(rig.broker, *EVENTS_CLOCK)
    trades = rig.broker.topic("trades")
    group = {"group.id": f"{rig.broker.prefix}.workers"}
    with closing(Consumer(rig.broker.confluent_settings() | group)) as tool:
        first.wait_for(lambda: tool.committed([TopicPartition(trades, 0)])[0].offset == 3, "a commit")
        assert first.stop() == 0
        rig.send(trade(at("09:02:00"), 3, 4))
        tool.commit(offsets=[TopicPartition(trades, 0, 4)], asynchronous=False)
    assert margin_in_lots(rig, start_worker(rig.broker, *EVENTS_CLOCK)) == 7
