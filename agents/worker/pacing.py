"""When a stage's next checkpoint is due."""

import time

from schemas.time import SECOND

# The clock alone changes little: an idle stage saves itself this many times less often.
_IDLE_FACTOR = 10


def wall_clock() -> int:
    return time.time_ns() // 1000


class CheckpointTimer:
    """A successor repeats all since the last checkpoint, so both bounds limit its time to recover."""

    def __init__(self, seconds: float, messages_max: int, now: int, messages: int) -> None:
        self._interval, self._messages_max = seconds * SECOND, messages_max
        self.restart(now, messages)

    def restart(self, now: int, messages: int) -> None:
        self._since, self._messages = now, messages

    def is_due(self, now: int, messages: int) -> bool:
        interval = self._interval * (_IDLE_FACTOR if messages == self._messages else 1)
        return now - self._since >= interval or messages - self._messages >= self._messages_max
