"""On real Kafka: topics that grow, or refuse what is written, stop nothing in silence."""

import json
import random
from collections import defaultdict

from streams import topics
from tests.support.rig import EVENTS_CLOCK, at, read_topic
from tests.support.workload import RUPEES_A_LOT, gold, line, trade


def test_every_partition_of_suspensions_has_heartbeats_also_one_that_is_added(rig, start_worker):
    members = [f"CM{number}" for number in range(8)]
    rig.send(*gold(at("09:00:00"), members))
    worker = start_worker(rig.broker, *EVENTS_CLOCK).ready()
    rig.grow("suspensions", 4)
    worker.wait_for(lambda: any(beat["partitions"] == 4 for beat in rig.of("heartbeat")), "the new count")
    rig.send(*(trade(at("09:01:00"), member, 200, member) for member in members))
    rig.await_(worker, "breach", 8)
    assert worker.stop() == 0

    found = defaultdict(set)
    for record in read_topic(rig.broker, "suspensions"):
        event = json.loads(record.value())
        found[event["type"]].add(record.partition())
        assert event.get("partition", record.partition()) == record.partition()
    assert found["heartbeat"] == {0, 1, 2, 3}
    assert len(found["suspend"]) > 1
    assert worker.logged("gave up a duty") == []


def test_a_small_limit_on_a_topic_is_kept_by_every_batch_even_if_it_is_set_later(rig, start_worker):
    members = [f"CM{number}" for number in range(600)]
    rig.send(*gold(at("09:00:00"), members, cash=10 * RUPEES_A_LOT))
    rig.send(*(trade(at("09:01:00"), member, 5, member) for member in members))
    worker = start_worker(rig.broker, *EVENTS_CLOCK).ready()
    rig.configure("suspensions", {"max.message.bytes": 20_000})
    rig.send(line("price", at("09:02:00"), contract="G", price=30_000, confirmed=True))
    assert len(rig.await_(worker, "suspend", 600)) == 600
    assert len(worker.logged("gave up a duty")) <= 1


def test_a_large_frame_that_the_journal_refuses_is_noticed_and_written_again(rig, start_worker):
    rig.send(*gold(at("09:00:00")))
    worker = start_worker(rig.broker, *EVENTS_CLOCK).ready()
    rig.configure(topics.JOURNAL, {"max.message.bytes": 100_000})
    # Random, so that the frame stays over a megabyte when it is compressed.
    rig.send(trade(at("09:01:00"), 1, 101, note=random.Random(1).randbytes(2_000_000).hex()))
    (given_up, *_) = worker.wait_for(lambda: worker.logged("gave up a duty"), "the refusal to be noticed")
    assert given_up["reason"].startswith(f"cannot write to {rig.broker.prefix}.journal")
    assert worker.get("/readyz")[0] == 503

    rig.configure(topics.JOURNAL, {"max.message.bytes": 1 << 20})
    assert len(rig.await_(worker, "suspend")) == 1


def test_a_refused_urgent_copy_is_reported_and_its_original_is_committed(rig, start_worker):
    rig.configure(topics.URGENT, {"max.message.bytes": 100})
    rig.send(*gold(at("09:00:00")))
    worker = start_worker(rig.broker, *EVENTS_CLOCK).ready()
    assert any("urgent" in line["finding"] for line in worker.logged("the cluster needs attention"))
    rig.send(trade(at("09:01:00"), 1, 101))
    assert len(rig.await_(worker, "suspend")) == 1
    worker.wait_for(lambda: worker.logged("urgent copies are being lost"), "the loss to be reported")
    assert read_topic(rig.broker, topics.URGENT) == []
    assert worker.logged("gave up a duty") == []
