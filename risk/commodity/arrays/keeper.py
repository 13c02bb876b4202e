"""A `risk_array` message: gathers a file's parts, puts the whole in force, and lets it lapse."""

from msgspec.structs import replace

from risk.commodity import rebuild
from risk.commodity.arrays.files import ArrayFile, ArrayState, Assembled, Part, assemble
from risk.commodity.listing import Listing
from risk.commodity.store import Store
from risk.members.house import House
from schemas.errors import Refused
from schemas.limits import ARRAY_ENTRIES_MAX, ARRAY_FILES_COMING_MAX
from schemas.messages import RiskArray
from schemas.time import NEVER, SECOND, date_of, parse_instant

_NEXT_PART_WITHIN = 60 * SECOND


class ArrayKeeper:
    def __init__(self, house: House, store: Store, state: ArrayState, listing: Listing) -> None:
        self._house, self._store, self._state = house, store, state
        self._binding, self._gaps = listing.parameters.arrays, listing.array_gaps

    @property
    def next_due(self) -> int:
        return min([file.overdue_at for file in self._state.coming]) if self._state.coming else NEVER

    def take(self, message: RiskArray) -> bool:
        """Gives True if a new file is now in force. Levels are left to the caller."""
        state, file, part = self._state, self._file_of(message), Part.of(message)
        if message.part in file.received:
            if file.received[message.part].digest != part.digest:
                raise Refused("conflict", f"part: {message.part} of {file.name} has come with other content")
            return False
        if state.in_force and file.rank < state.in_force.rank:
            if message.part == 1:
                detail = f"{file.name} is ignored, since {state.in_force.name} is in force and is not older"
                self._house.warn(None, "arrays_ignored", detail)
            return False
        file = replace(file, received=dict(sorted((file.received | {message.part: part}).items())))
        if sum(each.size for each in file.received.values()) > ARRAY_ENTRIES_MAX:
            raise Refused("too_large", f"contracts: a file may have {ARRAY_ENTRIES_MAX}, with its spreads")
        if len(file.received) < file.parts:
            self._await_rest(file)
            return False
        self._put_in_force(replace(file, overdue_at=NEVER))
        return True

    def warn_of_overdue(self) -> None:
        for file in self._state.coming:
            if file.overdue_at <= self._house.state.clock:
                file.overdue_at = NEVER
                self._warn_of_incomplete(file, "is not in force")

    def start_day(self) -> None:
        """Levels are left to the caller."""
        for lapsed in [each for each in self._state.coming if self._has_lapsed(each)]:
            self._drop(lapsed)
        if (file := self._state.in_force) and self._has_lapsed(file):
            self._replace_file(None)
            detail = f"{file.name} of {date_of(file.created)} is too old to use; every book pays our own scan"
            self._house.warn(None, "arrays_lapsed", detail)

    def _file_of(self, message: RiskArray) -> ArrayFile:
        try:
            new = ArrayFile(message.file, parse_instant(message.created), message.parts)
        except ValueError as error:
            raise Refused("invalid", f"created: {error}") from None
        if date_of(new.created) > self._house.today:
            # It would make every true file until then look older.
            raise Refused("invalid", f"created: {date_of(new.created)} has not begun")
        if self._has_lapsed(new):
            detail = (
                f"created: a file of {date_of(new.created)} serves only until the next settlement day ends"
            )
            raise Refused("too_old", detail)
        known = (self._state.in_force, *self._state.coming)
        file = next((each for each in known if each and each.rank == new.rank), new)
        if file.parts != new.parts:
            raise Refused("conflict", f"parts: {file.name} has come as {file.parts} part(s)")
        return file

    def _has_lapsed(self, file: ArrayFile) -> bool:
        return date_of(file.created) < self._house.previous_business_day("commodity")

    def _await_rest(self, file: ArrayFile) -> None:
        state = self._state
        file.overdue_at = self._house.state.clock + _NEXT_PART_WITHIN
        others = [each for each in state.coming if each.rank != file.rank]
        state.coming = sorted([*others, file], key=lambda each: each.rank)
        if len(state.coming) > ARRAY_FILES_COMING_MAX:
            self._drop(state.coming[0])

    def _put_in_force(self, file: ArrayFile) -> None:
        state = self._state
        self._replace_file(assemble(file))
        state.coming = [each for each in state.coming if each.rank != file.rank]
        for overtaken in [each for each in state.coming if each.rank < file.rank]:
            self._drop(overtaken)
        self._gaps.warn_of_splits()
        self._gaps.warn_holders()

    def _replace_file(self, assembled: Assembled | None) -> None:
        self._binding.replace_file(assembled)
        if self._binding.write_all():
            rebuild.reload_positions(self._store, self._store.holdings())

    def _drop(self, file: ArrayFile) -> None:
        self._state.coming.remove(file)
        self._warn_of_incomplete(file, "has been dropped")

    def _warn_of_incomplete(self, file: ArrayFile, fate: str) -> None:
        missing = [part for part in range(1, file.parts + 1) if part not in file.received]
        detail = (
            f"{file.name} {fate}: it lacks {len(missing)} of {file.parts} parts, part {missing[0]} among them"
        )
        self._house.warn(None, "arrays_incomplete", detail)
