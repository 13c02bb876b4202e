"""What a desk on real Kafka says, and what its order check does, when its figures cannot be trusted."""

from contextlib import closing

import orjson

from agents.shard import follower
from marginwatch.desk import sources
from schemas.events import Rejected
from scripts.workers import wait_for
from streams.inputs.sender import Sender
from tests.support.desk import desk_of

BACKLOG = 1_000
MEMBERS = [f"CM{number}" for number in range(6)]
TERMS = {"commodity": "GOLD", "kind": "future", "expiry": "2026-02-05", "multiplier": 100, "lot_units": 1}


def line(kind, /, **fields):
    return orjson.dumps({"type": kind, "ts": "2026-01-05T10:00:00", **fields})


def order(member):
    return {"member": member, "contract": "GOLD", "side": "buy", "lots": 1}


class Lingering(sources.Service):
    """Stays at a frame that has a backlog behind it, which would otherwise pass too soon to be seen."""

    lingers = False

    def poll(self, wait_seconds):
        return [] if self.lingers and self._follower.backlog > BACKLOG else super().poll(wait_seconds)


def test_a_quiet_feed_a_backlog_and_a_lost_broker_each_show_and_stop_orders_until_they_pass(
    kafka, kafka_broker, start_worker, monkeypatch
):
    monkeypatch.setattr(sources, "_BACKLOG_RECORDS_MAX", BACKLOG)
    workers = [start_worker(kafka_broker, "--clock", "events", "--shards", "3") for _ in range(2)]
    workers[0].wait_for(lambda: all(worker.duties() for worker in workers), "both workers to have duties")

    sender = Sender(kafka_broker)

    def send(*lines):
        sender.send(list(lines))
        sender.flush()

    def all_may_trade():
        send(line("clock"))
        found = [desk.get("check", order(member)) for member in MEMBERS]
        return {(each["allowed"], each["margin_added"]) for each in found} == {(True, "110000.00")}

    def await_banner(words):
        wait_for(lambda: words in " ".join(desk.get("overview")["stale"]), f"a banner with {words!r}", 60)
        found = desk.get("check", order(MEMBERS[0]))
        assert (found["allowed"], found["code"]) == (False, "stale")
        assert found["reason"] == " ".join(found["stale"])

    with (
        closing(Lingering(kafka_broker, quiet_seconds=1)) as source,
        desk_of(source) as desk,
    ):
        send(
            line("margin_rates", commodity="GOLD", initial_pct=10, elm_pct=1),
            line("contract", contract="GOLD", previous_close=10_000, **TERMS),
            *(line("member", member=member, segment="commodity") for member in MEMBERS),
            *(line("collateral", id=member, member=member, amount=10**6) for member in MEMBERS),
        )
        wait_for(all_may_trade, "every shard's members to be allowed")
        await_banner("No message has come from any feed")
        wait_for(all_may_trade, "the feed to be heard again")

        with monkeypatch.context() as frame_by_frame:
            frame_by_frame.setattr(sources, "_DRAINING_SECONDS", 0)
            frame_by_frame.setattr(follower, "_RECORDS_AT_A_TIME", 1)
            source.lingers = True
            for worker in workers:
                worker.pause()
            send(*[line("price", contract="GOLD", price=10_000)] * 30_000)  # more than a frame holds
            for worker in workers:
                worker.resume()
            await_banner("messages behind its feeds")
        source.lingers = False
        wait_for(all_may_trade, "the backlog to clear")

        with monkeypatch.context() as impatient:
            impatient.setattr(sources, "LATE_SECONDS", 1)
            kafka.pause()
            try:
                await_banner("Kafka cannot be reached")
            finally:
                kafka.resume()
        wait_for(all_may_trade, "the broker to be back")

    # A desk that starts later has all the day's rejections, or says that it has not.
    def started():
        with closing(sources.Service(kafka_broker)) as late:
            return len({each.id for each in late.start() if isinstance(each, Rejected)}), late.events_cut

    send(*(line("trade", member="CM1", id=str(number)) for number in range(1_200)))
    monkeypatch.setattr(sources, "_USUAL_REACHES", (10,))
    [cut] = wait_for(lambda: started()[1], "rejections to be published")
    assert cut.startswith(f"Today's earlier events in {kafka_broker.topic('rejected')} are left out")
    monkeypatch.undo()
    assert wait_for(lambda: (found := started())[0] == 1_200 and found, "all the rejections") == (1_200, [])
