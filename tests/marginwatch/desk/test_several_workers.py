from contextlib import closing

from marginwatch.desk import sources
from risk.queries.overview import overview
from risk.queries.paging import Window
from scripts.workers import wait_for
from streams.inputs.sender import Sender
from tests.support.desk import backlog, demo_house, demo_lines, desk_of, frames, plain

MINUTES = 200
FLAGS = ("--clock", "events", "--shards", "3", "--checkpoint-seconds", "1")


def test_the_desk_is_right_with_two_workers_and_says_when_they_have_gone(
    kafka_broker, start_worker, monkeypatch
):
    monkeypatch.setattr(sources, "LATE_SECONDS", 3)
    lines, expected = demo_lines(MINUTES), demo_house(MINUTES)
    rows = plain(overview(expected.engines, Window()).members.rows)
    events = [
        (each.seq, type(each)) for each in expected.events if getattr(each, "member", "") == "DEMO-ALPHA"
    ]

    def check(desk):
        assert desk.get("overview")["members"]["rows"] == rows
        with desk.open("/api/feed", member="DEMO-ALPHA") as response:
            fed = [(each["seq"], each["type"]) for each in backlog(frames(response))]
        assert fed == [(seq, kind.__struct_config__.tag) for seq, kind in events]

    # It starts before any worker.
    with closing(sources.Service(kafka_broker)) as source, desk_of(source) as desk:
        assert "No worker has run yet" in desk.get("overview")["stale"][0]
        workers = [start_worker(kafka_broker, *FLAGS) for _ in range(2)]
        workers[0].wait_for(lambda: all(worker.duties() for worker in workers), "both workers to have duties")
        wait_for(lambda: source.engines, "the desk to find the journal")
        sender = Sender(kafka_broker)
        sender.send(lines)
        sender.flush()
        wait_for(lambda: source.messages == len(lines), "the day to reach the desk")
        wait_for(lambda: not desk.get("overview")["stale"], "the banner to go")
        assert [worker.stop() for worker in workers] == [0, 0]
        stale = wait_for(lambda: desk.get("overview")["stale"], "the banner")
        assert "service has stopped" in stale[0] or "No heartbeat" in stale[0]
        call = desk.get("explain", member="DEMO-BANK-1", figure="open_calls")["lines"]
        check(desk)

    # Another, begun later, has checkpoints and the published events to go by.
    with closing(sources.Service(kafka_broker)) as source, desk_of(source) as desk:
        check(desk)
        assert desk.get("explain", member="DEMO-BANK-1", figure="open_calls")["lines"] == call != []
        assert desk.get("stress", move="CRUDEOIL=-60")["stale"]
