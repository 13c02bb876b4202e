"""Tells a repeated message from a new one and from a conflicting one, by date and id."""

from datetime import date

from msgspec import Struct

from schemas.errors import Refused


def too_old(day: date, oldest: date) -> Refused:
    return Refused("too_old", f"ts: dated {day}, and nothing before {oldest} is taken any more")


def conflict(message_id: str, day: date) -> Refused:
    return Refused("conflict", f"id: {message_id} was already used on {day}, with other content")


class SeenIds(Struct, forbid_unknown_fields=True):
    contents: dict[date, dict[str, str]] = {}
    # A holiday declared late moves the previous business day back, but cannot bring back what is forgotten.
    forgotten_until: date = date.min

    def refuse_if_old(self, day: date, previous_business_day: date) -> None:
        if day < previous_business_day or day <= self.forgotten_until:
            raise too_old(day, previous_business_day)

    def is_repeat(self, day: date, message_id: str, content: str) -> bool:
        """Raises Refused if the id is known with other content."""
        known = self.contents.get(day, {}).get(message_id)
        if known is not None and known != content:
            raise conflict(message_id, day)
        return known is not None

    def remember(self, day: date, message_id: str, content: str) -> None:
        self.contents.setdefault(day, {})[message_id] = content

    def forget_before(self, oldest: date) -> None:
        for day in [day for day in self.contents if day < oldest]:
            self.forgotten_until = max(self.forgotten_until, day)
            del self.contents[day]
