import json
import subprocess
import sys
from contextlib import closing
from datetime import datetime

from examples import surveillance
from tests.support.rig import EVENTS_CLOCK, Rig, at, read_topic
from tests.support.workload import gold, line, trade


def test_it_lists_those_with_three_breaches_in_the_window_and_counts_a_repeat_once(
    kafka_broker, start_worker
):
    breaches = [("CM2", "2025-11-03", 101), ("CM1", "2025-12-15", 102), ("CM2", "2025-12-16", 101)]
    breaches += [("CM1", "2025-12-17", 110), ("CM1", "2025-12-17", 109), ("CM2", "2025-12-17", 101)]
    with closing(Rig(kafka_broker)) as rig:
        rig.send(*gold(at("09:00:00", "2025-11-03"), ["CM1", "CM2"]))
        for number, (member, day, lots) in enumerate(breaches):
            when = at(f"10:0{number}:00", day)
            rig.send(trade(when, number, lots, member), trade(when, number, -lots, member))
        rig.send(line("report", at("11:00:00"), member="CM1"))
        rig.await_(start_worker(kafka_broker, *EVENTS_CLOCK), "breach", len(breaches))
        recent = [event for event in rig.of("breach") if event["ts"] > "2025-12"]
        rig.send(*(json.dumps(event).encode() for event in recent), topic="breaches")

        command = [sys.executable, surveillance.__file__, kafka_broker.address, kafka_broker.prefix]
        whole = subprocess.run(command, capture_output=True, text=True, check=True)
        old = [record for record in read_topic(kafka_broker, "breaches") if b"2025-11-03T" in record.value()]
        rig.trim("breaches", before=old[-1].offset() + 1)
        trimmed = subprocess.run(command, capture_output=True, text=True, check=True)

    assert "warning" not in whole.stderr
    assert "breaches covers only 2 of 30 days" in trimmed.stderr
    listed = whole.stdout.splitlines()
    figures = {"breaches": 3, "days": 2, "largest_shortage": "1000000.00", "last": at("10:04:00")}
    assert list(map(json.loads, listed)) == [{"member": "CM1", "tm": None, **figures}]


def test_it_warns_unless_every_partition_reaches_back_30_days():
    old, recent, newest = (
        datetime.fromisoformat(at("10:00:00", f"2025-{day}")) for day in ("11-01", "12-10", "12-17")
    )
    times = {0: [old, newest], 1: [recent], 2: []}
    assert surveillance.shortfall(times, set()) is surveillance.shortfall(times, {0}) is None
    assert surveillance.shortfall(times, {0, 1}).startswith("covers only 7 of 30 days")
    assert surveillance.shortfall(times, {2}).startswith("covers only 0 of 30 days")
    assert surveillance.shortfall({0: [recent, newest]}, set()).endswith("it has no older event")
    assert surveillance.shortfall({0: []}, {0}) == "holds no events"
