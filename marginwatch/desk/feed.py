"""A member's events as server-sent events. Each `seq` is either delivered or named in a `gap`."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import suppress

import msgspec
from aiohttp import web

from marginwatch.desk.state import DeskState
from marginwatch.reports.sentences import in_words
from risk.queries.overview import last_seq
from schemas.events import MemberEvent

STATUS_SECONDS = 5


async def stream(request: web.Request, state: DeskState, member: str, after: int) -> web.StreamResponse:
    latest = await state.read(lambda engines: last_seq(engines, member))
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
    await response.prepare(request)
    loop = asyncio.get_running_loop()
    status_due = loop.time()
    with suppress(ConnectionError):
        if after > latest:
            await response.write(_ahead(member, after, latest))
            after = latest
        while not state.is_closing:
            news, events = state.next_news(), state.recent_events.after(member, after)
            for frame in _frames(member, after, events, latest):
                await response.write(frame)
            after = max(after, latest, *(event.seq for event in events[-1:]))
            if loop.time() >= status_due:
                await response.write(_status(after, await state.troubles()))
                status_due = loop.time() + STATUS_SECONDS
            with suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), status_due - loop.time())
            if loop.time() >= status_due and not state.is_closing:
                latest = await state.read(lambda engines: last_seq(engines, member))
    return response


def _frames(member: str, after: int, events: Sequence[MemberEvent], latest: int) -> Iterator[bytes]:
    for event in events:
        if event.seq > after + 1:
            yield _gap(member, after + 1, event.seq - 1)
        yield _frame("message", in_words(event), event.seq)
        after = event.seq
    if latest > after:
        yield _gap(member, after + 1, latest)


def _gap(member: str, first: int, last: int) -> bytes:
    sentence = f"Events {first} to {last} of {member} are no longer at hand, and have not been delivered."
    fields = {"type": "gap", "member": member, "from_seq": first, "to_seq": last, "sentence": sentence}
    return _frame("message", fields, last)


def _ahead(member: str, after: int, latest: int) -> bytes:
    sentence = (
        f"The feed was asked to resume after event {after}, but {member}'s last is {latest}: this desk is "
        f"behind, or follows another journal. It goes on from {latest}."
    )
    return _frame("message", {"type": "reset", "member": member, "seq": latest, "sentence": sentence}, latest)


def _status(seq: int, troubles: list[str]) -> bytes:
    """So that a silent feed can be told from a dead one."""
    return _frame("status", {"type": "status", "seq": seq, "stale": troubles})


def _frame(name: str, fields: object, seq: int | None = None) -> bytes:
    identity = b"" if seq is None else b"id: %d\n" % seq
    return b"%sevent: %s\ndata: %s\n\n" % (identity, name.encode(), msgspec.json.encode(fields))
