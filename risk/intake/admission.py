"""The first stage: fixes each message's place and time, and adds what the engine must be told.

Like the engine it is deterministic, and how its input is batched changes nothing.
"""

from collections.abc import Sequence
from itertools import repeat
from typing import Self, get_args

import msgspec
import numpy as np
from msgspec import Struct

from risk.intake.lookout import KIND_CODES, Finding, Lookout, refuse_early_close, refuse_unknown_fields
from risk.members.repeats import SeenIds
from risk.rulebook.book import Layer, RulebookError
from risk.rulebook.files import shipped_layer, with_safeguards
from risk.rulebook.reference import Reference, ReferenceState
from risk.rulebook.take_up import digest_asked_for, digest_of
from risk.securities.curve.market import Market, MarketMessage, MarketState
from schemas.batch import Batch
from schemas.derived import Announcement, Derived, RulebookLoaded
from schemas.editions import EDITION
from schemas.errors import Refused, UserError
from schemas.events import Cause, Caution
from schemas.messages import Collateral, DayEnd, Holiday, RulesChange, Segment
from schemas.time import BEFORE_ALL, date_of, format_instant

STATE_FORMAT = 2
_NEWER_RULES = "newer_rules"
_STATEFUL = frozenset((*get_args(MarketMessage), Collateral, RulebookLoaded))
_IS_STATEFUL = np.array([False, *(kind in _STATEFUL for kind in KIND_CODES)])


class _Versioned(msgspec.Struct):
    format: int


class _State(Struct, forbid_unknown_fields=True):
    format: int
    clock: int
    count: int
    reference: ReferenceState
    market: MarketState
    collateral_owners: SeenIds
    lookout: Lookout = msgspec.field(default_factory=Lookout)
    offer_announced: str = ""


