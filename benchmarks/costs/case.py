"""A case is a function that sets a scene of a given size, and gives back the work to be timed.

    @case("limit")
    def limits(size: int) -> Work:
        scene = market(size)
        return scene.playing(scene.line("limit", member=f"M{n}", tm="T", amount=n) for n in range(size))

The work should grow as the size does: more messages on more state where each changes little, and the same
messages on more state where each changes everything.
"""

import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Self

import numpy as np
import orjson

from risk.engine.loop import Engine
from risk.engine.replay import Replay
from risk.intake.admission import Intake
from risk.rulebook.files import layers_of
from schemas.events import Event, Held, Rejected

Work = Callable[[], object]
Prepare = Callable[[int], Work]
_BATCH = 5_000


@dataclass(frozen=True)
class Case:
    name: str
    covers: tuple[str, ...]  # types of message, and names of timers
    prepare: Prepare


_CASES: dict[str, Case] = {}


def case(*covers: str) -> Callable[[Prepare], Prepare]:
    def register(prepare: Prepare) -> Prepare:
        name = f"{prepare.__module__.rpartition('.')[2]}.{prepare.__name__}"
        _CASES[name] = Case(name, covers, prepare)
        return prepare

    return register


def all_cases() -> list[Case]:
    """Those of every module in this folder."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name != "__main__":
            import_module(f"{__package__}.{module.name}")
    return list(_CASES.values())


class Scene:
    """An intake and an engine, and the time that the next message will carry."""

    def __init__(self, start: str = "2025-12-17T10:00:00") -> None:
        self.replay, self.now = Replay(layers_of(None)), datetime.fromisoformat(start)

    def line(self, kind: str, /, *, after: Any = 0.001, **fields: Any) -> bytes:
        """It is stamped `after` so many seconds."""
        self.now += timedelta(seconds=after)
        return orjson.dumps({"type": kind, "ts": self.now.isoformat(), **fields})

    def play(self, lines: Iterable[bytes], may_hold: bool = False) -> list[Event]:
        """A message that is turned away costs little, and so must not pass for one that is applied."""
        raws, events = list(lines), list[Event]()
        for first in range(0, len(raws), _BATCH):
            batch = raws[first : first + _BATCH]
            events += self.replay.feed(batch, "costs", np.zeros(len(batch)))
        for event in events:
            if isinstance(event, Rejected) or (isinstance(event, Held) and not may_hold):
                raise AssertionError(f"a message was not applied: {event.detail}")
        return events

    def playing(self, lines: Iterable[bytes], may_hold: bool = False) -> Work:
        """The lines are written now, so that only their playing is timed."""
        return partial(self.play, list(lines), may_hold)

    def copy(self) -> Self:
        twin = type(self)(self.now.isoformat())
        twin.replay.intake = Intake.restore(self.replay.intake.snapshot())
        twin.replay.engine = Engine.of_arrays(self.replay.engine.snapshot().arrays())
        return twin
