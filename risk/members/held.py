"""Messages that name something not yet known wait here until it arrives."""

from ast import literal_eval
from collections import Counter
from collections.abc import Callable
from datetime import date

from msgspec import Struct

from schemas.errors import Refused
from schemas.events import Origin
from schemas.limits import HELD_BYTES_MAX, HELD_MESSAGES_MAX
from schemas.messages import SecurityTrade, Trade, TradeCorrection
from schemas.time import BEFORE_ALL


class Awaits(Exception):
    """Raised by a rule, before it changes anything, for a message that must wait."""

    def __init__(
        self,
        field: str,
        name: str,
        key: str | None = None,
        trade_date: date | None = None,
        lack: str = "is not known yet",
    ) -> None:
        super().__init__(field, name)
        self.key = key or key_of(field, name)
        self.detail = f"{field}: {name} {lack}"
        self.trade_date = trade_date


def key_of(field: str, name: str) -> str:
    return f"{field} {name}"


def trade_identity(message: Trade | SecurityTrade | TradeCorrection) -> str:
    """Within one date."""
    fields = ("member", "tm", "client", "contract", "security", "side", "id")
    return repr([getattr(message, field, None) for field in fields])


def awaits_trade(message: TradeCorrection, day: date) -> Awaits:
    return Awaits("id", f"trade {message.id} of {day}", trade_key(message, day), day)


def trade_key(message: Trade | SecurityTrade | TradeCorrection, day: date) -> str:
    return key_of("trade", f"{day} {trade_identity(message)}")


def member_of_trade(key: str) -> str:
    """From a `trade_key`."""
    return str(literal_eval(key[key.index("[") :])[0])


class HeldMessage(Struct, forbid_unknown_fields=True):
    raw: bytes
    stamp: int
    number: int
    origin: Origin
    member: str | None
    detail: str
    # For a cancel or an amendment that waits for its trade.
    trade_date: date | None = None


# By what is awaited, then by what makes a message a repeat of one already there.
HeldState = dict[str, dict[str, HeldMessage]]


class HeldMessages:
    def __init__(self, state: HeldState) -> None:
        self.state = state
        self._counts: Counter[str | None] = Counter()
        # Market data is bounded apart from members' messages, so that every shard holds the same of it.
        self._messages_by_pool: Counter[bool] = Counter()
        self._bytes_by_pool: Counter[bool] = Counter()
        for messages in state.values():
            for message in messages.values():
                self._tally(message, 1)

    def count(self, member: str | None) -> int:
        return self._counts[member]

    def add(self, key: str, slot: str, message: HeldMessage, replaces: bool) -> bool:
        """False for a repeat. With `replaces`, a slot's later message stays. Raises Refused when full."""
        earlier = self.state.get(key, {}).get(slot)
        if earlier is not None and (
            not replaces or earlier.raw == message.raw or message.stamp < earlier.stamp
        ):
            return False
        pool = message.member is None
        if earlier is not None:
            self._tally(earlier, -1)
        elif self._messages_by_pool[pool] >= HELD_MESSAGES_MAX or self._bytes_by_pool[pool] >= HELD_BYTES_MAX:
            raise Refused("too_large", f"{message.detail}, and no more messages can be held")
        self.state.setdefault(key, {})[slot] = message
        self._tally(message, 1)
        return True

    def release(self, key: str, since: int = BEFORE_ALL) -> list[HeldMessage]:
        """Any that is stamped before `since` stays."""
        slots = self.state.get(key, {})
        messages = [slots.pop(slot) for slot, message in list(slots.items()) if message.stamp >= since]
        messages.sort(key=lambda message: message.number)
        if not slots:
            self.state.pop(key, None)
        for message in messages:
            self._tally(message, -1)
        return messages

    def release_where(self, test: Callable[[HeldMessage], bool]) -> list[HeldMessage]:
        keys = [key for key, messages in self.state.items() if test(next(iter(messages.values())))]
        return [message for key in keys for message in self.release(key)]

    def oldest_by_member(self) -> dict[str | None, HeldMessage]:
        everything = (message for messages in self.state.values() for message in messages.values())
        return {m.member: m for m in sorted(everything, key=lambda message: -message.number)}

    def _tally(self, message: HeldMessage, step: int) -> None:
        self._counts[message.member] += step
        if not self._counts[message.member]:
            del self._counts[message.member]
        self._messages_by_pool[message.member is None] += step
        self._bytes_by_pool[message.member is None] += step * len(message.raw)
