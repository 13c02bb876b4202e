"""Messages in the order in which the engine should meet them."""

from datetime import date, datetime, time

from schemas.messages import Collateral, Contract, Holiday, Limit, Member, Message, Security
from schemas.time import IST

# At one instant, a thing is made known before it is used. All else keeps the order it was added in.
_RANKS: dict[type[Message], int] = {Holiday: 0, Member: 1, Security: 2, Contract: 2, Collateral: 3, Limit: 3}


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

    def in_order(self) -> list[Message]:
        # Stamps of one zone sort as text: '+' comes before the '.' of a fraction.
        return sorted(self._messages, key=lambda message: (message.ts, _RANKS.get(type(message), 4)))
