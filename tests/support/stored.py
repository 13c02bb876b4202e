"""What a release leaves in Kafka, kept as files so that every later release is tested against it.

python -m tests.support.stored NAME     adds stored_days/NAME.json; do so whenever a format changes
"""

import base64
import json
import sys
from pathlib import Path

from streams import topics
from streams.log import Record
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
    for topic, partition, value in json.loads(path.read_text()):
        broker.put(Record(topic, partition, None, base64.b64decode(value)))
    return broker


if __name__ == "__main__":
    rows = [
        json.dumps([topic, partition, base64.b64encode(record.value).decode()])
        for (topic, partition), records in stored_day().partitions.items()
        for record in records.values()
        if topic not in topics.OUTPUTS
    ]
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{sys.argv[1]}.json").write_text("[\n" + ",\n".join(rows) + "\n]\n")
