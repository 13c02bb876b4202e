"""Trials take turns, which bounds the memory that their copies take."""

import asyncio
from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from aiohttp import web

from marginwatch.desk.access import Viewer
from marginwatch.desk.routes.answers import VIEWER
from marginwatch.desk.state import DeskState
from risk.engine.fork import snapshots_of
from risk.engine.snapshot import Snapshot
from schemas.errors import UserError

_TRIALS_PER_VIEWER_MAX = 3
_Result = TypeVar("_Result")


class Busy(UserError):
    """One viewer must not fill the queue of trials."""


class Turns:
    def __init__(self) -> None:
        self.waiting: list[Viewer] = []
        self.turn = asyncio.Lock()


TURNS = web.AppKey("turns", Turns)


async def take_turn(
    state: DeskState,
    request: web.Request,
    trial: Callable[[Sequence[Snapshot]], _Result],
    members: Collection[str] | None = None,
) -> _Result:
    """With `members`, only they are copied."""
    turns, viewer = request.app[TURNS], request[VIEWER]
    if viewer.member is not None and turns.waiting.count(viewer) >= _TRIALS_PER_VIEWER_MAX:
        raise Busy(f"{_TRIALS_PER_VIEWER_MAX} of your questions are still being worked out; ask again after")
    turns.waiting.append(viewer)
    try:
        # The snapshots are taken when its turn comes: they are large, and should be fresh.
        async with turns.turn:
            snapshots = await state.read(lambda engines: snapshots_of(engines, members))
            return await state.try_out(lambda: trial(snapshots))
    finally:
        turns.waiting.remove(viewer)
