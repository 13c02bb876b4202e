"""On real Kafka: what feeds do, and what must come of it."""

from datetime import datetime, timedelta

from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from schemas.limits import MESSAGE_BYTES_MAX
from schemas.time import IST
from tests.support.rig import EVENTS_CLOCK, Rig, at, run
from tests.support.workload import RUPEES_A_LOT, gold, line, trade


def test_only_committed_trades_count_and_day_end_waits_for_older_ones(rig, start_worker):
    exchange = rig.producer(transactional_id=rig.broker.prefix)
    exchange.init_transactions()
    rig.send(*gold(at("09:00:00")))
    for number, lots, finish in ((1, 500, exchange.abort_transaction), (2, 10, exchange.commit_transaction)):
        exchange.begin_transaction()
        rig.send(trade(at("09:01:00"), number, lots), by=exchange)
        finish()
    worker = start_worker(rig.broker, *EVENTS_CLOCK)
    exchange.begin_transaction()
    rig.send(trade(at("09:02:00"), 3, 500), by=exchange)
    rig.await_(worker, "heartbeat", 2)
    exchange.abort_transaction()
    rig.send(line("report", at("09:03:00"), member="CM1"))
    assert rig.await_(worker, "statement")[0]["margin"] == f"{10 * RUPEES_A_LOT}.00"

    # More than one fetch holds, so that the day_end is fetched long before the last of them.
    worker.pause()
    rig.send(*(trade(at("23:00:00"), 10 + n, (1, -1)[n % 2]) for n in range(30_000)))
    rig.send(line("day_end", at("23:30:00"), segment="commodity", date="2025-12-17"))
    rig.send(line("report", at("23:30:00"), member="CM1"))
    worker.resume()
    assert rig.await_(worker, "statement", 2)[1]["cause"]["number"] == 4 + 1 + 1 + 30_000 + 2
    assert rig.of("breach", "suspend", "rejected") == []


def test_a_backlog_is_merged_by_ts_and_gives_no_false_breach(rig, start_worker):
    """Read topic by topic, the morning's 80 lots would meet the afternoon's price, or lack their deposit."""
    churn = [trade(at("10:00:00"), n, (1, -1)[n % 2]) for n in range(10, 20_010)]
    trades = [trade(at("09:30:00"), 1, 80), *churn, trade(at("11:00:00"), 2, -80)]
    rig.send(line("price", at("14:00:00"), contract="G", price=20_000, confirmed=True))
    rig.send(*trades, trade(at("15:00:00"), 3, 60, price=20_000))
    rig.send(*gold(at("09:00:00")), line("collateral", at("14:30:00"), id="in", member="CM1", amount=10**7))
    rig.send(line("collateral", at("16:00:00"), id="out", member="CM1", amount=-(10**7)))
    worker = start_worker(rig.broker, *EVENTS_CLOCK)
    (breach,) = rig.await_(worker, "breach")
    assert (breach["cause"]["id"], breach["ts"], breach["shortage"]) == ("out", at("16:00:00"), "2000000.00")


def test_a_live_worker_keeps_its_clock_beats_and_notices_a_silent_feed(rig, start_worker):
    now = datetime.now(IST)
    rig.send(*gold(now), line("price", now, contract="G", price=10_000))
    rig.send(trade(now + timedelta(days=3650), "ahead", 500), trade(now, "present", 10))
    worker = start_worker(rig.broker, "--stale-seconds", "2")

    (rejected,) = rig.await_(worker, "rejected")
    assert rejected["detail"].startswith("ts: in the future")
    assert rejected["origin"] == {"source": f"{rig.broker.prefix}.trades/0", "position": 0}
    stale = {(w["code"], w["detail"].split()[1]) for w in rig.await_(worker, "warning", 2)}
    assert stale == {("stale_feed", "prices"), ("stale_feed", "trades")}

    def clocks():
        return sorted({datetime.fromisoformat(b["clock"]) for b in rig.of("heartbeat") if b["clock"]})

    worker.wait_for(lambda: len(clocks()) >= 3, "the clock to move with no message")
    assert now <= clocks()[0] < clocks()[-1] < datetime.now(IST)
    assert {name: rig.of("heartbeat")[-1][name] for name in ("shard", "shards", "lag_records")} == {
        "shard": 0,
        "shards": 1,
        "lag_records": 0,
    }
    rig.send(line("report", datetime.now(IST), member="CM1"))
    assert rig.await_(worker, "statement")[0]["margin"] == f"{10 * RUPEES_A_LOT}.00"
    assert len(rig.of("warning")) == 2


def test_no_record_is_too_large_or_too_odd_for_the_stream_to_go_on(kafka_broker, start_worker):
    admin = AdminClient(kafka_broker.confluent_settings())
    small = NewTopic(kafka_broker.topic("notices"), 1, config={"max.message.bytes": "20000"})
    admin.create_topics([small])[small.topic].result()
    rig = Rig(kafka_broker)
    rig.send(*gold(at("09:00:00")))
    rig.send(*(line("limit", at("09:00:00"), member="CM1", tm=f"TM{n}", amount=1) for n in range(500)))
    padded = [trade(at("09:01:00"), size, 10, note="x" * size) for size in (3_000_000, MESSAGE_BYTES_MAX)]
    rig.send(*padded, b"\xff\x00", None, b"[" * 5000, trade(at("09:01:00"), 1, 1), topic="trades")
    rig.send(line("report", at("09:02:00"), member="CM1"))
    worker = start_worker(kafka_broker, *EVENTS_CLOCK)

    (statement,) = rig.await_(worker, "statement")
    assert statement["margin"] == f"{11 * RUPEES_A_LOT}.00"
    assert (statement["omitted"], statement["trading_members"]) == (["trading_members"], {})
    codes = [event["code"] for event in rig.await_(worker, "rejected", 4)]
    assert codes == ["too_large", "malformed", "malformed", "too_large"]
    assert run("audit", *rig.flags).returncode == 0
    rig.close()


def test_a_feed_cannot_speak_for_another_but_the_control_topic_takes_anything(rig, start_worker):
    deposit = line("collateral", at("09:02:00"), id="C2", member="CM1", amount=10**9)
    rig.send(*gold(at("09:00:00")), trade(at("09:01:00"), 1, 101), topic="control")
    rig.send(deposit, topic="prices")
    rig.send(line("day_end", at("09:02:00"), segment="commodity", date="2025-12-17"), topic="trades")
    rig.send(line("report", at("09:03:00"), member="CM1"))
    worker = start_worker(rig.broker, *EVENTS_CLOCK)

    assert rig.await_(worker, "statement")[0]["mode"] == "suspended"
    assert {event["detail"] for event in rig.await_(worker, "rejected", 2)} == {
        "type: collateral belongs on the collateral topic, not on prices",
        "type: day_end belongs on the control topic, not on trades",
    }
