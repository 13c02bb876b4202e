"""How the message that moved the clock is named, in the journal and in an event's `detail`."""

import re

from schemas.derived import Derived
from schemas.events import Origin
from schemas.messages import INPUT_TOPICS

CLOCK_JUMP = "clock_jump"
# The codes of the events whose detail may end with a place.
CODES_WITH_PLACE = (CLOCK_JUMP, "too_old")
_SOURCE_LENGTH_MAX = 100
_PARTITION = re.compile(rf".+\.({'|'.join(sorted(set(INPUT_TOPICS.values())))})/\d+")
_PLACE = re.compile(r" \(from (.*), (?:line|offset) (\d+)\)\Z", re.DOTALL)


class ClockMoved(Derived, tag="_clock_moved", kw_only=True):
    """For the intake's own memory: `culprit` is why a message stamped earlier than `before` is too old."""

    before: int
    culprit: str


def with_place(text: str, origin: Origin) -> str:
    unit = "offset" if _PARTITION.fullmatch(origin.source) else "line"
    return f"{text} (from {origin.source[-_SOURCE_LENGTH_MAX:]}, {unit} {origin.position})"


def split_place(detail: str) -> tuple[str, Origin | None]:
    found = _PLACE.search(detail)
    return (detail[: found.start()], Origin(found[1], int(found[2]))) if found else (detail, None)
