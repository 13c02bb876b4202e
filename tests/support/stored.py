"""What a release leaves in Kafka, kept as files so that every later release is tested against it.

python -m tests.support.stored NAME     adds stored_days/NAME.json; do so for each new format or edition

A row is [topic, partition, value in base64], and for an event also its place header.
"""

import base64
import json
import sys
from pathlib import Path

from streams import topics
from streams.log import Record
from streams.outputs.records import PLACE_HEADER, is_heartbeat
from tests.support.memory_log import MemoryBroker
from tests.support.rig import at
from tests.support.stages import Stages
from tests.support.workload import gold, line, trade

FOLDER = Path(__file__).with_name("stored_days")
BEFORE_CHECKPOINT = trade(at("09:01:00"), 1, 60, tm="TM1", client="A")


def stored_day():
    """CM1 is suspended with 110 lots, of which 50 came after the checkpoint. BANK has pledged a bond."""
    broker, opening = MemoryBroker(), at("09:00:00")
    bond = {"kind": "bond", "coupon_pct": 6.5, "maturity": "2035-06-15", "previous_close": 100}
    stages = Stages(broker)
    stages.play(
        *gold(opening),
        line("limit", opening, member="CM1", tm="TM1", amount=10**9),
        line("security", opening, security="GS", haircut_pct=2, margin_factor_pct=2, **bond),
        line("member", opening, member="BANK", segment="securities"),
        line("collateral", opening, id="pledge", member="BANK", security="GS", face_value=10**7),
        line("ndsom_tick", at("09:00:30"), id="N1", security="GS", price=100, face_value=10**8),
        line("assess", at("09:00:40")),
        BEFORE_CHECKPOINT,
        trade(at("09:01:30"), "held", 5, contract="LATER"),
        checkpoint=True,
    )
    stages.play(trade(at("09:02:00"), 2, 50), b"not JSON")
    return broker


def load(path):
    broker = MemoryBroker()
    for topic, partition, value, *place in json.loads(path.read_text()):
        headers = [(PLACE_HEADER, each.encode()) for each in place]
        broker.put(Record(topic, partition, None, base64.b64decode(value), headers))
    return broker


def place(record):
    return dict(record.headers)[PLACE_HEADER].decode()


def events(broker):
    """The values of the one shard's events, in the order in which it gave them."""
    records = [record for topic in topics.EVENTS for record in broker.partitions[topic, 0].values()]
    numbered = {int(place(r).partition(":")[2]): r.value for r in records if not is_heartbeat(r.value)}
    return [numbered[number] for number in range(1, len(numbered) + 1)]


def save(broker, path):
    """Refuses to write over a sample: it stands for what a release really stored."""
    rows = [
        [
            topic,
            partition,
            base64.b64encode(r.value).decode(),
            *([place(r)] if topic in topics.EVENTS else []),
        ]
        for (topic, partition), records in broker.partitions.items()
        for r in records.values()
        if topic not in (topics.MEMBER_STATE, topics.URGENT) and not is_heartbeat(r.value)
    ]
    with path.open("x") as file:
        file.write("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


if __name__ == "__main__":
    save(stored_day(), FOLDER / f"{sys.argv[1]}.json")
