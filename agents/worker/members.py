"""The answer to `GET /members/NAME`, from the utilisation table."""

from http import HTTPStatus

from msgspec import UNSET

from agents.worker.pacing import wall_clock
from agents.worker.roster import Roster
from risk.members.routing import shard_of

Answer = tuple[HTTPStatus, dict[str, object]]


def unavailable(reason: str) -> Answer:
    return HTTPStatus.SERVICE_UNAVAILABLE, {"error": "unavailable", "detail": reason}


async def look_up(name: str, roster: Roster) -> Answer:
    """Runs on the agents' loop, between their steps, so that no row is half written or half forgotten."""
    shard = shard_of(name, roster.shards)
    if reason := roster.not_ready_because(shard):
        return unavailable(reason)
    if (duty := roster.shard_duties.get(shard)) is None or (stage := duty.stage) is None:
        return HTTPStatus.NOT_FOUND, {"error": "other_worker", "shard": shard}
    beat = stage.heartbeat(wall_clock())
    about = {"shard": shard, "lag_records": beat.lag_records, "lag_seconds": beat.lag_seconds}
    rows = {row.tm: row for row in roster.table.values() if row.member == name}
    if UNSET in rows:
        return HTTPStatus.OK, {"member": rows.pop(UNSET), "trading_members": rows, **about}
    if stage.replica.engine.member_states([name]):
        return unavailable("the member's row is about to be written")
    return HTTPStatus.NOT_FOUND, {"error": "unknown_member", **about}
