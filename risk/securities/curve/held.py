"""Ticks that wait for their security to be listed."""

from msgspec import Struct

from risk.securities.curve.session import Tick
from schemas.errors import Refused
from schemas.events import Caution, Held
from schemas.limits import HELD_BYTES_MAX, HELD_MESSAGES_MAX

_NAMES_SHOWN = 10


class HeldTicks(Struct, forbid_unknown_fields=True):
    by_security: dict[str, list[Tick]] = {}
    count: int = 0
    size: int = 0

    def refuse_if_full(self, tick: Tick) -> None:
        if self.count >= HELD_MESSAGES_MAX or self.size + _size(tick) > HELD_BYTES_MAX:
            raise Refused("too_large", f"security: {tick.security} is unknown, and no more ticks can be held")

    def hold(self, tick: Tick) -> Held:
        self.by_security.setdefault(tick.security, []).append(tick)
        self.count += 1
        self.size += _size(tick)
        return Held(detail=f"ndsom_tick {tick.id} waits for security {tick.security}")

    def release(self, security: str) -> list[Tick]:
        ticks = self.by_security.pop(security, [])
        self.count -= len(ticks)
        self.size -= sum(map(_size, ticks))
        return ticks

    def expire(self) -> list[Caution]:
        """Once its day is over a tick can set no price, so there is nothing left to wait for."""
        if not self.count:
            return []
        names = sorted(self.by_security)
        shown = ", ".join(names[:_NAMES_SHOWN]) + (" and others" if len(names) > _NAMES_SHOWN else "")
        detail = f"{self.count} ndsom_tick still held at the end of the day, for unknown securities: {shown}"
        self.by_security, self.count, self.size = {}, 0, 0
        return [Caution(code="held", detail=detail)]


def _size(tick: Tick) -> int:
    return len(tick.id.encode()) + len(tick.security.encode())
