"""Messages in the order in which the engine should meet them."""

from collections.abc import Callable
from datetime import date, datetime, time
from typing import TypeVar

from schemas.messages import Collateral, Contract, Holiday, Limit, MarginRates, Member, Message, Security
from schemas.time import IST

# At one instant, a thing is made known before it is used. All else keeps the order it was added in.
_RANKS: dict[type[Message], int] = {Holiday: 0, Member: 1, Security: 2, Contract: 2, Collateral: 3, Limit: 3}
_Message = TypeVar("_Message", bound=Message)


class Timeline:
    def __init__(self) -> None:
        self._messages: list[Message] = []

    def __len__(self) -> int:
        return len(self._messages)

    def add(self, day: date, at: time, *messages: Message) -> None:
        ts = datetime.combine(day, at, IST).isoformat()
        for message in messages:
            message.ts = ts
        self._messages += messages

    def of(self, kind: type[_Message]) -> list[_Message]:
        """In the order in which they were added."""
        return [message for message in self._messages if isinstance(message, kind)]

    def discard(self, is_unwanted: Callable[[Message], bool]) -> None:
        self._messages = [message for message in self._messages if not is_unwanted(message)]

    def in_order(self) -> list[Message]:
        # Stamps of one zone sort as text: '+' comes before the '.' of a fraction.
        return sorted(self._messages, key=lambda message: (message.ts, _rank(message)))


def _rank(message: Message) -> int:
    """The latest rates win, so a commodity's go ahead of those of its contracts."""
    if isinstance(message, MarginRates) and message.contract is None:
        return _RANKS[Contract]
    return _RANKS.get(type(message), 4)
