"""The utilisation that each member's own events have stated, which no sample may contradict."""

from collections import defaultdict
from math import inf

from schemas.events import Alert, Breach, MemberEvent, Statement


def height(utilisation_pct: str | None) -> float:
    """With nothing available, utilisation is above every figure."""
    return inf if utilisation_pct is None else float(utilisation_pct)


class Told:
    """Each minute's highest figure. It is kept apart from the events, of which a flood loses some."""

    def __init__(self) -> None:
        # By date and member, and then by minute.
        self._figures: defaultdict[tuple[str, str], dict[str, tuple[str, str | None]]] = defaultdict(dict)

    def add(self, event: MemberEvent) -> None:
        if not isinstance(event, (Alert, Breach, Statement)) or event.scope == "tm":
            return
        if isinstance(event, Breach) and event.reason == "mtm_loss":  # Its percentage is of the loss limit.
            return
        minutes, minute = self._figures[event.ts[:10], event.member], event.ts[11:16]
        if minute not in minutes or height(event.utilisation_pct) > height(minutes[minute][1]):
            minutes[minute] = event.ts, event.utilisation_pct

    def of(self, member: str, day: str) -> list[tuple[str, str | None]]:
        """Times and percentages, oldest first."""
        return list(self._figures.get((day, member), {}).values())

    def forget(self, until: str) -> None:
        for key in [key for key in self._figures if key[0] <= until]:
            del self._figures[key]
