"""Points out each unknown field once a day."""

from collections.abc import Iterable
from datetime import date

from msgspec import Struct

from schemas.derived import Announcement, Derived, cause_of
from schemas.events import Caution
from schemas.fields import Unknown, describe
from schemas.messages import Message, type_name

UNKNOWN_FIELD = "unknown_field"
# For each type, so that one feed which invents names hides no other's mistake.
WARNINGS_A_DAY_MAX = 50


class WarnedFields(Struct, forbid_unknown_fields=True):
    """The warnings are their own record, so the journal restores it."""

    day: date = date.min
    details: dict[str, list[str]] = {}  # by type

    def warn(self, message: Message, fields: Iterable[Unknown], number: int, day: date) -> list[Derived]:
        kind = type_name(type(message))
        warnings: list[Derived] = []
        for field in fields:
            given = self.details.get(kind, []) if day == self.day else []
            if len(given) > WARNINGS_A_DAY_MAX:
                break
            detail = describe(field, kind, ", so it is ignored")
            if detail in given:
                continue
            if len(given) == WARNINGS_A_DAY_MAX:
                detail = f"{kind} has had over {len(given)} unknown fields; no more are pointed out today"
            self.remember(kind, detail, day)
            event = Caution(code=UNKNOWN_FIELD, detail=detail)
            warnings.append(Announcement(event=event, cause=cause_of(message, number)))
        return warnings

    def remember(self, kind: str, detail: str, day: date) -> None:
        if day != self.day:
            self.day, self.details = day, {}
        self.details.setdefault(kind, []).append(detail)