class Intake:
    """Every batch that a method returns goes into the journal, in order."""

    def __init__(self) -> None:
        self.clock = BEFORE_ALL
        self.count = 0  # of messages taken in
        self._reference = Reference()
        self._market = Market(self._reference)
        self._collateral_owners = SeenIds()
        self._lookout = Lookout()
        self._offered: list[Layer] | None = None  # this worker's layers, until they are taken up
        self._offer_announced = ""

    def load_rulebook(self, layers: list[Layer]) -> Batch:
        """Call at every start, before anything else. Raises RulebookError.

        A service that has taken in messages keeps its first layer, where `layers` has other shipped figures.
        """
        state, derived = self._reference.state, list[Derived]()
        self._offered = None
        if self.count and layers[0] != state.layers[0] and layers[0] == shipped_layer():
            self._offered, layers = layers, with_safeguards([state.layers[0], *layers[1:]])
        if (layers, EDITION) != (state.layers, state.edition):
            derived.append(self._load(layers, self.count))
        if (offer := self.offer) and offer != self._offer_announced:
            self._offer_announced = offer
            warning = Caution(code=_NEWER_RULES, detail=offer)
            derived.append(Announcement(event=warning, cause=Cause("timer", timer="take_over")))
        return self._derived(derived, self.clock)

    @property
    def offer(self) -> str | None:
        """What to tell the operator, while this worker's shipped figures are not those in force."""
        if self._offered is None:
            return None
        return (
            f"newer shipped figures ({digest_of(self._offered[0])}) are available, and not in force; "
            "`marginwatch upgrade-rules` shows what they would change"
        )

    def admit(self, batch: Batch, not_after: int | None = None, strict: bool = False) -> Batch:
        """Takes decoded messages in their final order.

        One stamped later than `not_after` is refused, and so with `strict` is one with an unknown field.
        """
        entries = batch.entries
        if strict:
            refuse_unknown_fields(batch)
        if not_after is not None:
            ahead = Refused("invalid", f"ts: in the future, after {format_instant(not_after)}")
            for row in np.flatnonzero(entries["stamp"] > not_after).tolist():
                batch.refuse(row, ahead)
        entries["clock"] = np.maximum.accumulate(np.maximum(entries["stamp"], self.clock))
        entries["number"] = np.arange(self.count + 1, self.count + 1 + len(batch))
        self.count += len(batch)
        batch.end_clock = int(entries["clock"][-1]) if len(batch) else self.clock
        kinds = map(type, batch.messages.tolist())
        codes = np.frombuffer(bytes(map(KIND_CODES.get, kinds, repeat(0))), np.uint8)
        stateful = _IS_STATEFUL.take(codes).nonzero()[0].tolist()
        return self._interleave(batch, stateful, self._lookout.scan(batch, codes, self.clock))

    def advance(self, clock: int) -> Batch:
        """Moves the clock with no message, as when feeds are quiet."""
        return self._interleave(self._derived([], max(clock, self.clock)), [], {})

    def announce(self, warning: Caution, timer: str) -> Batch:
        return self._derived([Announcement(event=warning, cause=Cause("timer", timer=timer))], self.clock)

    def follow(self, journalled: Batch, count: int) -> None:
        """Catch up with the first shard's journal after `restore`; `count` is as it was after that batch."""
        stateful = []
        for row, message in enumerate(journalled.messages.tolist()):
            if type(message) in _STATEFUL:
                stateful.append(row)
            elif isinstance(message, Derived):
                self._lookout.recall(message, int(journalled.entries["clock"][row]))
                if isinstance(message, Announcement) and getattr(message.event, "code", "") == _NEWER_RULES:
                    self._offer_announced = message.event.detail
        self._interleave(journalled, stateful, {})
        self.count = count

    def snapshot(self) -> bytes:
        parts = (self._reference.state, self._market.state, self._collateral_owners, self._lookout)
        return msgspec.json.encode(
            _State(STATE_FORMAT, self.clock, self.count, *parts, self._offer_announced)
        )

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        found = msgspec.json.decode(snapshot, type=_Versioned).format
        if not 1 <= found <= STATE_FORMAT:
            raise UserError(f"the intake's state has format {found}; this release reads up to {STATE_FORMAT}")
        state = msgspec.json.decode(snapshot, type=_State)
        intake = cls()
        intake.clock, intake.count = state.clock, state.count
        intake._reference = Reference(state.reference)
        intake._market = Market(intake._reference, state.market)
        intake._collateral_owners = state.collateral_owners
        intake._lookout = state.lookout
        intake._offer_announced = state.offer_announced
        return intake

    def _load(self, layers: list[Layer], messages_before: int) -> RulebookLoaded:
        loaded = RulebookLoaded(layers=layers, edition=EDITION)
        self._reference.load_rulebook(loaded, messages_before)
        return loaded

    def _take_up(self, digest: str, number: int) -> list[Derived]:
        """The journal gets the figures themselves, so no later worker need have them."""
        if digest == digest_of(self._reference.state.layers[0]):
            return []
        if self._offered is None:
            raise Refused(
                "invalid", "rules: shipped: the worker has no shipped figures waiting to be taken up"
            )
        if digest != (own := digest_of(self._offered[0])):
            raise Refused("invalid", f"rules: shipped: the worker's figures are {own}, not those previewed")
        try:
            loaded = self._load(self._offered, number - 1)
        except RulebookError as error:
            raise Refused(
                "invalid", f"rules: shipped: an earlier `rules` message does not fit: {error}"
            ) from None
        self._offered = None
        return [loaded]

    def _derived(self, messages: Sequence[Derived], clock: int) -> Batch:
        return Batch.derived(messages, clock, self.count)

    def _interleave(self, batch: Batch, stateful: list[int], findings: dict[int, Finding]) -> Batch:
        """Runs the market's timers and messages, and puts what they give ahead of the row concerned."""
        if not stateful and not findings and self._market.next_due > batch.end_clock:
            self.clock = batch.end_clock
            return batch
        clocks = np.ascontiguousarray(batch.entries["clock"])
        inserts: list[tuple[int, list[Derived], int]] = []

        def fire_until(clock: int) -> None:
            while (due := self._market.next_due) <= clock:
                inserts.append((int(clocks.searchsorted(due)), self._market.fire(due), due))

        for row in sorted({*stateful, *findings}):
            clock = int(clocks[row])
            fire_until(clock)
            message, finding = batch.messages[row], findings.get(row)
            try:
                if finding is not None:
                    inserts.append((row, self._lookout.notice(batch, row, finding, self._reference), clock))
                    if finding.is_late:
                        stamp = int(batch.entries["stamp"][row])
                        self._lookout.jumps.refuse_if_left_behind(message, stamp, clock, self._reference)
                if type(message) in _STATEFUL:
                    inserts.append((row, self._apply(batch, row), clock))
            except Refused as reason:
                batch.refuse(row, reason)
        fire_until(batch.end_clock)
        self.clock = batch.end_clock

        pieces, start = [], 0
        for row, derived, clock in inserts:
            if derived:
                number = int(batch.entries["number"][row]) - 1 if row < len(batch) else self.count
                pieces += [batch.take(slice(start, row)), Batch.derived(derived, clock, number)]
                start = row
        return Batch.concatenate([*pieces, batch.take(slice(start, None))])

    def _apply(self, batch: Batch, row: int) -> list[Derived]:
        message = batch.messages[row]
        stamp, clock, number, _ = batch.entries[row].item()
        ahead: list[Derived] = []
        match message:
            case RulebookLoaded():
                self._reference.load_rulebook(message, number)
                return []
            case Collateral():
                self._claim_collateral_id(message, stamp, clock)
                return []
            case RulesChange() if (digest := digest_asked_for(message)) is not None:
                ahead = self._take_up(digest, number)
            case RulesChange():
                self._reference.change_rules(message, stamp)
            case DayEnd() if message.date > date_of(clock):
                # It would make every true day_end until then look like a repeat.
                raise Refused("invalid", f"date: {message.date} has not begun")
            case DayEnd() if not self._reference.is_first_edition:
                refuse_early_close(message, stamp, self._reference)
            case Holiday():
                self._reference.declare_holiday(message, stamp)
        return ahead + self._market.apply(message, stamp, clock, number, batch.raws[row], batch.origin(row))

    def _claim_collateral_id(self, message: Collateral, stamp: int, clock: int) -> None:
        """Only here can two members' use of one id be seen; the rest is for the member's shard."""
        today = date_of(clock)
        oldest = min(self._reference.settlement_day(segment, today, -1) for segment in get_args(Segment))
        self._collateral_owners.forget_before(oldest)
        if not self._collateral_owners.is_repeat(date_of(stamp), message.id, message.member):
            self._collateral_owners.remember(date_of(stamp), message.id, message.member)
