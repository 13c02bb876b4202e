"""`GET /members/NAME`: on real workers, and on a roster held at moments that pass too quickly to catch."""

import asyncio
import json
import time
from contextlib import closing
from urllib.parse import quote

from msgspec.structs import replace

from agents.app import build_app
from agents.worker.lookout import Lookout
from agents.worker.members import look_up
from agents.worker.pacing import wall_clock
from risk.members.routing import shard_of
from schemas.time import SECOND
from scripts.workers import wait_for
from streams.kafka.broker import Broker
from tests.support.rig import EVENTS_CLOCK, Rig, at
from tests.support.stages import SETTINGS, Stages
from tests.support.stored import stored_day
from tests.support.workload import gold, line, trade

ODD_NAME = "श्री & Co? 100%"


def ask(worker, name):
    status, body = worker.get(f"/members/{quote(name, safe='')}")
    return status, json.loads(body)


def test_each_member_is_answered_by_the_worker_that_holds_its_shard(kafka_broker, start_worker):
    names = [
        next(n for n in ("CM1", "CM2", "CM3", "CM4") if shard_of(n, 2) != shard_of(ODD_NAME, 2)),
        ODD_NAME,
    ]
    with closing(Rig(kafka_broker, shards=2)) as rig:
        rig.send(*gold(at("09:00:00"), names))
        rig.send(*(line("limit", at("09:00:00"), member=name, tm="TM1", amount=8 * 10**6) for name in names))
        rig.send(*(trade(at("09:01:00"), n, 40, name, tm="TM1") for n, name in enumerate(names)))
    workers = [start_worker(kafka_broker, *EVENTS_CLOCK, "--shards", "2") for _ in range(3)]

    def answers(name):
        found = sorted((ask(worker, name) for worker in workers), key=lambda answer: answer[0])
        is_settled = [status for status, _ in found] == [200, 404, 404]
        return is_settled and found[0][1]["member"]["margin"] != "0.00" and [body for _, body in found]

    for name in names:
        here, *elsewhere = wait_for(lambda name=name: answers(name), f"an answer for {name}")
        assert (here["member"]["member"], here["member"]["utilisation_pct"]) == (name, "40.00")
        assert {tm: row["utilisation_pct"] for tm, row in here["trading_members"].items()} == {"TM1": "50.00"}
        assert elsewhere == [{"error": "other_worker", "shard": shard_of(name, 2)}] * 2
    wait_for(lambda: all(len(worker.ready().held()) == 1 for worker in workers), "a duty each")
    for unknown in ("NOBODY", f"{names[0]}/TM1"):
        errors = sorted(
            (status, body["error"]) for status, body in (ask(worker, unknown) for worker in workers)
        )
        assert errors == [(404, "other_worker"), (404, "other_worker"), (404, "unknown_member")]
    assert workers[0].get("/members/%ff")[0] == 400


def test_a_worker_with_no_broker_gives_no_figure(closed_port, start_worker):
    assert ask(start_worker(Broker(closed_port)), "CM1") == (
        503,
        {"error": "unavailable", "detail": "starting"},
    )


def test_no_figure_is_given_while_it_may_be_stale(rig, monkeypatch):
    async def reasons():
        _, roster = build_app(Lookout(replace(SETTINGS, broker=rig.broker), 1), None)

        async def reason():
            status, body = await look_up("CM1", roster)
            return body["detail"] if status == 503 else status

        assert await reason() == "joining the consumer group"
        roster.assign(frozenset({0}))
        duty = roster.shard_duties[0]
        wait_for(lambda: duty.stage, "the takeover")
        duty.stage = None
        assert await reason() == "restoring shard-0"
        duty.stage = Stages(stored_day()).shard
        replica = duty.stage.replica
        assert await reason() == "no answer from the broker"
        roster.lookout.heard_at = time.monotonic() + 600
        assert await reason() == "more than 5 seconds behind the input: shard-0"
        duty._complete_at = wall_clock() + 600 * SECOND
        assert await reason() == "more than 5 seconds behind the input: shard-0"
        monkeypatch.setattr("agents.worker.roster.wall_clock", lambda: duty._complete_at)
        assert await reason() == "the member's row is about to be written"
        roster.table.write(replica.engine.member_states())
        assert await reason() == 200
        roster.assign(None)
        assert await reason() == "joining the consumer group"
        roster.finish(0)
        assert await reason() == "stopping"

    asyncio.run(reasons())
