"""What the intake and every engine must agree on: the rulebook, holidays and the list of securities."""

from bisect import bisect_left, bisect_right
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from operator import attrgetter
from typing import Any

from msgspec import Struct, structs

from risk.rulebook.book import Layer, Rulebook, RulebookError
from risk.rulebook.files import with_safeguards
from risk.rulebook.model import Rules
from risk.rulebook.take_up import digest_asked_for
from schemas.derived import RulebookLoaded, SuspectClose
from schemas.editions import FIRST_EDITION
from schemas.errors import Refused
from schemas.limits import SECURITY_PRICE_MAX
from schemas.messages import DayEnd, Holiday, RulesChange, Security, Segment
from schemas.time import date_of

RULES_CHANGES_MAX = 10_000
_DAY = timedelta(days=1)
_SATURDAY = 5
_STAMP = attrgetter("stamp")
_CLOSE_MIN = Decimal("0.01")
_MILLIONTH = Decimal("0.000001")


class _Change(Struct, forbid_unknown_fields=True):
    stamp: int
    layer: Layer


class _Declared(Struct, forbid_unknown_fields=True):
    stamp: int
    active: bool


class _Listed(Struct, forbid_unknown_fields=True):
    stamp: int
    security: Security


class ReferenceState(Struct, forbid_unknown_fields=True):
    layers: list[Layer] = []
    changes: list[_Change] = []
    holidays: dict[Segment, dict[date, _Declared]] = {}
    securities: dict[str, _Listed] = {}
    edition: int = FIRST_EDITION
    # For each earlier edition, the number of the last message that it took in.
    edition_ends: dict[int, int] = {}
    suspect_closes: dict[str, SuspectClose] = {}
    # These take effect in one step with the closes that they are about.
    coming_verdicts: dict[str, SuspectClose | None] = {}


class Reference:
    def __init__(self, state: ReferenceState | None = None) -> None:
        self.state = state or ReferenceState()
        self._rulebook = _rulebook(self.state.layers, self.state.changes) if self.state.layers else None

    @property
    def has_rulebook(self) -> bool:
        return self._rulebook is not None

    @property
    def rulebook(self) -> Rulebook:
        if self._rulebook is None:
            raise RuntimeError("the journal must start with a rulebook")
        return self._rulebook

    def rules(self, day: date) -> Rules:
        return self.rulebook.on(day)

    @property
    def is_first_edition(self) -> bool:
        """True only while an old journal is replayed, with the faults that have since been corrected."""
        return self.state.edition == FIRST_EDITION

    def edition_of(self, number: int) -> int:
        ended = (edition for edition, last in self.state.edition_ends.items() if number <= last)
        return min(ended, default=self.state.edition)

    def load_rulebook(self, message: RulebookLoaded, messages_before: int) -> None:
        state = self.state
        self._rulebook = _rulebook(message.layers, state.changes)
        if message.edition != state.edition and messages_before:
            state.edition_ends[state.edition] = messages_before
        state.layers, state.edition = message.layers, message.edition

    def change_rules(self, message: RulesChange, stamp: int) -> None:
        """Changes stack in the order of their `ts`, so a stale one undoes nothing."""
        if not message.rules:
            raise Refused("invalid", "rules: names no section of the rulebook")
        if digest_asked_for(message) is not None:
            return  # The intake has put the rulebook that it names just ahead of it.
        change, earlier = _Change(stamp, message.rules), self.state.changes
        place = bisect_right(earlier, stamp, key=_STAMP)
        if change in earlier[bisect_left(earlier, stamp, key=_STAMP) : place]:
            return
        if len(earlier) >= RULES_CHANGES_MAX:
            raise Refused("too_large", f"rules: more than {RULES_CHANGES_MAX} changes")
        changes = earlier.copy()
        changes.insert(place, change)
        try:
            if place == len(earlier):
                self._rulebook = self.rulebook.with_layer(_dated(change.layer, date_of(stamp)))
            else:
                self._rulebook = _rulebook(self.state.layers, changes)
        except RulebookError as error:
            raise Refused("invalid", f"rules: {error}") from None
        self.state.changes = changes

    def declare_holiday(self, message: Holiday, stamp: int) -> None:
        declared = self.state.holidays.setdefault(message.segment, {})
        if message.date not in declared or stamp >= declared[message.date].stamp:
            declared[message.date] = _Declared(stamp, message.active)

    def is_settlement_day(self, segment: Segment, day: date) -> bool:
        declared = self.state.holidays.get(segment, {}).get(day)
        return day.weekday() < _SATURDAY and not (declared and declared.active)

    def settlement_day(self, segment: Segment, day: date, count: int) -> date:
        """The count-th settlement day after `day`, or before it if the count is negative."""
        step = _DAY if count > 0 else -_DAY
        for _ in range(abs(count)):
            day += step
            while not self.is_settlement_day(segment, day):
                day += step
        return day

    def list_security(self, message: Security, stamp: int) -> bool:
        """False for a stale or repeated message. One without a previous close keeps the close in force."""
        listed = self.state.securities.get(message.security)
        if listed is not None and stamp < listed.stamp:
            return False
        security = structs.replace(message)
        if listed is not None and security.previous_close is None:
            security.previous_close = listed.security.previous_close
            security.confirmed |= listed.security.confirmed
        self.state.securities[message.security] = _Listed(stamp, security)
        return listed is None or listed.security != security

    def security(self, name: str) -> Security | None:
        listed = self.state.securities.get(name)
        return listed.security if listed else None

    def listed(self, name: str) -> Security:
        return self.state.securities[name].security

    def securities(self) -> list[Security]:
        return [listed.security for listed in self.state.securities.values()]

    def take_verdicts(self) -> bool:
        """False if there were none."""
        verdicts, self.state.coming_verdicts = self.state.coming_verdicts, {}
        for name, suspect in verdicts.items():
            if suspect:
                self.state.suspect_closes[name] = suspect
            else:
                self.state.suspect_closes.pop(name, None)
        return bool(verdicts)

    def close_securities(self, message: DayEnd, others: dict[str, Decimal], stamp: int) -> None:
        """New previous closes, which no older `security` message can undo."""
        settled = {name: Decimal(str(price)) for name, price in message.settlement_prices.items()}
        for name, close in (others | settled).items():
            if listed := self.state.securities.get(name):
                # As a `security` message would hold it, since a checkpoint is read back as one.
                within = min(max(close, _CLOSE_MIN), Decimal(SECURITY_PRICE_MAX))
                listed.security.previous_close = within.quantize(_MILLIONTH, ROUND_HALF_UP)
                listed.stamp = max(listed.stamp, stamp)
                if name in settled:
                    listed.security.confirmed = message.confirmed


def _rulebook(layers: list[Layer], changes: list[_Change]) -> Rulebook:
    # Only a first-edition journal can lack the safeguards, and that edition never reads them.
    return Rulebook(
        [*with_safeguards(layers), *(_dated(change.layer, date_of(change.stamp)) for change in changes)]
    )


def _dated(layer: Layer, day: date) -> Layer:
    """An entry of a `rules` message holds from the message's own date unless it says otherwise."""

    def dated(tables: Any) -> Any:
        if isinstance(tables, list):
            return [dated(table) for table in tables]
        defaults = {"from": day.isoformat(), "source": f"rules message of {day}"}
        return defaults | tables if isinstance(tables, dict) else tables

    return {
        name: {key: dated(own) for key, own in tables.items()}
        if name == "commodity" and isinstance(tables, dict)
        else dated(tables)
        for name, tables in layer.items()
    }
